"""The scans in an HL7 message, each with the patient and the order that it stands under."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ecgbridge.hl7.message import Message, Segment
from ecgbridge.inbound.hl7_attachments import attachments
from ecgbridge.inbound.hl7_groups import Group, groups_in, patient_in, time_in
from ecgbridge.sdk import Identity, UnreadableInputError


@dataclass(frozen=True)
class Scan:
    content: bytes = field(repr=False)
    identity: Identity
    group: Group = field(repr=False)

    def values(self, place: str) -> Sequence[str] | None:
        return self.group.values(place)


def scans_in(message: Message, accession_number_in: str = "OBR-18") -> list[Scan]:
    """Raises `UnreadableInputError` if a value cannot be decoded."""
    if message.first("DSC").value(1):
        raise UnreadableInputError("The message is continued in another (DSC). Send it whole.")
    scans = []
    for group in groups_in(message):
        if files := attachments(group.own("OBX")):
            named = Identity(patient=patient_in(group.first("PID")), study=group.studies(accession_number_in)[0])
            scans += [_scan(group, named, observation, content) for observation, content in files]
    return scans


def _scan(group: Group, named: Identity, observation: Segment, content: bytes) -> Scan:
    document = group.first("TXA")
    times = {
        "recorded_at": time_in(group.first("OBR").value(7)) or time_in(document.value(4)),
        "scanned_at": time_in(document.value(6)),
    }
    return Scan(content, named.model_copy(update=times), Group(group.segments.new_child({"OBX": [observation]})))
