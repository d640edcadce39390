"""Patient, study and source, from a DICOM header."""

import re
import warnings
from datetime import date, datetime
from typing import Literal

from pydicom import Dataset
from pydicom.multival import MultiValue
from pydicom.valuerep import DT

from ecgbridge.identity import Identity, Patient, PersonName, SourceObject, Study

SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O", "FEMALE": "F", "MALE": "M"}


def read_identity(dataset: Dataset) -> Identity:
    """What is missing or malformed stays empty: nothing is guessed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom quotes each value that it dislikes
        patient = Patient(
            id=_text(dataset, "PatientID"),
            issuer=_text(dataset, "IssuerOfPatientID"),
            name=_name(_text(dataset, "PatientName")),
            birth_date=_date(_text(dataset, "PatientBirthDate")),
            sex=SEXES.get(_text(dataset, "PatientSex").upper(), ""),
        )
        study = Study(
            uid=_text(dataset, "StudyInstanceUID"),
            id=_text(dataset, "StudyID"),
            date=_text(dataset, "StudyDate"),
            time=_text(dataset, "StudyTime"),
            accession_number=_text(dataset, "AccessionNumber"),
            referring_physician=_text(dataset, "ReferringPhysicianName"),
            description=_text(dataset, "StudyDescription"),
            placer_order=_text(dataset, "PlacerOrderNumberImagingServiceRequest"),
            filler_order=_text(dataset, "FillerOrderNumberImagingServiceRequest"),
        )
        return Identity(patient=patient, study=study, source=_source(dataset), recorded_at=_recorded_at(dataset))


def _text(dataset: Dataset, keyword: str) -> str:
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
        _text(dataset, key) for key in ("SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID")
    )
    if not (sop_class and instance and series):
        return None
    return SourceObject(sop_class_uid=sop_class, sop_instance_uid=instance, series_uid=series)


def _recorded_at(dataset: Dataset) -> datetime | None:
    """The acquisition's time, or else the study's. A scan's content time is that of the scanning, so it is not used."""
    zone = _text(dataset, "TimezoneOffsetFromUTC")
    candidates = [_text(dataset, "AcquisitionDateTime")]
    for event in ("Acquisition", "Study"):
        if day := _date(_text(dataset, f"{event}Date")):
            candidates += [
                day.strftime("%Y%m%d") + time for time in (_text(dataset, f"{event}Time").replace(":", ""), "")
            ]
    for text in candidates:
        if re.fullmatch(r"\d{8}(\d\d){0,3}(\.\d{1,6})?([+-]\d{4})?", text):
            lacks_zone = text[-5] not in "+-" and re.fullmatch(r"[+-]\d{4}", zone)
            try:
                moment = DT(text + zone if lacks_zone else text)
            except ValueError:
                continue
            return datetime.combine(moment.date(), moment.timetz())
    return None
