"""An identity from named texts, as a file's name, a side file or a form gives them."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Literal
from xml.etree import ElementTree

from ecgbridge.config.doors import IDENTITY_FIELDS
from ecgbridge.hl7.charsets import decode
from ecgbridge.inbound.hl7_groups import time_in
from ecgbridge.sdk import Identity, Patient, PersonName, Study, UnreadableInputError
from ecgbridge.sdk.identity import MAX_ID_CHARACTERS

OTHER_NAMES = {
    "MRN": "patient_id",
    "IssuerOfPatientID": "issuer",
    "LastName": "family_name",
    "FirstName": "given_name",
    "PatientBirthDate": "birth_date",
    "DateOfBirth": "birth_date",
    "DOB": "birth_date",
    "PatientSex": "sex",
    "Accession": "accession_number",
    "AcquisitionDateTime": "recorded_at",
}
SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O", "FEMALE": "F", "MALE": "M", "OTHER": "O"}
CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")  # what may follow a date in the site's format
_LINE = re.compile(r"\s*+(\w[\w .-]*+)[=:\t](.*)")

Pairs = Iterable[tuple[str, str]]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


_FIELDS = {_plain(name): field for name, field in ({f: f for f in IDENTITY_FIELDS} | OTHER_NAMES).items()}


def known_fields(pairs: Pairs) -> dict[str, str]:
    """By `IDENTITY_FIELDS`, however a name is spelled. Raises `UnreadableInputError` if one has two values."""
    found: dict[str, str] = {}
    for name, text in pairs:
        visible = "".join(each for each in text if each.isspace() or each.isprintable())
        value = unicodedata.normalize("NFC", " ".join(visible.split()))
        if (field := _FIELDS.get(_plain(name))) and value:
            if len(value) > MAX_ID_CHARACTERS:
                raise UnreadableInputError(f"Its {field} has more than {MAX_ID_CHARACTERS} characters.")
            if found.setdefault(field, value) != value:
                raise UnreadableInputError(f"It has two different values for {field}.")
    return found


def read_typed(values: Mapping[str, str], date_format: str | None = None) -> Identity:
    """Raises `UnreadableInputError`, naming the field and never its value."""
    found = dict.fromkeys(IDENTITY_FIELDS, "") | known_fields(values.items())
    whole_name = found["patient_name"]
    family, given, middle = [*map(str.strip, whole_name.split("^" if "^" in whole_name else ",")), "", ""][:3]
    born, recorded_at, scanned_at = (
        _moment(field, found[field], date_format) for field in ("birth_date", "recorded_at", "scanned_at")
    )
    patient = Patient(
        id=found["patient_id"],
        issuer=found["issuer"],
        name=PersonName(family=found["family_name"] or family, given=found["given_name"] or given, middle=middle),
        birth_date=born.date() if born else None,
        sex=SEXES.get(found["sex"].upper(), ""),
    )
    study = Study(**{field: found[field] for field in ("accession_number", "placer_order", "filler_order")})
    return Identity(patient=patient, study=study, recorded_at=recorded_at, scanned_at=scanned_at)


def side_file_pairs(data: bytes) -> list[tuple[str, str]]:
    """Of JSON, XML, or lines of `name = value`, whichever it is. Raises `UnreadableInputError`."""
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = (data.decode("utf-16", "replace") if is_wide else decode(data, "utf-8")[0]).strip("\ufeff\0\x1a \t\r\n")
    try:
        if re.match(r"\{|\[\s*\{", text):
            # An ID stays as it is written, and a name that is there twice is seen twice.
            return list(_json_pairs(json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=tuple)))
        if text.startswith("<"):
            return list(_xml_pairs(ElementTree.fromstring(text if is_wide or data[:1] != b"<" else data)))
    except (ValueError, LookupError, RecursionError, ElementTree.ParseError) as error:
        raise UnreadableInputError("Its side file is not well-formed JSON or XML.") from error
    return [(line[1], _bare(line[2].strip())) for line in map(_LINE.fullmatch, text.splitlines()) if line]


def _json_pairs(value: object, name: str = "", parent: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield _own_name(parent, name), value
    elif isinstance(value, tuple):
        for key, inner in value:
            yield from _json_pairs(inner, key, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _json_pairs(inner, name, parent)


def _xml_pairs(root: ElementTree.Element) -> Iterator[tuple[str, str]]:
    for parent in root.iter():
        for element in parent:
            attributes = {key.lower(): value for key, value in element.attrib.items()}
            name = attributes.get("name") or element.tag.rpartition("}")[2]
            yield _own_name(parent.tag.rpartition("}")[2], name), attributes.get("value") or element.text or ""


def _own_name(parent: str, name: str) -> str:
    """`id` inside `patient` is `patient_id`."""
    return parent + name if _plain(parent + name) in _FIELDS else name


def _bare(value: str) -> str:
    """Without its quotes, or a comment after it."""
    quoted = re.fullmatch(r"""(["'])(.*?)\1(\s*[#;].*)?""", value)
    return quoted[2] if quoted else re.split(r"\s[#;]\s", value)[0]


def _moment(field: str, text: str, date_format: str | None) -> datetime | None:
    if not text:
        return None
    for clock in CLOCKS if date_format else ():
        with suppress(ValueError, re.error):
            return datetime.strptime(text, f"{date_format}{clock}")
    if moment := time_in(re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1\2\3", text)):
        return moment
    raise UnreadableInputError(f"Its {field} is not a date such as 2019-05-06 10:15, or in the set date_format.")
