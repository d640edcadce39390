"""Fuzz what the DICOM and HL7 doors parse.

    python -m lab.fuzz.doors mllp|hl7|dicom CORPUS [-max_total_time=120] [other libFuzzer flags]

CORPUS is a folder for the inputs that reach new code. A find is saved there too, as `crash-…`, `timeout-…` or `oom-…`.
"""

import sys
from contextlib import suppress
from pathlib import Path

import atheris
from pynetdicom import VerificationPresentationContexts

with atheris.instrument_imports(include=["ecgbridge"], exclude=["ecgbridge.config", "ecgbridge.store"]):
    from ecgbridge import hl7
    from ecgbridge.dicom.association import BROKEN, Association
    from ecgbridge.dicom.guard import Guard
    from ecgbridge.hl7 import acknowledgement, mllp
    from ecgbridge.inbound.hl7 import frames as hl7_frames
    from ecgbridge.inbound.hl7 import messages

from ecgbridge.config import Settings
from ecgbridge.sdk import UnreadableInputError
from tests.inbound.senders import attached, echo_request, message

LIMITS = ("-max_len=700", "-len_control=0", "-timeout=10", "-rss_limit_mb=1500")
MAX_FRAME_BYTES = 40  # small, so that some frames pass it
SETTINGS = Settings(site={"time_zone": "Asia/Tokyo"})
PID = "PID|||1^^^H^MR~2^^^N^PI||Test^A||19700101|F"
ECHO = bytes.fromhex(  # a P-DATA-TF with a C-ECHO-RQ
    "04000000003e0000003a0103000002001200000031"
    "2e322e3834302e31303030382e312e3100000000010200000030000000100102000000010000000008020000000101"
)
RELEASE = bytes.fromhex("05000000000400000000")
SEEDS = {
    "mllp": [b"\x03" + mllp.frame(b"one") + mllp.frame(b"two")],
    "hl7": [
        message(
            "ORU^R01", PID, "OBR|1|P|F||||202601011200+0100", attached(b"%PDF-1"), "ADD|AA", "OBX|2|ED|||^^^Hex^0A"
        ),
        message("MDM^T02", PID, "TXA|1|||20260101", "OBX|1|TX|||JVBERi0xJVBERi0xJVBERi0xJVBERi0x", asks="AL|AL"),
        message("OMI^O23", PID, "ORC|NW|P|F", "OBR|1", "IPC|A||1.2", "ZDS|1.2", asks="|||ISO IR87"),
        message("ADT^A40", "EVN|A40", PID, "MRG|3^^^H\\X41\\", sent="00020101-1200", asks="|||8859/5"),
        message("ADT^A08", PID).decode().encode("utf-16"),
    ],
    "dicom": [echo_request() + ECHO + RELEASE],
}


def frames(stream: bytes, piece_bytes: int) -> list[mllp.Frame]:
    framer = mllp.Framer(MAX_FRAME_BYTES)
    found = [each for at in range(0, len(stream), piece_bytes) for each in framer.feed(stream[at : at + piece_bytes])]
    return found + framer.finish()


def try_mllp(data: bytes) -> None:
    """The frames do not depend on the pieces, and nothing but framing is dropped unreported."""
    stream = data[1:]
    whole, pieced = frames(stream, len(stream) + 1), frames(stream, 1 + sum(data[:1]) % 16)
    assert [each.fault for each in whole] == [each.fault for each in pieced]
    if all(each.fault != "too_large" for each in whole):
        assert whole == pieced
        framing = b"\x0b\x1c\r\n\t \0"
        assert b"".join(each.data for each in whole).translate(None, framing) == stream.translate(None, framing)


def try_hl7(data: bytes) -> None:
    """Only our own errors are raised, what is found can be stored, and the answer is one frame that can be read."""
    data = data.translate(None, mllp.START + mllp.END)
    arrival = hl7_frames.Arrival(mllp.Frame(data), "127.0.0.1", SETTINGS.hl7)
    with suppress(UnreadableInputError):
        contents = messages.contents_of(hl7.parse_batch(data), arrival.origin, SETTINGS)
        for named in (*(scan.identity for scan in contents.scans), *(each.patient for each in contents.corrections)):
            named.model_dump_json()
    for answer in arrival.answers(hl7_frames.NOT_STORED):
        assert mllp.Framer(10**6).feed(mllp.frame(answer)) == [mllp.Frame(answer)]
        assert acknowledgement.read(answer).code in ("AR", "CE")


def try_dicom(data: bytes) -> None:
    """Whatever pynetdicom makes of it, only `BROKEN` is raised."""
    pieces = iter([data])
    association = Association("acceptor", Guard(lambda: next(pieces, b""), 1000), lambda _data: None)
    with suppress(*BROKEN):
        association.requestor.primitive = association.dul.receive_pdu(wait=True)
        association.acceptor.supported_contexts = VerificationPresentationContexts
        association.negotiate()
        while association.is_established:
            association.serve(association.next_message())
    association.abort()


if __name__ == "__main__":
    target, corpus, *flags = sys.argv[1:]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]):
        Path(corpus, f"seed-{number}").write_bytes(seed)
    trials = {"mllp": try_mllp, "hl7": try_hl7, "dicom": try_dicom}
    atheris.Setup([sys.argv[0], corpus, f"-artifact_prefix={corpus}/", *LIMITS, *flags], trials[target])
    atheris.Fuzz()
