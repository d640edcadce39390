"""RapidOCR's recogniser on its own: a picture of one line to its characters."""

import importlib.util
import string
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ecgbridge.sdk import ConfigurationError, Floats
from ecgbridge_plugins.models import Network

MODEL_FILE = "models/PP-OCRv6_rec_small.onnx"
HEIGHT_PX = 48
ALPHABET = frozenset(string.printable + "ÄÖÜäöüßÀÉÈàâçéèêíîñóôùú°µØø±≤≥–—♥")


@dataclass(frozen=True)
class Recognised:
    text: str
    confidence: float
    """Of its least sure digit, or the mean over its characters if that is lower."""


@cache
def _model() -> tuple[Network, np.ndarray, list[str]]:
    """The network, the classes of ours among its 18,000, and their characters. The first is the blank."""
    package = importlib.util.find_spec("rapidocr")  # importing it would load its whole tool chain
    path = Path(package.origin).parent / MODEL_FILE if package and package.origin else None
    if path is None or not path.is_file():
        raise ConfigurationError(f"RapidOCR's {MODEL_FILE} is not installed. Install rapidocr 3.10.")
    network = Network(path)
    characters = ["", *network.session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
    classes = [index for index, character in enumerate(characters) if not character or character in ALPHABET]
    return network, np.array(classes), [characters[index] for index in classes]


def recognise(line: Floats) -> Recognised:
    """`line` is (HEIGHT_PX, width), from 0 for ink to 1 for paper."""
    network, classes, characters = _model()
    chances = network(np.broadcast_to(2 * line - 1, (1, 3, *line.shape)))[0][0][:, classes]
    best = chances.argmax(axis=1)
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    sure = np.maximum.reduceat(chances.max(axis=1), starts)
    read = [(characters[k], float(chance)) for k, chance in zip(best[starts], sure, strict=True) if k]
    letters = [chance for character, chance in read if character != " "]
    if not letters:
        return Recognised("", 0.0)
    confidence = min([sum(letters) / len(letters), *(chance for character, chance in read if character.isdigit())])
    return Recognised("".join(character for character, _ in read).strip(), confidence)
