"""An EHR: it takes HL7 messages over MLLP and acknowledges them, and can send a scan of its own."""

import base64
import itertools
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ecgbridge import hl7
from ecgbridge.hl7 import acknowledgement, mllp
from ecgbridge.hl7.acknowledgement import Acknowledgement
from ecgbridge.sdk import UnreadableInputError
from ecgbridge_sim.line import HOST
from ecgbridge_sim.peer import PATIENCE_S, News, SocketPeer, wait_for

TIMEOUT_S = 60
MAX_MESSAGE_BYTES = 256 * 1024 * 1024
FAULT_CODES: dict[str | None, acknowledgement.Code] = {"busy": "AR", "refusing": "AE"}


class Ehr(SocketPeer):
    """Messages that it accepts lie in `folder`. Use it as a context manager."""

    def __init__(self, folder: Path, *, host: str = HOST, port: int = 0, tls: ssl.SSLContext | None = None) -> None:
        self.folder = folder
        self.answer: Callable[[hl7.Message], acknowledgement.Code | None] = lambda _message: "AA"
        """The code for each message. Replace it for a finer fault than `fault`; None gives no answer at all."""
        self.offered: list[bytes] = []
        """Every message, repeats and refused ones too."""
        self.accepted: list[hl7.Message] = []
        self.stored: dict[str, Path] = {}
        """By control ID."""
        self._storing = threading.Lock()
        self._paths = (folder / f"message-{number}.hl7" for number in itertools.count(1))
        converse = self._converse

        class Handler(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                with suppress(OSError):
                    converse(self.request)

        super().__init__(Handler, host, port, tls)

    def wait_for(self, count: int = 1, timeout_s: float = PATIENCE_S) -> list[hl7.Message]:
        """The accepted messages, once there are so many. Raises `TimeoutError`."""
        return wait_for(lambda: [*self.accepted], count, "messages at the EHR", timeout_s)

    def _converse(self, connection: socket.socket) -> None:
        framer = mllp.Framer(MAX_MESSAGE_BYTES)
        while piece := connection.recv(mllp.READ_BYTES):
            for frame in framer.feed(piece):
                if answer := self._take(frame.data):
                    connection.sendall(mllp.frame(answer))

    def _take(self, data: bytes) -> bytes | None:
        self.offered.append(data)
        try:
            message = hl7.parse(data)
        except UnreadableInputError as error:
            self.on_news(News(f"{len(data)} bytes that are not one HL7 message", "AE"))
            return acknowledgement.write(None, "AE", str(error))
        fault = self.fault
        code = FAULT_CODES.get(fault) or self.answer(message)
        path = self._keep(message, data) if code == "AA" else None
        code = None if fault == "mute" else code
        kind, patient = "^".join(message.header.components(9, 2)), message.first("PID").value(3) or "nobody"
        self.on_news(News(f"{kind} {message.header.value(10)} for {patient}", code, path))
        words = "" if code == "AA" else "The simulated EHR was told to refuse it."
        return None if code is None else acknowledgement.write(message.header, code, words)

    def _keep(self, message: hl7.Message, data: bytes) -> Path:
        with self._storing:
            self.folder.mkdir(parents=True, exist_ok=True)
            path = next(path for path in self._paths if not path.exists())  # an earlier run's files stay
            path.write_bytes(data)
            self.stored[message.header.value(10)] = path
            self.accepted.append(message)
            return path


def findings(message: hl7.Message) -> dict[str, str]:
    """An ORU's coded statements: the text, under each of its codes."""
    rows = (row.components(5, 5) for row in message.all("OBX") if row.value(2) in ("CE", "CWE"))
    return {code: text for first, text, _, second, _ in rows for code in (first, second) if code}


def measurements(message: hl7.Message, lead: str = "") -> dict[str, float | None]:
    """An ORU's numbers for the whole ECG, or for one lead, under each of their codes. None if it was not measured."""
    sub_ids = (lead,) if lead else ("", "1")  # version 2.3.1 requires one
    rows = (row for row in message.all("OBX") if row.value(2) == "NM" and row.value(4) in sub_ids)
    return {
        code: float(row.value(5)) if row.value(5) else None
        for row in rows
        for code in (row.value(3), row.value(3, 4))
        if code
    }


def send(message: bytes, port: int, *, host: str = HOST) -> Acknowledgement:
    """One message, and its answer."""
    with socket.create_connection((host, port), TIMEOUT_S) as connection:
        connection.sendall(mllp.frame(message))
        framer = mllp.Framer(MAX_MESSAGE_BYTES)
        while piece := connection.recv(mllp.READ_BYTES):
            for frame in framer.feed(piece):
                return acknowledgement.read(frame.data)
    raise ConnectionError(f"Port {port} closed the connection without an ACK.")


def scan_message(content: bytes, patient_id: str, patient_name: str) -> bytes:
    """An ORU^R01 that carries a scan. The name is `Family^Given`."""
    now, control_id = f"{datetime.now().astimezone():%Y%m%d%H%M%S%z}", acknowledgement.new_control_id()
    segments = (
        f"MSH|^~\\&|SIMEHR||ECGBRIDGE||{now}||ORU^R01^ORU_R01|{control_id}|P|2.5.1||||||UNICODE UTF-8",
        f"PID|1||{hl7.escape(patient_id)}||{hl7.compose(*patient_name.split('^'))}",
        f"OBR|1|||11524-6^EKG study^LN|||{now}",
        f"OBX|1|ED|11524-6^EKG study^LN||^AP^Octet-stream^Base64^{base64.b64encode(content).decode()}||||||F",
    )
    return "".join(f"{segment}\r" for segment in segments).encode()
