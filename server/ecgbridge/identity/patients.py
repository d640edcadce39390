"""Who a patient is now, after the corrections and merges that ADT messages have brought."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, Self

from ecgbridge.identity.times import ZONES_APART
from ecgbridge.sdk import Patient
from ecgbridge.sdk.identity import RECORD_NUMBER_TYPES


class Key(NamedTuple):
    id: str
    issuer: str
    id_type: str

    @classmethod
    def of(cls, patient: Patient) -> Self:
        return cls(patient.id.strip(), patient.issuer.strip(), patient.id_type)

    def as_patient(self) -> Patient:
        return Patient(id=self.id, issuer=self.issuer, id_type=self.id_type)


@dataclass(frozen=True)
class Entry:
    details: Mapping[str, object] = field(default_factory=dict)
    """Those fields of a `Patient` that a message has set or erased, as JSON."""
    as_of: datetime | None = None
    """Of the details, by the sender's clock."""
    survivor: Key | None = None


@dataclass(frozen=True)
class Correction:
    patient: Patient
    stated: frozenset[str]
    """The fields of `patient` that the message sets or erases. The others keep their values."""
    as_of: datetime | None = None
    retired: tuple[Patient, ...] = ()
    """The IDs that are merged into this one."""


@dataclass(frozen=True)
class PatientIndex:
    """What ADT has said of some IDs, and of all that were merged with them."""

    entries: Mapping[Key, Entry] = field(default_factory=dict)

    def current(self, patient: Patient) -> Patient:
        """Under the surviving ID, and with the details last sent for it. ID and issuer must both be the message's."""
        key = own = self._key(patient)
        while (entry := self.entries.get(key)) and entry.survivor:
            key = entry.survivor
        if key != own:
            survivor = {"id": key.id, "issuer": key.issuer, "id_type": key.id_type or patient.id_type}
            patient = patient.model_copy(update=survivor)
        return Patient.model_validate(patient.model_dump() | dict(entry.details)) if entry else patient

    def is_same(self, one: Patient, other: Patient) -> bool:
        return one.may_be(other) or self.current(one).may_be(self.current(other))

    def all_ids(self, patient: Patient) -> list[Patient]:
        """The surviving ID, and then each that was merged into it."""
        found = [self._key(self.current(patient))]
        for known in found:  # the loop also visits what it appends
            found += [key for key, entry in self.entries.items() if entry.survivor == known]
        return [key.as_patient() for key in found]

    def candidates(self, patient: Patient) -> list[Patient]:
        """Whom ADT knows under an ID that may be this one, though one of the two names no issuer."""
        return [self.current(other) for key in self.entries if patient.may_be(other := key.as_patient())]

    def after(self, correction: Correction, now: datetime) -> "PatientIndex":
        entries, key = dict(self.entries), self._key(correction.patient)
        entry = entries.get(key, Entry())
        if not _is_overtaken(correction.as_of, entry.as_of, now):
            stated = correction.patient.model_dump(mode="json", include=set(correction.stated))
            entry = replace(entry, details={**entry.details, **stated}, as_of=correction.as_of)
        if retired := set(map(self._key, correction.retired)) - {key}:
            # The survivor is in use, whatever was said before. So merges never form a ring, and one can be reversed.
            entry = replace(entry, survivor=None)
            entries |= {old: replace(entries.get(old, Entry()), survivor=key) for old in retired}
        return PatientIndex(entries | {key: entry})

    def _key(self, patient: Patient) -> Key:
        """A record number without a type matches the same number with one."""
        own = Key.of(patient)
        alike = () if own.id_type not in RECORD_NUMBER_TYPES else ("",) if own.id_type else RECORD_NUMBER_TYPES
        return next((key for kind in (own.id_type, *alike) if (key := own._replace(id_type=kind)) in self.entries), own)


def _is_overtaken(as_of: datetime | None, known_as_of: datetime | None, now: datetime) -> bool:
    """Details that are dated in the future prove nothing against a message from the present."""
    if as_of is None or known_as_of is None or as_of >= known_as_of:
        return False
    return known_as_of <= now or (now < as_of and known_as_of <= now + ZONES_APART)
