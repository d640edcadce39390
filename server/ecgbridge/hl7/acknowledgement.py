"""HL7 acknowledgements, written and read."""

import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from ecgbridge import hl7

Code = Literal["AA", "AE", "AR", "CA", "CE", "CR"]
VERSION = "2.5.1"
CONDITIONS = {  # HL7 table 0357
    100: "Segment sequence error",
    101: "Required field missing",
    102: "Data type error",
    200: "Unsupported message type",
    207: "Application internal error",
}
UNSUPPORTED_TYPE = 200
ACK_CONDITIONS = {"AL": (True, False), "SU": (True,), "ER": (False,), "NE": ()}
"""MSH-15 and MSH-16 (table 0155), with the outcomes for which each wants an answer: True is success."""


@dataclass(frozen=True)
class Acknowledgement:
    code: str
    control_id: str
    text: str


def new_control_id() -> str:
    return secrets.token_hex(10).upper()  # MSH-10 holds 20 characters


def commit_code(code: Code, condition: int) -> Code:
    """What the enhanced mode says for a code of the original one."""
    return "CA" if code == "AA" else "CR" if condition == UNSUPPORTED_TYPE else "CE"


def as_asked(answered: hl7.Segment | None, code: Code, text: str = "", condition: int = 207) -> list[bytes]:
    """None, one or two acknowledgements, by MSH-15 and MSH-16. `code` is the one of the original mode."""
    on_commit, on_outcome = (answered.value(number).strip().upper() if answered else "" for number in (15, 16))
    if on_commit not in ACK_CONDITIONS and on_outcome not in ACK_CONDITIONS:
        return [write(answered, code, text, condition)]
    is_success = code == "AA"
    codes: list[Code] = []
    if is_success in ACK_CONDITIONS.get(on_commit, ()):
        codes.append(commit_code(code, condition))
    if is_success in ACK_CONDITIONS.get(on_outcome, ()) and (
        is_success or not codes
    ):  # what was not taken has no outcome
        codes.append(code)
    return [write(answered, each, text, condition, is_enhanced=True) for each in codes]


def write(
    answered: hl7.Segment | None, code: Code, text: str = "", condition: int = 207, *, is_enhanced: bool = False
) -> bytes:
    """In the delimiters, character set and version of the MSH that is answered, if there was one."""
    theirs = answered or hl7.Segment(("MSH", hl7.STANDARD.field, hl7.STANDARD.encoding_characters))
    marks = theirs.delimiters

    def echo(number: int) -> str:
        return re.sub(r"[\x00-\x1f]", "", theirs.raw(number))

    def compose(*components: str) -> str:
        if not marks.escape:
            components = tuple(part.translate(dict.fromkeys(map(ord, marks.by_letter.values()))) for part in components)
        return hl7.compose(*components, delimiters=marks)

    version = theirs.value(12) if re.fullmatch(r"2\.\d(\.\d)?", theirs.value(12)) else VERSION
    kind = compose("ACK", theirs.value(9, 2) if version > "2.1" else "", "ACK" if version >= "2.3.1" else "")
    addresses = [echo(5) or "ECGBRIDGE", echo(6), echo(3), echo(4)]
    now = hl7.timestamp(datetime.now(UTC))
    header = [
        "MSH",
        marks.encoding_characters,
        *addresses,
        now,
        "",
        kind,
        new_control_id(),
        echo(11) or "P",
        version,
        "",
        "",
        *["NE" if is_enhanced else ""] * 2,  # an acknowledgement is not itself acknowledged
        "",
        echo(18),
    ]
    segments = [header, ["MSA", code, echo(10), compose(text)]]
    if code not in ("AA", "CA") and version >= "2.5":  # ERR had other fields before
        error = compose(str(condition), CONDITIONS[condition], "HL70357")
        segments.append(["ERR", "", "", error, "E", "", "", "", compose(text)])
    lines = [marks.field.join(fields).rstrip(marks.field) for fields in segments]
    if not echo(10) and not text:
        lines[1] += marks.field  # MSA-2 is required, so its place is there even when it is empty
    return "".join(f"{line}\r" for line in lines).encode(theirs.codec, "replace")


def read(data: bytes) -> Acknowledgement:
    """Raises `UnreadableInputError` if it is not HL7."""
    message = hl7.parse(data, errors="replace")  # its code counts, whatever its text is in
    answer, error = message.first("MSA"), message.first("ERR")
    words = (answer.value(3), error.value(8), error.value(7), error.value(3, 2), error.value(1, 4, 2))
    text = "; ".join(dict.fromkeys(filter(None, words)))
    return Acknowledgement(answer.value(1).strip().upper(), answer.value(2).strip(), text)
