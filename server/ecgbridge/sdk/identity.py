"""Who and what a document is about, exactly as its sender said it."""

import re
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

MAX_AGE_YEARS = 125  # more is a placeholder, such as a birth on 1 January 1845
MAX_ID_CHARACTERS = 500  # HL7 allows 199 and DICOM 64; PostgreSQL indexes no value of more than 2,700 bytes
RECORD_NUMBER_TYPES = ("", "MR", "PI")  # of HL7's table 0203. An ID that states no type is a record number.
_PARTIAL_DATE = re.compile(r"([12]\d{3})(?:[-./]?(0[1-9]|1[0-2])|[-./]?00)?(?:[-./]?00)?", re.ASCII)


class _Value(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class PersonName(_Value):
    family: str = ""
    given: str = ""
    middle: str = ""
    prefix: str = ""
    suffix: str = ""
    other_scripts: str = ""
    """DICOM's ideographic and phonetic groups, as written after the first `=`."""


class Patient(_Value):
    id: str = ""
    issuer: str = ""
    name: PersonName = PersonName()
    birth_date: date | None = None
    sex: Literal["F", "M", "O", ""] = ""
    id_type: str = ""
    """HL7's type of identifier, such as `MR`, where the sender stated one."""
    partial_birth_date: str = ""
    """`2024` or `2024-01`, where the sender gave no day."""

    def may_be(self, other: "Patient") -> bool:
        """The same ID of the same type, and no two issuers. One that a sender leaves out makes no other patient."""
        return self.id == other.id and len({self.issuer, other.issuer} - {""}) <= 1 and self.has_id_type_of(other)

    def has_id_type_of(self, other: "Patient") -> bool:
        types = {self.id_type, other.id_type}
        return len(types) == 1 or ("" in types and types <= set(RECORD_NUMBER_TYPES))


def partial_date(text: str) -> str:
    """As `Patient.partial_birth_date` has it. Empty unless the text names a year or a month, and no day."""
    found = _PARTIAL_DATE.fullmatch(text.strip())
    return "-".join(filter(None, found.groups())) if found else ""


def is_bare_date(moment: datetime) -> bool:
    """Midnight stands for a day whose time is not known."""
    return moment.time() == datetime.min.time()


class Visit(_Value):
    """HL7's PV1, and the account of PID-18."""

    number: str = ""
    issuer: str = ""
    patient_class: str = ""
    location: tuple[str, ...] = ()
    """Point of care, room, bed and facility."""
    account_number: str = ""
    account_issuer: str = ""


class Provider(_Value):
    id: str = ""
    issuer: str = ""
    name: PersonName = PersonName()


class Procedure(_Value):
    code: str = ""
    text: str = ""
    system: str = ""


class OrderContext(_Value):
    """What an order says besides its numbers, by which a result finds its addressee."""

    visit: Visit | None = None
    provider: Provider | None = None
    """Who ordered it."""
    procedure: Procedure | None = None
    priority: str = ""
    """As HL7 has it: `S` stat, `A` as soon as possible, `R` routine."""

    def over(self, other: "OrderContext | None") -> "OrderContext":
        """With the other's parts where it has none. A visit that has a number goes before one that has none."""
        other = other or OrderContext()
        visits = [visit for visit in (self.visit, other.visit) if visit]
        return OrderContext(
            visit=next((visit for visit in visits if visit.number), self.visit or other.visit),
            provider=self.provider or other.provider,
            procedure=self.procedure or other.procedure,
            priority=self.priority or other.priority,
        )


class Study(_Value):
    """DICOM's General Study attributes. Dates and times stay text, so that they go back exactly as they came."""

    uid: str = ""
    id: str = ""
    date: str = ""
    time: str = ""
    accession_number: str = ""
    referring_physician: str = ""
    description: str = ""
    placer_order: str = ""
    filler_order: str = ""
    context: OrderContext | None = None


class SourceObject(_Value):
    """The DICOM object that a result points back at."""

    sop_class_uid: str
    sop_instance_uid: str
    series_uid: str
    study_uid: str = ""
    """Only where the result goes into another study than this object lies in."""


class Identity(_Value):
    patient: Patient = Patient()
    study: Study = Study()
    source: SourceObject | None = None
    recorded_at: datetime | None = None
    """When the ECG was taken, if that is known. Naive where neither the sender nor the site names a zone."""
    time_source: Literal["sender", "study", "print", "reviewer"] = "sender"
    """Whose word `recorded_at` is: the sender's time of acquisition, only its study's, the page's, or a person's."""
    scanned_at: datetime | None = None
    """When the paper was scanned, which may be years later. It never stands in for `recorded_at` unannounced."""

    def age_years(self, today: date) -> float | None:
        """The patient's age when the ECG was taken, or else on the given day."""
        if self.patient.birth_date is None:
            return None
        day = self.recorded_at.date() if self.recorded_at else today
        years = (day - self.patient.birth_date).days / 365.25
        return years if 0 <= years <= MAX_AGE_YEARS else None
