"""Paper ECGs into waveforms, measurements and reports. The values and errors are in `ecgbridge.sdk`."""

from importlib import import_module
from typing import TYPE_CHECKING

from ecgbridge.software import __version__

if TYPE_CHECKING:
    from ecgbridge.api import Recording, analyze, digitize
    from ecgbridge.pipeline import Observer, Pipeline

__all__ = ["Observer", "Pipeline", "Recording", "__version__", "analyze", "digitize"]

# Imported on first use, so that `ecgbridge --help` and the server's own process do without the numeric libraries.
_HOMES = {
    "analyze": "ecgbridge.api",
    "digitize": "ecgbridge.api",
    "Recording": "ecgbridge.api",
    "Observer": "ecgbridge.pipeline",
    "Pipeline": "ecgbridge.pipeline",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ecgbridge' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)
