"""The notice that a possibly urgent ECG awaits review, as HL7 or JSON. It names no finding, and is never a result."""

import json
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import codes, oru
from ecgbridge.hl7 import compose, escape, timestamp
from ecgbridge.hl7.writing import Segment
from ecgbridge.sdk import ConfigurationError, Identity

WORDS = "An ECG with a possibly urgent finding awaits review. This is not a result."
SERVICE = compose("URGENT_REVIEW", "ECG awaits urgent review", codes.LOCAL)
NO_RESULTS_YET, STAT = "I", "S"  # tables 0123 and 0027


@dataclass(frozen=True)
class UrgentNotice:
    reference: str
    """The same for every attempt, and another for every repeat."""
    number: int
    """From 1."""
    document_id: int
    recording_id: int
    received_at: datetime
    link: str
    identity: Identity | None
    """None while it is in doubt whose ECG it is."""


def as_hl7(notice: UrgentNotice, options: Hl7Options) -> bytes:
    """An ORU without observations, under a number of its own, so that it replaces no result and fulfils no order."""
    segments: list[Segment] = []
    request = {1: "1", 3: f"URGENT-{notice.recording_id}", 4: SERVICE, 7: timestamp(notice.received_at), 24: "EC"}
    if notice.identity:
        segments += oru.patient_and_visit(notice.identity, options)
        request |= {16: oru.provider(notice.identity.study.context)}
    segments.append(("OBR", request | {25: NO_RESULTS_YET, 27: compose("1", "", "", "", "", STAT)}))
    segments += [("NTE", {1: str(number), 3: escape(text)}) for number, text in enumerate((WORDS, notice.link), 1)]
    try:
        return oru.message(segments, options, "R01", notice.reference, datetime.now(UTC))
    except ConfigurationError:  # a name that the character set cannot hold: the link does without it
        if notice.identity is None:
            raise
        return as_hl7(replace(notice, identity=None), options)


def as_json(notice: UrgentNotice) -> bytes:
    """With no patient data, since it may go to a chat or paging service. Those show `text`."""
    about = {"document_id": notice.document_id, "recording_id": notice.recording_id, "link": notice.link}
    own = {"event": "urgent_ecg_awaits_review", "id": notice.reference, "number": notice.number}
    return json.dumps(
        own | about | {"received_at": notice.received_at.isoformat(), "text": f"{WORDS} {notice.link}"}
    ).encode()
