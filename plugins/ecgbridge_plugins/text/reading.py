"""One run of text, cut from the page and read. Its numbers are read until two readings agree."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Page, PaperMap, TextLine
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.text.recogniser import HEIGHT_PX, Recognised, recognise

MARGIN = 0.2  # of the run's height, above and below
SIDE_MARGIN = 0.45  # wide enough for a minus sign that was too faint to be found
QUICK_SQUEEZE = 0.55  # the recogniser's time goes with the width, and words survive this
CAREFUL_SQUEEZES = (0.85, 1.1)
MAX_PIECE_PX = 640  # the recogniser's memory goes with the width too
SURE = 0.98  # a number read with this confidence needs no second reading
DISPUTED = 0.5  # the confidence of a number that never read the same twice
_NUMBERS = re.compile(r"-?\d+(?:[.,]\d+)?")


@dataclass
class RunReader:
    page: Page
    paper: PaperMap
    spent_px: int = 0
    """The width of all that went through the recogniser: a measure of work that does not depend on the machine."""

    def read(self, box_mm: Box) -> TextLine:
        found = self._recognised(self._picture(box_mm), QUICK_SQUEEZE)
        return TextLine(found.text, box_mm, found.confidence)

    def again(self, line: TextLine) -> TextLine:
        """A word that the quick reading left unclear."""
        found = self._recognised(self._picture(line.box), CAREFUL_SQUEEZES[0])
        return TextLine(found.text, line.box, found.confidence) if found.confidence > line.confidence else line

    def confirmed(self, line: TextLine) -> TextLine:
        """The line again, with its numbers checked at other widths."""
        if line.confidence >= SURE:
            return line
        picture = self._picture(line.box)
        readings = [Recognised(line.text, line.confidence)]
        for squeeze in CAREFUL_SQUEEZES:
            again = self._recognised(picture, squeeze)
            same = [known for known in readings if _NUMBERS.findall(known.text) == _NUMBERS.findall(again.text)]
            if same:
                return TextLine(again.text, line.box, max(again.confidence, same[0].confidence))
            readings.append(again)
        best = max(readings, key=lambda reading: reading.confidence)
        return TextLine(best.text, line.box, min(best.confidence, DISPUTED))

    def _picture(self, box: Box) -> Floats:
        """(HEIGHT_PX, width) from 0 for ink to 1 for paper, in the colour that shows the least of the grid."""
        above, beside = MARGIN * box.height, SIDE_MARGIN * box.height
        framed = Box(box.left - beside, box.top - above, box.right + beside, box.bottom + above)
        flat = np.atleast_3d(flatten(self.page, self.paper, HEIGHT_PX / framed.height, framed))
        levels = flat[::2, ::2].reshape(-1, flat.shape[2])
        (ink, paper), dull = np.quantile(levels, [0.02, 0.8], axis=0), levels.mean(axis=0)
        channel = int(np.argmax((dull - ink) - (paper - dull)))
        stretched = (flat[..., channel] - ink[channel]) / max(paper[channel] - ink[channel], 1)
        return np.asarray(np.clip(stretched, 0, 1), dtype=np.float32)

    def _recognised(self, picture: Floats, squeeze: float) -> Recognised:
        width = max(HEIGHT_PX // 2, round(picture.shape[1] * squeeze / 8) * 8)
        self.spent_px += width
        squeezed = cv2.resize(picture, (width, HEIGHT_PX), interpolation=cv2.INTER_AREA)
        parts = [part for piece in _pieces(squeezed) if (part := recognise(piece)).text]
        return Recognised(" ".join(part.text for part in parts), min((part.confidence for part in parts), default=0.0))


def _pieces(line: Floats) -> Iterator[Floats]:
    """A long line, cut at its clearest gaps."""
    while line.shape[1] > MAX_PIECE_PX:
        clear = np.convolve(line[HEIGHT_PX // 5 : -HEIGHT_PX // 5].mean(axis=0), np.ones(9), "same")
        cut = MAX_PIECE_PX // 2 + int(np.argmax(clear[MAX_PIECE_PX // 2 : min(MAX_PIECE_PX, len(clear) - HEIGHT_PX)]))
        yield line[:, :cut]
        line = line[:, cut:]
    yield line
