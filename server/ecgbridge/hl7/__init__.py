"""HL7 v2 as text and bytes, for receiving and sending alike. No sockets here.

Results are written in `formats/oru.py` and sent by `outbound/hl7.py`. What arrives is read in `inbound/`.
"""

from ecgbridge.hl7.message import (
    STANDARD,
    Delimiters,
    Message,
    Segment,
    compose,
    escape,
    is_message,
    parse,
    parse_batch,
    timestamp,
    unescape,
)

__all__ = [
    "STANDARD",
    "Delimiters",
    "Message",
    "Segment",
    "compose",
    "escape",
    "is_message",
    "parse",
    "parse_batch",
    "timestamp",
    "unescape",
]
