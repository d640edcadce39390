"""Patient, study and source, from a DICOM header."""

import re
import warnings
from datetime import date, datetime, timedelta
from functools import cache
from typing import Literal

from pydicom import Dataset
from pydicom.dataelem import RawDataElement
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag, Tag
from pydicom.valuerep import DT

from ecgbridge.sdk import Identity, Patient, PersonName, SourceObject, Study
from ecgbridge.sdk.identity import is_bare_date, partial_date
from ecgbridge.sdk.report import WAVEFORM_CLASSES

SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O", "FEMALE": "F", "MALE": "M"}
SAME_EVENT = timedelta(minutes=10)  # a scanning station stamps the attributes of one object within so long
PLAIN_VRS = (None, "CS", "DA", "DT", "LO", "PN", "SH", "TM", "UI")  # None: the syntax is implicit
_PLAIN = re.compile(rb"[ -<>-\[\]-}]*\0?")  # one value that reads the same in every character set


def read_identity(dataset: Dataset) -> Identity:
    """What is missing or malformed stays empty: nothing is guessed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom's warnings quote the invalid value
        patient = Patient(
            id=text_of(dataset, "PatientID"),
            issuer=text_of(dataset, "IssuerOfPatientID"),
            name=_name(text_of(dataset, "PatientName")),
            birth_date=_date(text_of(dataset, "PatientBirthDate")),
            partial_birth_date=partial_date(text_of(dataset, "PatientBirthDate")),
            sex=SEXES.get(text_of(dataset, "PatientSex").upper(), ""),
        )
        study = Study(
            uid=text_of(dataset, "StudyInstanceUID"),
            id=text_of(dataset, "StudyID"),
            date=text_of(dataset, "StudyDate"),
            time=text_of(dataset, "StudyTime"),
            accession_number=text_of(dataset, "AccessionNumber"),
            referring_physician=text_of(dataset, "ReferringPhysicianName"),
            description=text_of(dataset, "StudyDescription"),
            placer_order=text_of(dataset, "PlacerOrderNumberImagingServiceRequest"),
            filler_order=text_of(dataset, "FillerOrderNumberImagingServiceRequest"),
        )
        acquired_at, studied_at, scanned_at = _times(dataset)
        source = _source(dataset)
    return Identity(
        patient=patient,
        study=study,
        source=source,
        recorded_at=acquired_at or studied_at,
        time_source="study" if studied_at and not acquired_at else "sender",
        scanned_at=scanned_at,
    )


@cache
def _tag(keyword: str) -> BaseTag:
    return Tag(keyword)


def text_of(dataset: Dataset, keyword: str) -> str:
    """Several values are joined by backslashes, as DICOM writes them."""
    element = dataset.get_item(_tag(keyword))
    if element is None:
        return ""
    if isinstance(element, RawDataElement) and element.VR in PLAIN_VRS and _PLAIN.fullmatch(element.value or b""):
        return (element.value or b"").decode().strip(" \0")  # a sender is waiting, and pydicom takes ten times as long
    value = dataset.get(keyword)
    parts = value if isinstance(value, MultiValue) else [] if value is None else [value]
    return "\\".join(map(str, parts)).strip(" \0")


def _name(text: str) -> PersonName:
    alphabetic, _, other_scripts = text.partition("=")
    family, given, middle, prefix, suffix = [*alphabetic.split("^"), "", "", "", ""][:5]
    return PersonName(
        family=family, given=given, middle=middle, prefix=prefix, suffix=suffix, other_scripts=other_scripts
    )


def _date(text: str) -> date | None:
    try:
        return date.fromisoformat(text.replace(".", ""))  # ACR-NEMA wrote 1970.01.31
    except ValueError:
        return None


def _source(dataset: Dataset) -> SourceObject | None:
    sop_class, instance, series = (
        text_of(dataset, key) for key in ("SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID")
    )
    if not (sop_class and instance and series):
        return None
    return SourceObject(sop_class_uid=sop_class, sop_instance_uid=instance, series_uid=series)


def _times(dataset: Dataset) -> tuple[datetime | None, datetime | None, datetime | None]:
    """Of acquisition, study and scan. A study of the day of the scanning says nothing of when the ECG was taken."""
    acquired = _parsed(dataset, text_of(dataset, "AcquisitionDateTime")) or _moment(dataset, "Acquisition{}")
    studied = _moment(dataset, "Study{}")
    if text_of(dataset, "SOPClassUID").startswith(WAVEFORM_CLASSES):
        return acquired or studied, None, None
    scanned = _moment(dataset, "{}OfSecondaryCapture") or _moment(dataset, "Content{}")
    scanned = scanned or _moment(dataset, "InstanceCreation{}")
    is_paper = text_of(dataset, "ConversionType") in (
        "SD",
        "SI",
        "DF",
    )  # or else a cart may have made it as it recorded
    if scanned and acquired and is_paper and _coincide(acquired, scanned):
        acquired = None
    if scanned and studied and studied.date() == scanned.date():
        studied = None
    return acquired, studied, scanned


def _coincide(one: datetime, other: datetime) -> bool:
    one, other = one.replace(tzinfo=None), other.replace(tzinfo=None)
    names_only_a_day = is_bare_date(one) or is_bare_date(other)
    return one.date() == other.date() if names_only_a_day else abs(one - other) <= SAME_EVENT


def _moment(dataset: Dataset, keywords: str) -> datetime | None:
    """`keywords` is a format string, into which the words Date and Time are put."""
    if (day := _date(text_of(dataset, keywords.format("Date")))) is None:
        return None
    digits, time = day.isoformat().replace("-", ""), text_of(dataset, keywords.format("Time")).replace(":", "")
    return _parsed(dataset, digits + time) or _parsed(dataset, digits)


def _parsed(dataset: Dataset, text: str) -> datetime | None:
    if not re.fullmatch(r"\d{8}(\d\d){0,3}(\.\d{1,6})?([+-]\d{4})?", text):
        return None
    zone = text_of(dataset, "TimezoneOffsetFromUTC")
    lacks_zone = text[-5] not in "+-" and re.fullmatch(r"[+-]\d{4}", zone)
    try:
        moment = DT(text + zone if lacks_zone else text)
    except ValueError:
        return None
    return datetime.combine(moment.date(), moment.timetz())
