"""The scans in an HL7 message, each with the patient and the order that it stands under, and those that it cancels."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from ecgbridge.config.doors import Hl7Settings
from ecgbridge.hl7.message import Message, Segment
from ecgbridge.identity.sender import Cancellation
from ecgbridge.inbound.hl7.attachments import attachments
from ecgbridge.inbound.hl7.groups import Group, groups_in, patient_in, time_in
from ecgbridge.sdk import Identity, UnreadableInputError
from ecgbridge.software import bears_marker

WITHDRAWN = ("D", "W", "X")  # OBX-11, and OBR-25 after it: deleted, wrong patient, cancelled or not obtained
CANCELLING = {
    "OBR-25": WITHDRAWN,
    "ORC-1": ("CA", "OC", "CR"),
    "ORC-5": ("CA",),
    "TXA-19": ("CA", "OB"),
    "MSH-9.2": ("T11",),
}
REPLACING_EVENTS = ("T09", "T10")  # TXA-13 names the document that is replaced


@dataclass(frozen=True)
class Scan:
    content: bytes = field(repr=False)
    identity: Identity
    group: Group = field(repr=False)

    @property
    def document_number(self) -> str:
        return self.group.first("TXA").raw(12).strip()

    def values(self, place: str) -> Sequence[str] | None:
        return self.group.values(place)


@dataclass
class Scans:
    standing: list[Scan] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    has_own_output: bool = False
    """A result or a withdrawal of ours has come back, which is neither."""


def scans_in(message: Message, settings: Hl7Settings) -> Scans:
    """Raises `UnreadableInputError` if a value cannot be decoded."""
    if message.first("DSC").value(1):
        raise UnreadableInputError("The message is continued in another (DSC). Send it whole.")
    found = Scans()
    for group in groups_in(message):
        if not any(map(group.own, ("OBX", "OBR", "TXA"))):
            continue
        patient = patient_in(group.first("PID"), settings.record_number_type)
        named = Identity(patient=patient, study=group.studies(settings.accession_number_in)[0])
        is_cancelled = any(_is_one_of(group.values(place), codes) for place, codes in CANCELLING.items())
        withdrawn = [each for each in group.own("OBX") if is_cancelled or _is_one_of([each.value(11)], WITHDRAWN)]
        standing = [each for each in group.own("OBX") if not (is_cancelled or _is_one_of([each.value(11)], WITHDRAWN))]
        own = [_scan(group, named, observation, content) for observation, content in attachments(standing)]
        document, taken_back = group.first("TXA"), _taken_back(group, named, withdrawn)
        found.standing += (scan for scan in own if not bears_marker(scan.content))
        if any(map(bears_marker, (str(document).encode(), *(scan.content for scan in own + taken_back)))):
            found.has_own_output = True
        elif is_cancelled or any(each.value(2).strip().upper() == "ED" for each in withdrawn):
            found.cancellations.append(Cancellation(named, document.raw(12).strip(), _hashes(taken_back), _hashes(own)))
        elif _is_one_of(group.values("MSH-9.2"), REPLACING_EVENTS) and (parent := document.raw(13).strip()):
            found.cancellations.append(Cancellation(Identity(patient=patient), parent, spared=_hashes(own)))
    return found


def _is_one_of(values: Sequence[str] | None, codes: Sequence[str]) -> bool:
    return any(value.strip().upper() in codes for value in values or ())


def _taken_back(group: Group, named: Identity, observations: Sequence[Segment]) -> list[Scan]:
    try:
        return [_scan(group, named, observation, content) for observation, content in attachments(observations)]
    except UnreadableInputError:  # a cancellation may have words in the file's place
        return []


def _hashes(scans: Sequence[Scan]) -> tuple[str, ...]:
    return tuple(hashlib.sha256(scan.content).hexdigest() for scan in scans)


def _scan(group: Group, named: Identity, observation: Segment, content: bytes) -> Scan:
    document = group.first("TXA")
    times = {
        "recorded_at": time_in(group.first("OBR").value(7)) or time_in(document.value(4)),
        "scanned_at": time_in(document.value(6)),
    }
    return Scan(content, named.model_copy(update=times), Group(group.segments.new_child({"OBX": [observation]})))
