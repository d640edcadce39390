"""The MLLP listener: many messages to a connection, each answered in turn."""

import threading
from contextlib import suppress

from ecgbridge.config import Settings
from ecgbridge.hl7 import mllp
from ecgbridge.inbound.hl7.frames import NO_ROOM, NOT_ALLOWED, TOO_FAST, Arrival
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.port import Connection, Listener
from ecgbridge.inbound.rates import Rates

LARGEST_FRAMES_AT_ONCE = 2  # frames are held in memory, so all connections together get room for this many
ALWAYS_ROOM_BYTES = 1024 * 1024  # large frames never keep an order or an ordinary scan out
RETRY_PAUSE_S = 5.0
WARNINGS = {NOT_ALLOWED: "sender_refused", TOO_FAST: "sender_too_fast"}


class MllpListener:
    """Takes its port when it is made, and answers from `open` on."""

    _intake: Intake

    def __init__(self, settings: Settings) -> None:
        self._settings, self._max_bytes = settings.hl7, settings.limits.object_bytes
        self._rates = Rates(settings.hl7.max_per_minute)
        self._held_bytes: dict[Connection, int] = {}
        self._lock = threading.Lock()
        self._listener = Listener("hl7", settings.hl7.port, settings.hl7, settings.hl7.allowed)
        self.port = self._listener.port

    def open(self, intake: Intake) -> None:
        self._intake = intake
        self._listener.open(self._handle)

    def close(self) -> None:
        self._listener.close()

    def _handle(self, connection: Connection) -> None:
        framer, is_open = mllp.Framer(self._max_bytes), True
        try:
            while is_open:
                # Senders keep a connection for days, so silence between frames is no fault.
                piece, patience_s = b"", self._settings.frame_timeout_s if framer.is_open else None
                with suppress(OSError):  # a timeout too
                    piece = connection.receive(mllp.READ_BYTES, patience_s)
                is_open = bool(piece)
                if not is_open and connection.is_ending:
                    return  # we have cut it off, so what is missing is no fault of the sender's
                self._answer_all(connection, framer.feed(piece) if piece else framer.finish())
                self._make_room(connection, framer)
        finally:
            with self._lock:
                self._held_bytes.pop(connection, None)

    def _make_room(self, connection: Connection, framer: mllp.Framer) -> None:
        with self._lock:
            self._held_bytes[connection] = framer.size_bytes
            is_full = sum(self._held_bytes.values()) > LARGEST_FRAMES_AT_ONCE * self._max_bytes
            if is_full and framer.size_bytes > ALWAYS_ROOM_BYTES:
                framer.drop("no_room")
                self._listener.warn("no_room", address=connection.address, cause=NO_ROOM.text)
                self._held_bytes[connection] = framer.size_bytes

    def _answer_all(self, connection: Connection, frames: list[mllp.Frame]) -> None:
        for frame in frames:
            with connection.answering():
                for answer in self._answers(Arrival(frame, connection.address, self._settings), frame):
                    connection.send(mllp.frame(answer), self._settings.frame_timeout_s)

    def _answers(self, arrival: Arrival, frame: mllp.Frame) -> list[bytes]:
        origin = arrival.origin
        while True:
            outcome = arrival.take(self._intake) if self._rates.admit(origin.address) else TOO_FAST
            if event := WARNINGS.get(outcome):
                self._listener.warn(event, sender=origin.sender, address=origin.address, cause=outcome.text)
            answers = arrival.answers(outcome)
            # A sender that wants no answer will not send it again, so storing it is retried here.
            if answers or frame.fault or not outcome.is_temporary or self._listener.closing.wait(RETRY_PAUSE_S):
                return answers
