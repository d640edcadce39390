"""PP-OCR's two networks, from the files that RapidOCR installs."""

import importlib.util
from functools import cache
from pathlib import Path

from ecgbridge.sdk import ConfigurationError
from ecgbridge_plugins.models import Network


@cache
def detector() -> Network:
    return Network(_installed("PP-OCRv6_det_small.onnx"))


@cache
def recogniser() -> Network:
    return Network(_installed("PP-OCRv6_rec_small.onnx"), keeps_memory=True)


def _installed(name: str) -> Path:
    package = importlib.util.find_spec("rapidocr")  # importing it would load its whole tool chain
    path = Path(package.origin).parent / "models" / name if package and package.origin else None
    if path is None or not path.is_file():
        raise ConfigurationError(f"RapidOCR's {name} is not installed. Install rapidocr 3.10.")
    return path
