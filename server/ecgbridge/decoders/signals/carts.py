"""What the readers of cardiographs' own files share: XML, the patient, and the document that they make."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from importlib import import_module
from io import BytesIO
from typing import Literal, cast
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signatures import CART_KINDS, kind_of
from ecgbridge.sdk import Channel, Document, Identity, Patient, PersonName, UnreadableInputError
from ecgbridge.sdk.identity import MAX_AGE_YEARS, MAX_ID_CHARACTERS
from ecgbridge.software import bears_marker

MAX_XML_BYTES = 32 * 1024 * 1024  # 300 s of 12 leads at 1 kHz take 20 MB as text, and a tree takes many times its text
HEADER_BYTES = 256 * 1024  # the patient and the time come before the samples, within a tenth of this
SEXES: dict[str, Literal["F", "M"]] = {"F": "F", "FEMALE": "F", "M": "M", "MALE": "M"}
YEARS_PER = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25, "hour": 1 / 24 / 365.25}
FIRST_YEAR, LAST_YEAR = 1850, 2200  # outside them a date stands for "unknown"


def identity_of(head: bytes) -> Identity | None:
    """For a door, from a file's first `HEADER_BYTES`. None for another kind, or one that will prove unreadable."""
    if (kind := kind_of(head)) in CART_KINDS:
        with suppress(UnreadableInputError), reading("file"):
            reader = import_module(f"{__package__}.{kind}")
            return cast(Identity, reader.identity_in(head if kind == "edf" else parse_xml(head, is_whole=False)))
    return None


def parse_xml(data: bytes, *, is_whole: bool = True) -> Element:
    """Without namespaces. No entity is expanded, and no DTD is fetched."""
    if len(data) > MAX_XML_BYTES:
        raise UnreadableInputError(f"The XML file is over {MAX_XML_BYTES // 2**20} MB, which no resting ECG is.")
    elements: list[Element] = []
    try:
        with nullcontext() if is_whole else suppress(ElementTree.ParseError):
            for _, element in ElementTree.iterparse(BytesIO(data), events=("start",)):
                element.tag = element.tag.rpartition("}")[2]
                elements.append(element)
    except DefusedXmlException as error:
        raise UnreadableInputError("The XML file declares entities, which no cardiograph does.") from error
    return elements[0]


def text(parent: Element, path: str, attribute: str | None = None) -> str:
    """Of the first element on the path, or of its attribute. Empty if there is none."""
    found = parent.find(path)
    return "" if found is None else (found.get(attribute, "") if attribute else found.text or "").strip()


def moment(stated: str, *forms: str) -> datetime | None:
    """By the first of the `strptime` forms that fits. An anonymised file has anything here."""
    for form in forms:
        try:
            found = datetime.strptime(stated.strip(), form)
        except ValueError:
            continue
        return found if FIRST_YEAR <= found.year <= LAST_YEAR else None
    return None


def years(number: str, unit: str) -> float | None:
    try:
        age_years = float(number) * YEARS_PER[unit.lower().removesuffix("s")]
    except (KeyError, ValueError):
        return None
    return age_years if 0 <= age_years <= MAX_AGE_YEARS else None


def stated_identity(
    patient_id: str, name: PersonName, born: datetime | None, sex: str, recorded_at: datetime | None
) -> Identity:
    if len(patient_id) > MAX_ID_CHARACTERS:
        raise UnreadableInputError(f"An identifier has more than {MAX_ID_CHARACTERS} characters.")
    patient = Patient(
        id=patient_id, name=name, birth_date=born.date() if born else None, sex=SEXES.get(sex.upper(), "")
    )
    return Identity(patient=patient, recorded_at=recorded_at)


def cart_document(data: bytes, channels: Sequence[Channel], identity: Identity, age_years: float | None) -> Document:
    """A channel that never changes was not connected, unless none changes."""
    live = [each for each in channels if len(np.unique(each.samples_mv[np.isfinite(each.samples_mv)])) > 1]
    return Document(
        channels=live or channels,
        identity=identity,
        is_own_output=bears_marker(data),
        content=b"".join(each.samples_mv.tobytes() for each in channels),  # the same under a corrected name
        age_years=age_years,
    )
