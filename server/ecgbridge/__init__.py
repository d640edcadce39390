"""Paper ECGs into waveforms, measurements and reports. The values and errors are in `ecgbridge.sdk`."""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ecgbridge.software import __version__

if TYPE_CHECKING:
    from ecgbridge.api import Recording, analyze, digitize
    from ecgbridge.batch.run import Entry, digitize_many
    from ecgbridge.pipeline import Observer, Pipeline

__all__ = ["Entry", "Observer", "Pipeline", "Recording", "__version__", "analyze", "digitize", "digitize_many"]

# onnxruntime reports to its maker unless this is set when it is imported. Our .pth file sets it sooner, but
# Python runs none from a folder on PYTHONPATH. Worker processes inherit it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
if _onnxruntime := sys.modules.get("onnxruntime"):  # the caller's own program was quicker: this stops further events
    _onnxruntime.disable_telemetry_events()

# Imported on first use, so that `ecgbridge --help` and the server's own process do without the numeric libraries.
_HOMES = {
    "analyze": "ecgbridge.api",
    "digitize": "ecgbridge.api",
    "Recording": "ecgbridge.api",
    "digitize_many": "ecgbridge.batch.run",
    "Entry": "ecgbridge.batch.run",
    "Observer": "ecgbridge.pipeline",
    "Pipeline": "ecgbridge.pipeline",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ecgbridge' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)
