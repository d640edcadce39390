"""What senders have said of one scan: beside it, when they sent it again, and when they cancelled it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from pydantic import BaseModel, ConfigDict

from ecgbridge.identity import orders
from ecgbridge.identity.printed import may_be_one_name
from ecgbridge.sdk import Identity, Patient, PersonName
from ecgbridge.sdk.identity import is_bare_date

SAME_MOMENT = timedelta(minutes=1)  # some senders drop the seconds
SAME_SCANNING = timedelta(minutes=15)
SAME_DAY = timedelta(days=1)  # two systems may stamp the order's time and the ECG's, or name no zone


class Claim(BaseModel):
    """What came with a later copy of a scan, or what became of one."""

    model_config = ConfigDict(frozen=True)

    identity: Identity = Identity()
    doubt: str | None = None
    """The door's, about this copy."""
    is_same_sender: bool = True
    cancels: bool = False
    released_as: int | None = None
    """A later document with the same pixels, which a person has released under the patient that it came with."""

    def without_stamp(self, known: Identity, known_since: datetime, received_at: datetime) -> "Claim":
        """A station may stamp the present on a copy. That shows in a new study, or a time after the first copy came."""
        later = self.identity
        if later.recorded_at is None or _are_other_times(later.recorded_at, received_at.astimezone(), SAME_SCANNING):
            return self
        is_later = later.recorded_at.astimezone() > known_since - SAME_MOMENT
        if is_later or orders.contradict(known.study, later.study, ["uid"]):
            return self.model_copy(update={"identity": later.model_copy(update={"recorded_at": None})})
        return self

    def without_corrections(self, filed: Patient, current: Patient) -> "Claim":
        """An archive that has had the same ADT messages as we have says nothing new by repeating them."""
        said = self.identity.patient
        repeated = {
            field: getattr(filed, field)
            for field in ("birth_date", "sex")
            if getattr(said, field) == getattr(current, field)
        }
        is_renamed = current.name.family and current.name != filed.name
        if is_renamed and not _are_other_names(said.name, current.name, may_vary=not self.is_same_sender):
            repeated["name"] = filed.name
        identity = self.identity.model_copy(update={"patient": said.model_copy(update=repeated)})
        return self.model_copy(update={"identity": identity})


@dataclass(frozen=True)
class Cancellation:
    """A sender takes back a scan. It may name that by its bytes, by its document number or by its order."""

    identity: Identity
    document_number: str = ""
    sha256s: tuple[str, ...] = ()
    spared: tuple[str, ...] = ()
    """The SHA-256 of each scan that the same message sends in its place."""

    def closeness(self, sha256: str, document_number: str, identity: Identity) -> int:
        """How surely it means this scan of its patient, where 0 is not at all. It means the closest ones."""
        own, study = self.identity.study, identity.study
        if sha256 in self.spared:
            return 0
        if sha256 in self.sha256s:
            return 3
        if self.document_number and document_number:
            return 2 if self.document_number == document_number else 0
        return 1 if orders.shared_numbers(own, study) and not orders.contradict(own, study) else 0


@dataclass(frozen=True)
class Account:
    """All the senders' claims, taken together."""

    identity: Identity
    doubt: str | None = None
    disputed: tuple[str, ...] = ()
    """What a person must decide, in a technician's words, such as `name`."""
    rivals: tuple[Patient, ...] = ()
    """As other senders describe the patient."""
    is_cancelled: bool = False
    is_renewed: bool = False
    """Its sender has sent it again since it was cancelled."""
    released_as: int | None = None

    def after(self, claims: Iterable[Claim]) -> "Account":
        account = self
        for claim in claims:
            if claim.cancels:
                account = replace(account, is_cancelled=True, is_renewed=False)
            elif claim.released_as is not None:
                account = replace(account, released_as=claim.released_as)
            else:
                account = account._amended(claim)
        return account

    def _amended(self, claim: Claim) -> "Account":
        """A sender may correct its own word, but not another's. No scan moves to another order unseen."""
        known, later = self.identity, claim.identity
        is_other_order = orders.contradict(known.study, later.study)
        is_other_study = orders.contradict(known.study, later.study, ["uid"])
        differing = _differences(known, later, is_same_sender=claim.is_same_sender)
        if not claim.is_same_sender:
            disputed = tuple(dict.fromkeys((*self.disputed, *differing)))
            rivals = tuple(dict.fromkeys((*self.rivals, later.patient))) if "birth date" in differing else self.rivals
            return replace(self, identity=_completed(known, later), disputed=disputed, rivals=rivals)
        patient = _completed_patient(later.patient, known.patient) if differing else known.patient
        ids = known.patient.model_dump(include={"id", "issuer", "id_type"})
        changes: dict[str, object] = {"patient": patient.model_copy(update=ids)}
        if "time" in differing:
            changes |= _time_of(later)
        if is_other_order:
            changes |= {"study": later.study, "source": later.source}
        moved = (each for each in differing if each == "order" or (each == "time" and is_other_study))
        disputed = tuple(dict.fromkeys((*self.disputed, *moved)))
        identity = _completed(known.model_copy(update=changes), later)
        return replace(self, identity=identity, doubt=claim.doubt, disputed=disputed, is_renewed=self.is_cancelled)


