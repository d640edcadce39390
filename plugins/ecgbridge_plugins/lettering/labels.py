"""Which lead's name is printed at a place."""

import math
import re
from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ecgbridge.sdk import STANDARD_LEADS, Box, Floats, Page, PaperMap, Pixels, TextLine
from ecgbridge_plugins.models import network

UPSIDE_DOWN = "upside down"
NO_LABEL = "none"
LEAD_LABELS = (*STANDARD_LEADS[:6], "-aVR", *STANDARD_LEADS[6:], "V3R", "V4R", "V5R", "V7", "V8", "V9")
LABELS = (*LEAD_LABELS, UPSIDE_DOWN, NO_LABEL)
SYMMETRIC_LABELS = ("I", "II", "III")  # the same when turned, so they never count as upside down

CROP_PX_PER_MM = 6.0  # parts the three bars of the smallest III
CROP_WIDTH_PX, CROP_HEIGHT_PX = 80, 48  # 13 by 8 mm holds the largest aVR
MAX_OVERSAMPLING = 3  # enough to keep a 600 dpi grid from aliasing
BATCH_CROPS = 32  # bounds the network's memory
TEXT_REACH_MM = 1.5  # how far outside a word of a PDF a point may lie
CAPTION_REACH, CAPTION_STEP_MM = 3.0, 0.8  # in heights, past the word
OTHER_THAN_READ = 0.1  # the odds of a name that the text's reader did not see there
LEAD_WORD = r"(?:lead|ableitung|d[ée]rivation|derivaci[oó]n)\s*:?\s*"
TEXT_CERTAINTY = 0.999  # leaves every other class a finite logarithm

_BY_SPELLING = {label.upper(): label for label in LEAD_LABELS}
_BY_SPELLING |= {f"D{numeral}": name for name in SYMMETRIC_LABELS for numeral in (name, len(name))}
_BY_SPELLING |= {f"C{name[1:]}": name for name in LEAD_LABELS if name.startswith("V")}
_TYPOGRAPHY = str.maketrans({"Ⅰ": "I", "Ⅱ": "II", "Ⅲ": "III", "−": "-", "–": "-"})
_CAPTION = re.compile(rf"{LEAD_WORD}(\S{{0,4}})", re.IGNORECASE)
_LABEL_WITH_NOTE = re.compile(
    r"(?:(?:LEAD|ABLEITUNG|ABL\.|RHYTHM\w*)\s*:?\s*)?(-?\s?\w+?)\s*(?:[:*]|[:\s(].*(?:MV|X).*)?"
)


def lead_named(text: str) -> str | None:
    """The label that a run of text is, however it is spelt: `AVR`, `V4r:`, `II 10 mm/mV`."""
    match = _LABEL_WITH_NOTE.fullmatch(text.translate(_TYPOGRAPHY).strip().upper())
    return _BY_SPELLING.get(match[1].replace(" ", "")) if match else None


def read_labels(page: Page, paper: PaperMap, centres_mm: ArrayLike) -> Floats:
    """(n, len(LABELS)) probabilities of the label that is centred within 1.5 mm of each of (n, 2) points."""
    centres = np.asarray(centres_mm, dtype=np.float64).reshape(-1, 2)
    if not len(centres):
        return np.empty((0, len(LABELS)), dtype=np.float32)
    if page.strokes and any(lead_named(line.text) for line in page.text):
        return _from_text(page, paper, centres)
    crops = label_crops(page, paper, centres).transpose(0, 3, 1, 2)
    batches = (crops[first : first + BATCH_CROPS] for first in range(0, len(crops), BATCH_CROPS))
    return np.concatenate([network("labels")(batch.astype(np.float32))[0] for batch in batches])


def read_caption(page: Page, paper: PaperMap, lines: Iterable[TextLine]) -> tuple[Box, Floats] | None:
    """The place and the chances of the name in a field such as `Lead II`, if the page has just one such."""
    fields = [(line.box, field) for line in lines if (field := _CAPTION.fullmatch(line.text))]
    if len(fields) != 1:
        return None
    ((box, field),) = fields
    x_mm = np.arange(box.centre[0], box.right + CAPTION_REACH * box.height, CAPTION_STEP_MM)
    seen = read_labels(page, paper, [(x, box.centre[1]) for x in x_mm])
    seen[:, len(LEAD_LABELS) :] = 0
    odds = seen[np.argsort(seen.sum(axis=1))[-3:]].mean(axis=0) ** 1.5 + 1e-4  # three looks are more than one
    odds[[label != lead_named(field[1].replace("l", "I")) for label in LABELS]] *= OTHER_THAN_READ
    return box, odds / odds.sum()


def label_crops(page: Page, paper: PaperMap, centres_mm: Floats) -> Pixels:
    """(n, CROP_HEIGHT_PX, CROP_WIDTH_PX, 3) RGB. Over so small a place the map is as good as affine."""
    centres_px = paper.to_px(centres_mm)
    axes_px = np.stack([paper.to_px(centres_mm + half) - paper.to_px(centres_mm - half) for half in np.eye(2) / 2], -1)
    source_px_per_mm = float(np.median(np.linalg.norm(axes_px[:, :, 0], axis=1)))
    factor = int(np.clip(math.ceil(source_px_per_mm / CROP_PX_PER_MM - 0.25), 1, MAX_OVERSAMPLING))
    size = CROP_WIDTH_PX * factor, CROP_HEIGHT_PX * factor
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_CUBIC if factor == 1 else cv2.INTER_LINEAR)
    crops = np.empty((len(centres_mm), CROP_HEIGHT_PX, CROP_WIDTH_PX, 3), dtype=np.uint8)
    for crop, centre, axes in zip(crops, centres_px, axes_px / (CROP_PX_PER_MM * factor), strict=True):
        affine = np.column_stack([axes, centre - axes @ (np.array(size) - 1) / 2])
        fine = cv2.warpAffine(page.pixels, affine, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
        crop[:] = np.atleast_3d(cv2.resize(fine, (CROP_WIDTH_PX, CROP_HEIGHT_PX), interpolation=cv2.INTER_AREA))
    return crops


def _from_text(page: Page, paper: PaperMap, centres_mm: Floats) -> Floats:
    named = [(line, label) for line in page.text if (label := lead_named(line.text))]
    reach_px = TEXT_REACH_MM * paper.px_per_mm
    probabilities = np.full((len(centres_mm), len(LABELS)), (1 - TEXT_CERTAINTY) / (len(LABELS) - 1), np.float32)
    places_px, ahead_px = paper.to_px(centres_mm), paper.to_px(centres_mm + np.array([1.0, 0.0]))
    for row, (x, y), (dx, dy) in zip(probabilities, places_px, ahead_px - places_px, strict=True):
        distances = [
            math.hypot(max(line.box.left - x, x - line.box.right, 0), max(line.box.top - y, y - line.box.bottom, 0))
            for line, _ in named
        ]
        line, label = named[int(np.argmin(distances))]
        along = math.cos(math.radians(line.angle_deg) - math.atan2(dy, dx))
        if min(distances) > reach_px or abs(along) < 0.5:
            label = NO_LABEL
        elif along < 0 and label not in SYMMETRIC_LABELS:
            label = UPSIDE_DOWN
        row[LABELS.index(label)] = TEXT_CERTAINTY
    return probabilities
