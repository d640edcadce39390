"""That an HL7 message costs time in proportion to its size, in each form that a large scan may have.

python -m lab.hl7_size
"""

import base64
import random
import time
from collections.abc import Callable

from ecgbridge import hl7
from ecgbridge.config.doors import Hl7Settings
from ecgbridge.hl7 import mllp
from ecgbridge.inbound.hl7.scans import scans_in

HEAD = "MSH|^~\\&|A||||2026||ORU^R01|1|P|2.5.1\rPID|||1\rOBR|1\r"
OBX = "OBX|1|ED|ECG||^AP^PDF^Base64^"
PACKET_BYTES = 1460
FORMS: dict[str, Callable[[str], str]] = {
    "one value": lambda digits: OBX + digits,
    "wrapped": lambda digits: OBX + "\r\n".join(cut(digits, 76)),
    "escaped line breaks": lambda digits: OBX + "\\X0D0A\\".join(cut(digits, 76)),
    "an OBX for 64 kB": lambda digits: "\r".join(OBX + piece for piece in cut(digits, 64_000)),
    "an OBX for each line": lambda digits: "\r".join(OBX + piece for piece in cut(digits, 76)),
}


def cut(text: str, size: int) -> list[str]:
    return [text[at : at + size] for at in range(0, len(text), size)]


def cpu_s_per_mb(form: Callable[[str], str], digits_mb: int) -> float:
    content = b"%PDF-" + random.Random(0).randbytes(digits_mb * 750_000) + b"%%EOF"
    stream, framer = mllp.frame((HEAD + form(base64.b64encode(content).decode())).encode()), mllp.Framer(10**9)
    began_s = time.process_time()
    (frame,) = [
        each for at in range(0, len(stream), PACKET_BYTES) for each in framer.feed(stream[at : at + PACKET_BYTES])
    ]
    (scan,) = scans_in(hl7.parse(frame.data), Hl7Settings()).standing
    assert scan.content == content
    return (time.process_time() - began_s) / digits_mb


if __name__ == "__main__":
    for name, form in FORMS.items():
        small, large = cpu_s_per_mb(form, 2), cpu_s_per_mb(form, 20)
        print(f"{name}: {20 * large:.2f} CPU s for 20 MB, {large / small:.2f} times as much for each MB as at 2 MB")
