"""What is done with one MLLP frame, and what its sender is told."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from ecgbridge import hl7
from ecgbridge.config.doors import Hl7Settings
from ecgbridge.hl7 import acknowledgement
from ecgbridge.hl7.charsets import MAX_HEADER_BYTES, CharacterSetError, codec_named
from ecgbridge.hl7.mllp import Frame
from ecgbridge.inbound.hl7 import messages as hl7_messages
from ecgbridge.inbound.hl7.groups import patient_in
from ecgbridge.inbound.hl7.messages import ProcessingIdError, UnsupportedTypeError
from ecgbridge.inbound.hl7.notices import MissingFieldError
from ecgbridge.inbound.intake import Aside, Intake
from ecgbridge.inbound.objects import TRY_LATER, not_stored
from ecgbridge.inbound.port import is_from
from ecgbridge.sdk import Identity, UnreadableInputError
from ecgbridge.store.documents import Origin

MAX_SENDER_CHARACTERS = 64


@dataclass(frozen=True)
class Outcome:
    """With the acknowledgement code of HL7's original mode."""

    code: acknowledgement.Code
    text: str = ""
    condition: int = 207
    kept_as: Aside = "refused"
    is_temporary: bool = False
    """The same message may succeed later."""

    @property
    def commit_code(self) -> acknowledgement.Code:
        return acknowledgement.commit_code(self.code, self.condition)


TAKEN = Outcome("AA")
IGNORED = Outcome("AA", kept_as="ignored")  # a refusal would stop the sender's queue
NOT_HL7 = Outcome("AR", condition=100)
UNSUPPORTED = Outcome("AR", condition=acknowledgement.UNSUPPORTED_TYPE)
INCOMPLETE = Outcome("AE", condition=101, kept_as="failed")
UNREADABLE = Outcome("AE", condition=102, kept_as="failed")
NOT_STORED = Outcome("AR", TRY_LATER, is_temporary=True)
TOO_FAST = Outcome("AR", "Too many messages in a minute (hl7.max_per_minute). Try again later.", is_temporary=True)
NO_ROOM = Outcome("AR", "Too many large messages are arriving at once. Try again later.", is_temporary=True)
NOT_ALLOWED = Outcome("AR", "The sender is not allowed (hl7.allowed).")
CONTENT_FAULTS: dict[type, Outcome] = {
    UnsupportedTypeError: UNSUPPORTED,
    ProcessingIdError: IGNORED,
    MissingFieldError: INCOMPLETE,
}
FRAME_FAULTS = {
    "no_start": Outcome("AR", "The MLLP start byte 0x0B is missing.", 100),
    "no_end": Outcome("AR", "The MLLP end bytes 0x1C 0x0D never came.", 100),
    "interrupted": Outcome("AR", "The next MLLP frame began before this one ended.", 100),
    "too_large": Outcome("AE", "The message is over {limit_mb:g} MB (limits.object_mb).", 100),
}


class Arrival:
    """A frame, known by its first lines, so that even a broken message is answered by its control ID."""

    def __init__(self, frame: Frame, address: str, settings: Hl7Settings) -> None:
        self._frame, self._address, self._settings = frame, address, settings
        self._codec = codec_named(settings.character_set) or "latin-1"
        self._heading = _heading(frame.data, self._codec)
        self._header = self._heading.header if self._heading else None
        names = (self._header.value(3), self._header.value(4)) if self._header else ()
        sender = "^".join(filter(None, names))[:MAX_SENDER_CHARACTERS] or address
        self.origin = Origin("hl7", sender, self._header.value(10) if self._header else "", address)

    def take(self, intake: Intake) -> Outcome:
        """It never raises: a sender that gets no answer stops its queue."""
        if self._header and not self._is_allowed(self._header):
            return NOT_ALLOWED
        if self._frame.fault == "no_room":
            return NO_ROOM
        try:
            return self._take(intake)
        except Exception as error:
            not_stored(self.origin, error)
            return NOT_STORED

    def answers(self, outcome: Outcome) -> list[bytes]:
        # The sender of an interrupted frame has moved on, and would take an answer for the next one's.
        if self._frame.fault == "interrupted" or (self._header and hl7_messages.type_of(self._header) == "ACK"):
            return []
        if self._settings.acknowledgement == "original":
            return [acknowledgement.write(self._header, outcome.code, outcome.text, outcome.condition)]
        return acknowledgement.as_asked(self._header, outcome.code, outcome.text, outcome.condition)

    def _take(self, intake: Intake) -> Outcome:
        if self._frame.fault:
            fault = FRAME_FAULTS[self._frame.fault]
            cause = fault.text.format(limit_mb=intake.settings.limits.object_mb)
            return self._set_aside(intake, replace(fault, text=cause))
        try:
            messages = hl7.parse_batch(self._frame.data, self._codec)
        except UnreadableInputError as error:
            return self._set_aside(
                intake, replace(UNREADABLE if isinstance(error, CharacterSetError) else NOT_HL7, text=str(error))
            )
        if not all(self._is_allowed(message.header) for message in messages):
            return NOT_ALLOWED
        try:
            contents = hl7_messages.contents_of(messages, self.origin, intake.settings)
        except UnreadableInputError as error:
            return self._set_aside(intake, replace(CONTENT_FAULTS.get(type(error), UNREADABLE), text=str(error)))
        why_ignored = hl7_messages.take(intake, self.origin, self._frame.data, contents)
        return self._set_aside(intake, replace(IGNORED, text=why_ignored)) if why_ignored else TAKEN

    def _set_aside(self, intake: Intake, outcome: Outcome) -> Outcome:
        identity = None
        with suppress(UnreadableInputError):  # under its patient where there is one, so that an erasure finds it
            identity = (
                Identity(patient=patient_in(self._heading.first("PID"), self._settings.record_number_type))
                if self._heading
                else None
            )
        intake.set_aside(self.origin, self._frame.data, outcome.kept_as, outcome.text, identity)
        return outcome

    def _is_allowed(self, header: hl7.Segment) -> bool:
        application, facility = header.value(3).strip(), header.value(4).strip()
        return not self._settings.allowed or any(
            is_from(entry, self._address)
            and entry.application in (None, application)
            and entry.facility in (None, facility)
            for entry in self._settings.allowed
        )


def _heading(data: bytes, fallback_codec: str) -> hl7.Message | None:
    """The first message as far as it lies in the first bytes, or else its MSH alone."""
    start = data[:MAX_HEADER_BYTES]
    whole_lines = start if len(data) == len(start) else start[: max(start.rfind(b"\r"), start.rfind(b"\n"), 0)]
    for candidate in (whole_lines, *re.findall(rb"MSH[^\r\n]+", start)[:1]):
        with suppress(UnreadableInputError):
            return hl7.parse_batch(candidate, fallback_codec, "replace")[0]
    return None
