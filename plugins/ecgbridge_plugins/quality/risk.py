"""The signs of a wrong reading, and the model that turns them into its chance. `python -m lab.risk` fits it.

Each sign adds to the log-odds along a curve that never falls, so no sign can make a reading look safer.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from ecgbridge_plugins import models

MODEL_FILE = Path(models.__file__).with_name("risk.json")
KNOTS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 5)  # of each curve, in its sign's `notable` level


@dataclass(frozen=True)
class Sign:
    notable: float
    """About where a person would look twice. It only scales the sign."""
    code: str
    message: str
    prior: float = 0.0
    """The log-odds that the fit expects it to add at its notable level, for a fault of which it sees few."""


_UNCLEAR = "trace_unclear", "The trace of {} is too blurred, or too tangled with other ink, to be read exactly."
_MISSING = "trace_missing", "A part of {} is faded, covered or cut off."
_MISMATCH = "lead_mismatch", "The reading of {} does not agree with the leads that must give the same signal."
_GRID = "grid_lost", "The grid under {} is creased, covered or blurred, so its scale is unsure."
_AMBIGUOUS = "trace_ambiguous"

LOCAL_SIGNS = {
    "peak_error_mv": Sign(0.3, *_UNCLEAR),
    "lasting_error_mv": Sign(0.1, *_UNCLEAR),
    "stray_mm": Sign(6, _AMBIGUOUS, "A stroke touches {} and may belong to it.", 1),
    "leap_mm": Sign(4, _AMBIGUOUS, "The reading of {} crosses blank paper.", 1),
    "step_mm": Sign(1, _AMBIGUOUS, "The reading of {} steps over blank paper onto another line.", 2),
    "shared_mm": Sign(1.5, _AMBIGUOUS, "For a stretch, {} and another row are read off one line.", 1),
    "buried_tip": Sign(0.9, _AMBIGUOUS, "A tall peak of {} is lost in another row's strokes, and may be taller.", 1),
    "short_at_print_mv": Sign(0.2, _AMBIGUOUS, "A label may cover a peak of {}.", 2),
    "short_beat_mv": Sign(0.8, _AMBIGUOUS, "One beat of {} was read much smaller than its others."),
    "odd_beat_mv": Sign(0.5, _AMBIGUOUS, "One beat of {} is unlike its others, and in no other lead."),
    "lone_wave_mv": Sign(0.3, _AMBIGUOUS, "The reading of {} has a wave that no other lead shows."),
    "lost_in_line_mv": Sign(0.25, _AMBIGUOUS, "A beat of {} lies on a dark line, which hides its height.", 5),
    "cut_off": Sign(0.9, "trace_cut_off", "Peaks of {} run off the edge of the picture. Scan the whole sheet.", 5),
    "beside_gap_mv": Sign(0.2, *_MISSING, 2),
    "fading": Sign(0.55, *_MISSING, 1),
    "grid_loss": Sign(0.75, *_GRID),
    "peak_mismatch_mv": Sign(0.4, *_MISMATCH, 1),
    "lasting_mismatch_mv": Sign(0.12, *_MISMATCH, 1),
}
"""Each has a value at every sample of a segment, and the largest counts."""

SEGMENT_SIGNS = LOCAL_SIGNS | {
    "error_share": Sign(0.22, *_UNCLEAR),
    "size_error_share": Sign(0.15, *_UNCLEAR, 1),
    "tremor_share": Sign(0.12, *_UNCLEAR),
    "finer_share": Sign(0.25, *_UNCLEAR),
    "page_error_share": Sign(0.2, *_UNCLEAR),
    "reach": Sign(1, _AMBIGUOUS, "The complexes of {} run through the next row."),
    "missing_share": Sign(0.08, *_MISSING),
    "page_missing_share": Sign(0.04, *_MISSING),
    "faint_and_flat": Sign(0.4, "lead_flat", "Only a faint, flat line was found for {}: it may be the grid's.", 6),
    "mismatch_share": Sign(0.8, *_MISMATCH, 4),
    "size_misfit": Sign(0.26, *_MISMATCH, 6),
}

PAGE_SIGNS = {
    "error_share": Sign(0.22, "trace_unclear", "The traces are too blurred for their size to be read exactly."),
    "missing_share": Sign(0.08, "trace_missing", "Much of the traces is faded, covered or cut off."),
    "mismatch_share": Sign(0.6, "lead_mismatch", "Leads that must agree do not: some are misread or misnamed.", 4),
    "unexplained_share": Sign(0.2, "ink_unexplained", "Much ink belongs to no lead: a row may be missed.", 4),
    "grid_loss": Sign(0.75, "grid_lost", "The grid is creased, covered or blurred, so the scale is unsure."),
    "one_bit": Sign(0.9, "grid_lost", "A fax has lost the grid, so an uneven feed cannot be undone.", 2),
    "seam_share": Sign(0.22, "trace_unclear", "The signal is too small to keep its level from row to row.", 4),
    "drift_share": Sign(0.25, "scale_unknown", "With no grid, the scale is not exact enough for so fine a trace.", 3),
    "short_column_mm": Sign(8, "page_cut", "One column is shorter than the others: a fold may hide a part.", 3),
    "short_end_mm": Sign(14, "page_cut", "The last column is short: a fold may hide a part.", 4),
    "odd_length_mm": Sign(3, "layout_uncertain", "It is unclear where the rows begin.", 2),
    "crease": Sign(0.04, "page_cut", "A crease runs down the sheet, and the rows are short: it may be a fold.", 4),
}


@dataclass(frozen=True)
class Model:
    signs: Mapping[str, Sign]
    base: float
    curves: Mapping[str, list[float]]
    """At `KNOTS`, in log-odds over what the sign adds on a usual page."""

    def judge(self, values: Mapping[str, float]) -> tuple[float, Sign]:
        """The chance that the reading is wrong, and the sign that adds most to it."""
        added = {
            name: float(np.interp(values[name] / sign.notable, KNOTS, self.curves[name]))
            for name, sign in self.signs.items()
        }
        return float(special.expit(self.base + sum(added.values()))), self.signs[max(added, key=added.__getitem__)]


@cache
def fitted() -> tuple[Model, Model]:
    """For a segment, and for the page as a whole."""
    stored = json.loads(MODEL_FILE.read_text(encoding="utf-8"))
    return Model(SEGMENT_SIGNS, **stored["segment"]), Model(PAGE_SIGNS, **stored["page"])