def with_label(own: Identity, label: Identity) -> Account:
    """A file's own header, and what was typed or written beside it. The header goes first."""
    if label.patient.id and not own.patient.id:
        own = own.model_copy(update={"patient": _completed_patient(label.patient, own.patient)})
    if label.patient.id and not label.patient.may_be(own.patient):
        return Account(own, "The file names another patient than was given with it.")
    if differing := _differences(own, label, is_same_sender=False):
        return Account(own, f"The file has another {' and '.join(differing)} than was given with it.")
    return Account(_completed(own, label))


def _differences(one: Identity, other: Identity, *, is_same_sender: bool) -> list[str]:
    """Only where both say something. Two systems may spell one name differently."""
    tolerance = SAME_MOMENT if is_same_sender else SAME_DAY
    first, second = one.patient, other.patient
    born = [each.birth_date.isoformat() if each.birth_date else each.partial_birth_date for each in (first, second)]
    differs = {
        "name": _are_other_names(first.name, second.name, may_vary=not is_same_sender),
        "birth date": not max(born).startswith(min(born)),
        "sex": len({first.sex, second.sex} - {""}) > 1,
        "time": _are_other_times(one.recorded_at, other.recorded_at, tolerance),
        "order": orders.contradict(one.study, other.study),
    }
    return [name for name, is_different in differs.items() if is_different]


def _are_other_names(one: PersonName, other: PersonName, *, may_vary: bool = False) -> bool:
    parts = zip(*((name.family, name.given, name.middle) for name in (one, other)), strict=True)
    unlike = (pair for pair in parts if len({" ".join(part.casefold().split()) for part in pair} - {""}) > 1)
    return any(not (may_vary and may_be_one_name(*pair)) for pair in unlike)


def _are_other_times(one: datetime | None, other: datetime | None, tolerance: timedelta) -> bool:
    if one is None or other is None:
        return False
    if is_bare_date(one) or is_bare_date(other):
        return abs(one.date() - other.date()) > tolerance
    if None in (one.tzinfo, other.tzinfo):
        one, other = one.replace(tzinfo=None), other.replace(tzinfo=None)
    return abs(one - other) >= tolerance


def _completed(identity: Identity, other: Identity) -> Identity:
    """With the other's values where it has none of its own."""
    values: dict[str, object] = {
        "patient": _completed_patient(identity.patient, other.patient),
        "study": identity.study
        if orders.contradict(identity.study, other.study)
        else orders.completed(identity.study, other.study),
    }
    timed = min(identity, other, key=lambda each: (each.recorded_at is None, each.time_source == "study"))
    return identity.model_copy(update=values | _time_of(timed))


def _time_of(identity: Identity) -> dict[str, object]:
    return {"recorded_at": identity.recorded_at, "time_source": identity.time_source}


def _completed_patient(patient: Patient, other: Patient) -> Patient:
    blanks = {name: getattr(other, name) for name in ("birth_date", "sex") if not getattr(patient, name)}
    if not (patient.partial_birth_date or patient.birth_date or other.birth_date):
        blanks["partial_birth_date"] = other.partial_birth_date
    elif patient.partial_birth_date and not str(other.birth_date).startswith(patient.partial_birth_date):
        del blanks["birth_date"]
    name = patient.name
    if not _are_other_names(name, other.name):
        name = name.model_copy(
            update={part: getattr(other.name, part) for part in ("family", "given") if not getattr(name, part)}
        )
    return patient.model_copy(update=blanks | {"name": name})
