"""The waveform as a WFDB record: a signal file in format 16, and its header. It names no patient."""

import re

import numpy as np

from ecgbridge.formats import notices
from ecgbridge.formats.traces import LARGEST_STEP
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Report

STEPS_PER_MV = 1000  # as PTB-XL has it, which reaches to 32 mV
MISSING = -(2**15)  # WFDB's mark for a sample that was not recorded


def render(report: Report, record: str) -> tuple[bytes, bytes]:
    """`<record>.dat`, and the header that names it. `record` is ASCII letters, digits, `_` and `-`."""
    waveform = report.result.waveform
    lines, columns = [f"{record} {len(waveform.leads)} {SAMPLE_RATE_HZ} {waveform.sample_count}"], []
    for lead in waveform.leads:
        steps_per_mv, steps = _quantised(waveform.lead_mv(lead))
        checksum = int(steps.sum(dtype=np.int16))  # modulo 2**16
        lines.append(f"{record}.dat 16 {steps_per_mv}(0)/mV 16 0 {steps[0]} {checksum} 0 {_plain(lead)}")
        columns.append(steps)
    lines += [f"# {_plain(notice)}" for notice in notices.notices(report) if notice != notices.which_time(report)]
    return np.column_stack(columns).astype("<i2").tobytes(), "".join(f"{line}\n" for line in lines).encode("ascii")


def _quantised(samples_mv: Floats) -> tuple[int, np.typing.NDArray[np.int16]]:
    """A lead with a spike beyond the usual reach gets coarser steps, and is not cut off."""
    largest_mv = float(np.abs(np.nan_to_num(samples_mv)).max())
    steps_per_mv = min(STEPS_PER_MV, int(LARGEST_STEP / max(largest_mv, 1)))
    return steps_per_mv, np.nan_to_num(np.rint(samples_mv * steps_per_mv), nan=MISSING).astype(np.int16)


def _plain(text: str) -> str:
    """One line of ASCII, which is all that WFDB's readers take."""
    return re.sub(r"[^ -~]", "?", " ".join(text.replace("µ", "u").replace("°", " deg").split()))
