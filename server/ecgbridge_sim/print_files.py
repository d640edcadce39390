"""The files that `ecgbridge sim print` reads and writes."""

from pathlib import Path

import numpy as np

from ecgbridge.api import read_source
from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.formats import csv
from ecgbridge.sdk import EcgBridgeError, Features, Floats, Provenance, Quality, Result, Waveform
from ecgbridge.sdk.limits import DEFAULT_LIMITS


def read_signal(path: Path) -> dict[str, Floats]:
    waveform = decode_signal(read_source(path, DEFAULT_LIMITS), path).waveform
    assert waveform is not None
    return {lead: waveform.lead_mv(lead).astype(np.float64) for lead in waveform.leads}


def truth_csv(waveform: Waveform) -> bytes:
    """As `digitize` would write it."""
    return csv.render(Result((), (), waveform, Quality(1.0), Features(), (), Provenance("", (), "")))


def save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise EcgBridgeError(f"{path} cannot be written: {error.strerror}.") from error
    print(f"Wrote {path}.")
