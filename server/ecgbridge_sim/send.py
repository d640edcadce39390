"""The sender's side of the DICOM and HL7 doors, for `ecgbridge send`."""

import socket
import ssl
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from pydicom import Dataset, config, dcmread, uid
from pydicom.valuerep import validate_value

from ecgbridge import hl7
from ecgbridge.config.doors import DicomSettings, Hl7Settings
from ecgbridge.config.tls import ClientTls
from ecgbridge.decoders.signatures import HEAD_BYTES, is_dicom, kind_of
from ecgbridge.dicom.association import BROKEN
from ecgbridge.dicom.requestor import RejectedError, Requestor
from ecgbridge.hl7 import acknowledgement, mllp
from ecgbridge.outbound.connecting import connect
from ecgbridge.sdk import EcgBridgeError, UnreachableError, UnreadableInputError
from ecgbridge_sim.ehr import scan_message
from ecgbridge_sim.pacs import scan_object

ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
TIMEOUT_S = 60
MAX_ANSWER_BYTES = 1024 * 1024


@dataclass(frozen=True)
class Target:
    host: str
    port: int
    tls: ssl.SSLContext | None
    sender: str

    @classmethod
    def of(
        cls,
        door: DicomSettings | Hl7Settings,
        sender: str,
        *,
        host: str | None,
        port: int | None,
        ca: Path | None,
        certificate: Path | None,
        key: Path | None,
    ) -> "Target":
        """The configured door, as far as nothing else is given."""
        tls = None
        if trusted := ca or (door.tls and door.tls.certificate):
            tls = ClientTls(ca=trusted, certificate=certificate, key=key).context()
            if ca is None:  # it must show the very certificate that is configured, under whatever name we reach it
                tls.check_hostname = False
                tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return cls(host or ANY_ADDRESS.get(door.host, door.host), port or door.port, tls, sender)

    def silent(self) -> EcgBridgeError:
        return EcgBridgeError(
            f"No answer from {self.host}, port {self.port}. Is the server running, and does it allow this address"
            f"{' and certificate' if self.tls else ''}?"
        )


def send_dicom(target: Target, title: str, content: bytes, patient_id: str, patient_name: str) -> tuple[bool, str]:
    """Whether it was taken, and the answer in words."""
    dataset = _as_object(content, patient_id, patient_name)
    sop_class, syntax = dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID
    try:
        for each in (target.sender, title):
            validate_value("AE", each, config.RAISE)
        link = connect(target.host, target.port, TIMEOUT_S, target.tls)
        with closing(Requestor(link, TIMEOUT_S)) as association:
            association.open(target.sender, title, [(sop_class, [syntax])])
            if not association.is_established:
                return False, f"Refused: {sop_class.name} in {syntax.name} is not taken."
            answer = association.send_c_store(dataset)
    except RejectedError:
        return False, f"Rejected: the AE title {target.sender} is not allowed. Give another with --sender."
    except (UnreachableError, *BROKEN) as error:
        raise target.silent() from error
    except ValueError as error:
        raise EcgBridgeError(f"It cannot be sent: {str(error).rstrip('.')}.") from error
    if "Status" not in answer:
        raise target.silent()
    words = answer.get("ErrorComment") or f"Stored as {dataset.SOPInstanceUID}."
    return answer.Status == 0, f"{answer.Status:04X} {words}"


def send_hl7(target: Target, content: bytes, patient_id: str, patient_name: str) -> tuple[bool, str]:
    """Whether it was taken, and its acknowledgements. A message goes as it is; any other file inside an ORU."""
    if hl7.is_message(content):
        if content.startswith((b"\xff\xfe", b"\xfe\xff")):  # MLLP's marks may occur inside UTF-16
            content = content.decode("utf-16", "replace").encode("utf-8-sig")
        message = content.translate(None, mllp.START + mllp.END)
    else:
        own = hl7.parse(scan_message(content, patient_id, patient_name))
        message = str(own).replace(own.header.raw(3), hl7.compose(*target.sender.split("^")), 1).encode()
    framer, frames = mllp.Framer(MAX_ANSWER_BYTES), list[mllp.Frame]()
    try:
        with ExitStack() as stack:
            link = stack.enter_context(socket.create_connection((target.host, target.port), TIMEOUT_S))
            if target.tls:
                link = stack.enter_context(target.tls.wrap_socket(link, server_hostname=target.host))
            link.sendall(mllp.frame(message))
            socket.socket.shutdown(link, socket.SHUT_WR)  # so the door ends the connection after its last answer
            while piece := link.recv(mllp.READ_BYTES):
                frames += framer.feed(piece)
    except OSError as error:
        if not frames:
            raise target.silent() from error
    answers = [acknowledgement.read(frame.data) for frame in frames]
    if not answers:
        with suppress(UnreadableInputError):
            if not acknowledgement.as_asked(hl7.parse_batch(message)[0].header, "AA"):
                return True, "Sent. The message asks for no acknowledgement."
        raise target.silent()
    lines = (f"{answer.code} {answer.text or 'Stored.'}" for answer in answers)
    return all(answer.code in ("AA", "CA") for answer in answers), "\n".join(lines)


def _as_object(content: bytes, patient_id: str, patient_name: str) -> Dataset:
    try:
        if not is_dicom(content):
            return scan_object(content, patient_id, patient_name, StudyDate="", StudyTime="")
        dataset = dcmread(BytesIO(content), force=True)
        if "TransferSyntaxUID" not in dataset.file_meta:
            is_implicit = dataset.original_encoding[0]
            dataset.file_meta.TransferSyntaxUID = (
                uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
            )
        if not (dataset.SOPClassUID and dataset.SOPInstanceUID):
            raise ValueError("it has no UIDs")
    except Exception as error:  # pydicom and Pillow raise all kinds
        remedy = " Try --door hl7, which wraps any file." if kind_of(content[:HEAD_BYTES]) else ""
        cause = error if isinstance(error, UnreadableInputError) else "The file cannot be sent as a DICOM object."
        raise UnreadableInputError(f"{cause}{remedy}") from error
    return dataset
