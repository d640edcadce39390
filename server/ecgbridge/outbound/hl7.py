"""An EHR or interface engine, by HL7 v2 over MLLP. Only a positive ACK with its control ID delivers a message."""

import socket
import ssl
import time
from contextlib import suppress

from ecgbridge import hl7
from ecgbridge.config.destinations import Hl7Destination
from ecgbridge.formats.builtin import HL7, delivered_pdf
from ecgbridge.hl7 import acknowledgement, mllp
from ecgbridge.hl7.acknowledgement import Acknowledgement, new_control_id
from ecgbridge.outbound.connecting import MAX_ANSWER_BYTES, connect, describe_connection_fault
from ecgbridge.sdk import (
    File,
    Item,
    Outcome,
    Parcel,
    RefusedError,
    RenderFormat,
    Report,
    Sender,
    TryLaterError,
    UnansweredError,
    UnreachableError,
    UnreadableInputError,
    hookimpl,
)

ACCEPTED = ("AA", "CA")
NEGATIVE = ("AE", "AR", "CE", "CR")
TLS_VERDICT_S = 0.5  # under TLS 1.3 a peer refuses our certificate only after the handshake has seemed to succeed
Options = Hl7Destination


@hookimpl
def items(options: Options) -> list[Item]:
    return [Item(options.message.lower(), new_control_id())]


@hookimpl
def compose(report: Report, item: Item, options: Options, render_format: RenderFormat) -> File:
    from ecgbridge.formats import oru

    pdf = delivered_pdf(report, render_format, scan=options.pdf_scan) if options.pdf == "embedded" else None
    url = options.pdf_url.format(uid=report.uid, document=report.document_id)
    return File(f"{item.name}.hl7", HL7, oru.render(report, options, control_id=item.reference, pdf=pdf, pdf_url=url))


@hookimpl
def sender(options: Options) -> Sender:
    cautions(options)  # which stops the start if the message would be invalid
    return MllpSender(options)


@hookimpl
def cautions(options: Options) -> list[str]:
    from ecgbridge.outbound import hl7_sample

    return hl7_sample.check(options)


@hookimpl
def advice() -> str:
    return "Check host, port and tls, and that the receiving channel is started."


class MllpSender:
    """Keeps its connection for as long as there is more to send."""

    def __init__(self, destination: Hl7Destination) -> None:
        self._destination = destination
        self._tls = destination.tls.context() if destination.tls else None
        self._connection: socket.socket | None = None

    def send(self, parcel: Parcel) -> Outcome:
        try:
            answer, whole = self._exchange(self._connected(), parcel)
        except OSError as error:
            self.close()
            if isinstance(error, TimeoutError):
                words = f"It did not acknowledge the message in {self._destination.timeout_s:g} s."
            elif isinstance(error, ssl.SSLError):
                words = f"It did not acknowledge the message: {describe_connection_fault(error)}."
            else:
                words = "It closed the connection without acknowledging the message."
            raise UnansweredError(words) from error
        if answer.code in ACCEPTED:
            return Outcome(f"It answered {answer.code}.", answer.text, whole)
        if answer.code not in NEGATIVE:
            raise UnansweredError("It answered with no known acknowledgement code.", answer.text, whole)
        failure = TryLaterError if answer.code in self._destination.retry_on else RefusedError
        raise failure(f"It answered {answer.code}.", answer.text, whole)

    def test(self) -> Outcome:
        connection = self._connected()
        if self._tls and not _is_open(connection, TLS_VERDICT_S):
            raise UnreachableError("It closed the connection after the TLS handshake. Does it want our certificate?")
        return Outcome("It takes connections. No message was sent.")

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _connected(self) -> socket.socket:
        if self._connection and _is_open(self._connection):
            return self._connection
        self.close()
        to = self._destination
        self._connection = connect(to.host, to.port, to.timeout_s, self._tls)
        return self._connection

    def _exchange(self, connection: socket.socket, parcel: Parcel) -> tuple[Acknowledgement, str]:
        connection.settimeout(self._destination.timeout_s)
        connection.sendall(mllp.frame(parcel.content))
        deadline_s = time.monotonic() + self._destination.timeout_s
        framer = mllp.Framer(MAX_ANSWER_BYTES)
        while (left_s := deadline_s - time.monotonic()) > 0:
            connection.settimeout(left_s)
            if not (piece := connection.recv(mllp.READ_BYTES)):
                raise ConnectionResetError
            for frame in framer.feed(piece):
                with suppress(UnreadableInputError):
                    answer = acknowledgement.read(frame.data)
                    # A receiver that could not parse the message cannot repeat its control ID.
                    if answer.control_id == parcel.reference or (not answer.control_id and answer.code in NEGATIVE):
                        return answer, str(hl7.parse(frame.data, errors="replace"))
        raise TimeoutError


def _is_open(connection: socket.socket, wait_s: float = 0) -> bool:
    """False if the peer has closed it, as many do after each message, or has said something unasked."""
    connection.settimeout(wait_s)
    try:
        connection.recv(1)
    except (BlockingIOError, ssl.SSLWantReadError, TimeoutError):
        return True
    except OSError:
        return False
    return False
