"""The signs of a wrong reading, and the models that turn them into its chance. `python -m lab.risk` fits them.

Each sign adds to the log-odds along a curve that never falls, so no sign can make a reading look safer.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ecgbridge.sdk import Floats
from ecgbridge_plugins import models

MODEL_FILE = Path(models.__file__).with_name("risk.json")
KNOTS = np.array([0, 0.125, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 5])  # of each curve, in its sign's `notable` level


@dataclass(frozen=True)
class Sign:
    notable: float
    """About where a person would look twice. It only scales the sign."""
    code: str
    message: str
    least: float = 0.0
    """The log-odds that it adds at its notable level whatever the fit, for a fault that our printer seldom shows."""


_UNCLEAR = "trace_unclear", "The trace of {} is too blurred, or too tangled with other ink, to be read exactly."
_MISSING = "trace_missing", "A part of {} is faded, covered or cut off."
_MISMATCH = "lead_mismatch", "The reading of {} does not agree with the leads that must give the same signal."
_AMBIGUOUS = "trace_ambiguous"
_STRAY = _AMBIGUOUS, "A stroke touches {} and may belong to it."
_DARK = _AMBIGUOUS, "A beat of {} ends on a dark line or on print, which may hide its height."
_ROW = _AMBIGUOUS, "A peak of {} ends in another row's strokes, and may be taller."
_SHARED = _AMBIGUOUS, "The trace of {} runs together with another row, and may be taken for it."
_LEAP = _AMBIGUOUS, "The reading of {} crosses blank paper."
_WARPED = "grid_lost", "The grid under {} is creased, covered or blurred, so its scale is unsure."
_ODD = _AMBIGUOUS, "One beat of {} is unlike its others, and in no other lead."

STRETCH_SIGNS = {
    "error": Sign(0.5, *_UNCLEAR),
    "lasting_error_mv": Sign(0.06, *_UNCLEAR),
    "contested": Sign(2, *_ROW),
    "open_tip": Sign(0.8, "trace_missing", "The tip of a beat of {} may be faded, covered or torn off.", 7),
    "stray": Sign(1, *_STRAY, 2),
    "beside": Sign(1, *_STRAY, 1),
    "dark": Sign(1.5, *_DARK),
    "hidden": Sign(0.8, *_DARK, 2),
    "row": Sign(1.5, *_ROW),
    "in_print": Sign(1.5, _AMBIGUOUS, "A label may cover a wave of {}, or pass for one."),
    "leap": Sign(1, *_LEAP, 2),
    "short": Sign(1, _AMBIGUOUS, "One beat of {} was read much smaller than its others.", 2),
    "odd": Sign(1, *_ODD, 2.5),
    "odd_level_mv": Sign(0.15, *_ODD, 1),
    "shared": Sign(0.8, *_SHARED, 5),
    "astray_mv": Sign(1.5, _AMBIGUOUS, "The reading of {} stays far from its row, and may follow another line.", 4),
    "lone": Sign(0.8, _AMBIGUOUS, "The reading of {} has a wave that no other lead shows.", 3),
    "cut_off": Sign(1, "trace_cut_off", "Peaks of {} run off the edge of the picture. Scan the whole sheet.", 10),
    "beside_gap": Sign(1, *_MISSING, 2),
    "fading": Sign(0.95, *_MISSING, 8),
    "grid_loss": Sign(0.75, *_WARPED),
    "mismatch": Sign(0.8, *_MISMATCH, 1),
    "lasting_mismatch_mv": Sign(0.12, *_MISMATCH, 1),
}

LEAD_SIGNS = {
    "error_share": Sign(0.22, *_UNCLEAR),
    "size_error_share": Sign(0.15, *_UNCLEAR, 4.5),
    "warp_share": Sign(0.3, *_WARPED),
    "doubted_beats": Sign(0.5, _AMBIGUOUS, "Many beats of {} are in doubt, so the others may be misread too."),
    "few_beats": Sign(1, *_UNCLEAR),
    "row_at_tips": Sign(1, *_ROW),
    "hidden_at_tips": Sign(0.4, *_DARK),
    "leap_at_tips": Sign(0.5, *_LEAP),
    "stray_at_tips": Sign(0.4, *_STRAY, 1),
    "shared_at_tips": Sign(0.3, *_SHARED, 2),
    "missing_share": Sign(0.08, *_MISSING),
    "faint_and_flat": Sign(0.4, "lead_flat", "Only a faint, flat line was found for {}: it may be the grid's.", 6),
    "mismatch_share": Sign(0.8, *_MISMATCH, 5),
    "size_misfit": Sign(0.21, *_MISMATCH, 7),
}

PAGE_SIGNS = {
    "error_share": Sign(0.22, "trace_unclear", "The traces are too blurred for their size to be read exactly."),
    "doubted_share": Sign(0.15, "trace_unclear", "Too many parts of the traces are in doubt."),
    "seam_share": Sign(0.7, "trace_unclear", "The signal is too small to keep its level from row to row.", 2),
    "missing_share": Sign(0.08, "trace_missing", "Much of the traces is faded, covered or cut off."),
    "mismatch_share": Sign(0.6, "lead_mismatch", "Leads that must agree do not: some are misread or misnamed.", 4),
    "unexplained_share": Sign(0.2, "ink_unexplained", "Much ink belongs to no lead: a row may be missed.", 4),
    "grid_loss": Sign(0.5, "grid_lost", "The grid breaks off in all rows at once: a fold may hide a part."),
    "warp_share": Sign(0.3, "grid_lost", "The grid is too creased or blurred to time so fine a trace."),
    "worst_grid_loss": Sign(0.8, "grid_lost", "The grid is lost under a part of the traces."),
    "one_bit": Sign(1, "grid_lost", "A fax has lost the grid, so an uneven feed cannot be undone.", 4),
    "drift_share": Sign(0.25, "scale_unknown", "With no grid, the scale is not exact enough for so fine a trace.", 2),
    "layout_doubt": Sign(0.05, "layout_uncertain", "Several small things leave the layout in doubt."),
    "odd_length_mm": Sign(3, "layout_uncertain", "It is unclear where the rows begin.", 1),
    "short_column_mm": Sign(8, "page_cut", "One column is shorter than the others: a fold may hide a part.", 3),
    "short_end_mm": Sign(14, "page_cut", "The last column is short: a fold may hide a part.", 3),
    "crease": Sign(0.04, "page_cut", "A crease runs down the sheet, and the rows are short: it may be a fold.", 3),
}
SIGNS = {"stretch": STRETCH_SIGNS, "lead": LEAD_SIGNS, "page": PAGE_SIGNS}


@dataclass(frozen=True)
class Model:
    signs: Mapping[str, Sign]
    base: float
    """The log-odds of a usual part."""
    rises: Floats
    """(signs, steps): from each of `KNOTS` to the next, and none below 0."""
    usual: Floats
    """(signs, steps): how far a usual part has climbed each."""

    def judge(self, values: Mapping[str, ArrayLike]) -> tuple[Floats, Any]:
        """For values of any one shape: the chance of a wrong reading, and the `Sign` that adds most to it."""
        added = ((climbed(self.signs, values) - self.usual) * self.rises).sum(axis=-1)
        return special.expit(self.base + added.sum(axis=-1)), np.array([*self.signs.values()])[added.argmax(axis=-1)]


def climbed(signs: Mapping[str, Sign], values: Mapping[str, ArrayLike]) -> Floats:
    """(..., signs, steps), from 0 to 1."""
    levels = np.stack([np.divide(values[name], sign.notable) for name, sign in signs.items()], axis=-1)
    return np.asarray(np.clip((levels[..., None] - KNOTS[:-1]) / np.diff(KNOTS), 0, 1))


@cache
def fitted(part: str) -> Model:
    """For one of `SIGNS`. A new sign counts from the next fit on."""
    stored = json.loads(MODEL_FILE.read_text(encoding="utf-8"))[part]
    return Model(
        {name: SIGNS[part][name] for name in stored["signs"]},
        stored["base"],
        np.array(stored["rises"]),
        np.array(stored["usual"]),
    )
