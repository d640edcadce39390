"""All that plugins learn of the patient: the age at the ECG, and the sex."""

import calendar
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from ecgbridge.identity.times import ZONES_APART, is_settled, may_be_stamp, printed_times
from ecgbridge.sdk import Header, Identity, Patient, Sex
from ecgbridge.sdk.identity import MAX_AGE_YEARS

ADULT_YEARS = 18
DAYS_PER_YEAR = 365.25
DEFAULT_AGE_YEARS = 35  # with the male sex, what many carts print when nothing was entered
_SEXES: dict[str, Sex] = {"F": "female", "M": "male"}


@dataclass(frozen=True)
class Subject:
    age_years: float | None = None
    sex: Sex | None = None
    born: date | None = field(default=None, repr=False)
    """The latest possible day of birth, where only the page can tell the ECG's date. No plugin is told it."""

    def under(self, header: Header) -> "Subject":
        """With what the page prints. It fills in what senders left out, and overrules them only to make it a child."""
        age_years, printed_years, printed_sex = self.age_years, header.age_years, header.sex
        if self.born and age_years is not None and (times := printed_times(header, date.max)):
            age_years = min(age_years, max((times[0].date() - self.born).days / DAYS_PER_YEAR, 0))
        printed_years = None if printed_years == DEFAULT_AGE_YEARS else printed_years
        printed_sex = None if printed_sex == "M" and printed_years is None else printed_sex
        if printed_years is not None and (age_years is None or printed_years < ADULT_YEARS <= age_years):
            age_years = printed_years
        return replace(self, age_years=age_years, sex=self.sex or _SEXES.get(printed_sex or ""))

    @property
    def is_child(self) -> bool:
        return self.age_years is not None and self.age_years < ADULT_YEARS

    def is_read_like(self, other: "Subject") -> bool:
        """Whether the stages would make the same of one signal for both."""
        return (self._whole_years, self.sex) == (other._whole_years, other.sex)

    @property
    def _whole_years(self) -> int | None:
        return None if self.age_years is None else int(self.age_years)


def subject_of(identity: Identity, received_at: datetime, stated: Subject, rivals: Iterable[Patient]) -> Subject:
    """`stated` is what the file says apart from any identity, and `rivals` are other accounts of the same patient.

    If any of them makes it a child, it is one: an adult's criteria raise false alarms on a child's ECG.
    """
    day = _latest_day(identity, received_at)
    by_birth = _least_age_years(identity.patient, day)
    # Where the ECG's own date is unknown, a birth date gives only the age at the scanning.
    best_first = (by_birth, stated.age_years) if identity.recorded_at else (stated.age_years, by_birth)
    ages = [age for age in best_first if age is not None]
    possible = [*ages, *(_least_age_years(each, day) for each in rivals)]
    as_child = min((age for age in possible if age is not None and age < ADULT_YEARS), default=None)
    age_years = as_child if as_child is not None else next(iter(ages), None)
    is_dated = is_settled(identity) and not may_be_stamp(identity, received_at)
    born = None if is_dated or by_birth is None else _birth_period(identity.patient)
    return Subject(age_years, _SEXES.get(identity.patient.sex) or stated.sex, born[1] if born else None)


def is_born_later(identity: Identity, received_at: datetime) -> bool:
    born = _birth_period(identity.patient)
    return born is not None and born[0] - _latest_day(identity, received_at) > ZONES_APART


def _latest_day(identity: Identity, received_at: datetime) -> date:
    """On which the ECG can have been taken."""
    if identity.recorded_at:
        return min(identity.recorded_at.date(), received_at.date() + ZONES_APART)
    return min(moment.date() for moment in (identity.scanned_at, received_at) if moment)


def _least_age_years(patient: Patient, day: date) -> float | None:
    if (born := _birth_period(patient)) is None:
        return None
    years = max((day - born[1]).days / DAYS_PER_YEAR, 0)
    return years if years <= MAX_AGE_YEARS else None


def _birth_period(patient: Patient) -> tuple[date, date] | None:
    """Its first day and its last."""
    if patient.birth_date:
        return patient.birth_date, patient.birth_date
    with suppress(ValueError):
        year, *month = map(int, patient.partial_birth_date.split("-"))
        first, last = (month[0], month[0]) if month else (1, 12)
        return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
    return None
