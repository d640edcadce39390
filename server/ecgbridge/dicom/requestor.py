"""An association that we ask for, as an SCU. Each call ends in time, and no thread runs between calls."""

import socket
import ssl
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from io import BytesIO

from pynetdicom import build_context, build_role

from ecgbridge.dicom.association import BROKEN, Association
from ecgbridge.dicom.guard import Guard, ProtocolError

READ_BYTES = 256 * 1024
MAX_PDU_BYTES = 2**32  # as large as can be announced: the guard passes it on in pieces, and each message has its limit
TIMEOUTS_AN_EXCHANGE = 3  # which also ends an answer that the peer keeps alive with a byte now and then
ABORT_TIMEOUT_S = 1.0


class RejectedError(Exception):
    """The peer will make no association. The text is the standard's for its reason."""


class Requestor(Association):
    """Takes over a connected socket. `close` or `cut` closes it."""

    def __init__(self, link: socket.socket, timeout_s: float, new_object: Callable[[], BytesIO] = BytesIO) -> None:
        self._link, self._timeout_s, self._deadline_s = link, timeout_s, 0.0
        self._guard = Guard(lambda: self._timed_link().recv(READ_BYTES), MAX_PDU_BYTES)
        super().__init__("requestor", self._guard, self._send, new_object)
        self.dimse.on_exchange = self._begin_exchange

    def open(
        self, calling: str, called: str, proposals: Iterable[tuple[str, Sequence[str]]], as_scp: Iterable[str] = ()
    ) -> None:
        """Proposes each SOP class with its transfer syntaxes. If none is accepted, it is not established.

        Raises `RejectedError` or `BROKEN`, and has then closed the socket.
        """
        self.requestor.ae_title, self.acceptor.ae_title = calling, called
        contexts = [build_context(sop_class, list(syntaxes)) for sop_class, syntaxes in proposals]
        for number, context in enumerate(contexts):
            context.context_id = 2 * number + 1
        self.requestor.requested_contexts = contexts
        for sop_class in as_scp:
            self.requestor.add_negotiation_item(build_role(sop_class, scp_role=True))
        self._begin_exchange()
        try:
            self.negotiate()
            if (answer := self.acceptor.primitive) is None:
                raise ProtocolError("It aborted the association.")
            if self.is_rejected:
                raise RejectedError(answer.reason_str)
        except BaseException:
            self.cut()
            raise

    @property
    def accepted_classes(self) -> set[str]:
        """In a transfer syntax that we proposed."""
        proposed = {context.context_id: context.transfer_syntax for context in self.requestor.requested_contexts}
        fitting = (each for each in self.accepted_contexts if each.transfer_syntax[0] in proposed[each.context_id])
        return {str(context.abstract_syntax) for context in fitting}

    def is_still_open(self) -> bool:
        """Serves what the peer has asked meanwhile. If it has left, the socket is closed."""
        with suppress(*BROKEN):
            self.listen()
            if self.is_established:
                return True
        self.cut()
        return False

    def listen(self, wait_s: float = 0) -> bool:
        """Serves one request of the peer's. False if it says nothing for so long."""
        if not self._guard.unread:
            self._link.settimeout(wait_s)
            try:
                self._guard.unread += self._link.recv(READ_BYTES)
            except (BlockingIOError, ssl.SSLWantReadError, TimeoutError):
                return False
        self._begin_exchange()
        self.serve(self.next_message())
        return True

    def close(self) -> None:
        """Releases the association. It never raises."""
        self._begin_exchange()
        with suppress(*BROKEN):
            self.release()
        self.cut()

    def cut(self) -> None:
        """Aborts the association. It never raises."""
        self._deadline_s = time.monotonic() + ABORT_TIMEOUT_S
        with self._link:
            self.abort()
            self.drop_unfinished_object()

    def _begin_exchange(self) -> None:
        self._deadline_s = time.monotonic() + TIMEOUTS_AN_EXCHANGE * self._timeout_s

    def _timed_link(self) -> socket.socket:
        if (left_s := self._deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        self._link.settimeout(min(left_s, self._timeout_s))
        return self._link

    def _send(self, data: bytes) -> None:
        unsent = memoryview(data)
        while unsent:
            unsent = unsent[self._timed_link().send(unsent) :]
