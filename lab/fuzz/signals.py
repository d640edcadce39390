"""Fuzz the readers of tables and WFDB records. Anything but a signal or one of our own errors is a find.

python -m lab.fuzz.signals table|wfdb CORPUS [-runs=100000] [other libFuzzer flags]

CORPUS is a folder for the inputs that reach new code. A find is saved there too, as `crash-…`, `timeout-…` or `oom-…`.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import atheris
import numpy as np
import scipy.signal  # noqa: F401 - or its import would count as the first slow input

with atheris.instrument_imports(include=["ecgbridge.decoders.signals"]):
    from ecgbridge.decoders.signals.channels import to_waveform
    from ecgbridge.decoders.signals.table import open_table
    from ecgbridge.decoders.signals.wfdb import open_wfdb

from ecgbridge.decoders import Document
from ecgbridge.pipeline.contracts import MAX_AMPLITUDE_MV
from ecgbridge.sdk import UnreadableInputError

LIMITS = ("-max_len=600", "-len_control=0", "-timeout=20", "-rss_limit_mb=1500")
TABLES = (
    "time_s,I,II\n0,0.1,0.5\n0.002,,-0.5\n0.004,0.3,1e-1\n0.006,0.2,0.3\n",
    '\ufeffSample rate: 250 Hz\r\n"Lead II (µV)";V1_mV\r\n1.200,5;0,5\r\n(30);-0,25\r\nNaN;1\r\n7;2\r\nTotal;3\r\n',
    "t\tMLII\nms\tuV\n0:01.250\t10\n0:01.254\t1'000\n0:01.258\t-5\n0:01.270\t9\n",
    "# fs 360 hz, mV\nsample aVR x\n0 0.5 1\n1 -0.5 2\n2 0.25 3\n3 1 4\n",
)
HEADERS = (
    "r 2 500 40\nr.dat 16 1000(0)/mV 16 0 0 0 0 I\nr.dat 16+4 200/uV 16 0 0 0 0 II\n# Age: 56\n# Sex: F\n",
    "r 2 360/1(0)\nr.dat 212 200 11 1024 995 -22131 0 MLII\nr.dat 212x1:0 200 11\n#<age>: 3.5\n",
    "r 3\nr.dat 24 1e6\ns.dat 80 50/V\nr.dat 61 -1000 0 0 0 0 0 V1\n",
)


def _check(read: Callable[[], Document]) -> None:
    try:
        waveform = to_waveform(read().channels)
    except UnreadableInputError as error:
        # `reading` words whatever a reader raises, which is right for a library's faults but hides ours.
        if "Error)" in str(error) or "Warning)" in str(error):
            raise
        return
    assert waveform.segments
    for segment in waveform.segments:
        assert segment.start_s >= 0
        assert np.isfinite(segment.samples_mv).any()
        assert np.nanmax(np.abs(segment.samples_mv)) <= MAX_AMPLITUDE_MV


def _target(kind: str, folder: Path) -> Callable[[bytes], None]:
    for name in ("r.dat", "s.dat"):
        (folder / name).write_bytes(np.random.default_rng(0).bytes(600))
    if kind == "wfdb":
        return lambda data: _check(partial(open_wfdb, data, folder))
    return lambda data: _check(partial(open_table, data))


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in ("table", "wfdb"):
        sys.exit(__doc__)
    program, kind, corpus, *flags = sys.argv
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TABLES if kind == "table" else HEADERS):
        Path(corpus, f"seed-{number}").write_text(seed, encoding="utf-8")
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup([program, corpus, f"-artifact_prefix={corpus}/", *LIMITS, *flags], _target(kind, Path(folder)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
