"""The strokes of a vector page in millimetres, and which of them are surely traces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgbridge.sdk import Floats, Stroke

MIN_TRACE_POINTS = 20  # a logo's zigzag has fewer
MIN_TRACE_MM = 15.0  # half a second and more
MIN_TRACES_MM = 40.0  # all together, or the page's ECG is a picture with some drawing beside it
MAX_BACKWARD = 0.05  # of a stroke's width: time runs one way, but a smoothed curve overshoots a little
MAX_TYPICAL_STEP_MM = 3.0  # a grid drawn as one zigzag also runs one way, in far longer steps
SAME_MM = 0.005  # coordinates are rounded to about this
WHITE = 245

Style = tuple[float, tuple[int, int, int]]


@dataclass(frozen=True, eq=False)
class Drawing:
    """A dotted grid is 50,000 strokes, so what is asked of all of them is kept in arrays."""

    points_mm: Floats
    """(points, 2) of all strokes."""
    starts: np.ndarray
    """(strokes + 1,) into `points_mm`."""
    low_mm: Floats
    high_mm: Floats
    """(strokes, 2): the corners of each one's box."""
    styles: list[Style]

    @classmethod
    def of(cls, strokes: Sequence[Stroke], to_mm: Floats) -> "Drawing":
        """Rows (x, y, 1) of pixels, times the (3, 2) `to_mm`, are millimetres. There is at least one stroke."""
        starts = np.cumsum([0, *(len(stroke.points) for stroke in strokes)])
        points = np.concatenate([stroke.points for stroke in strokes]) @ to_mm[:2] + to_mm[2]
        low, high = np.minimum.reduceat(points, starts[:-1]), np.maximum.reduceat(points, starts[:-1])
        return cls(points, starts, low, high, [(stroke.width, stroke.colour) for stroke in strokes])

    @property
    def size_mm(self) -> Floats:
        return self.high_mm - self.low_mm

    def points(self, index: int) -> Floats:
        return self.points_mm[self.starts[index] : self.starts[index + 1]]

    def plain_traces(self) -> list[int]:
        """The strokes that run along x as only a signal does. None, if they are too few to be the page's ECG."""
        long = (np.diff(self.starts) >= MIN_TRACE_POINTS) & (self.size_mm[:, 0] >= MIN_TRACE_MM)
        found = [
            index
            for index in np.flatnonzero(long & (self.size_mm[:, 1] > SAME_MM)).tolist()
            if min(self.styles[index][1]) < WHITE and runs_one_way(points := self.points(index)) and _is_fine(points)
        ]
        return found if self.size_mm[found, 0].sum() >= MIN_TRACES_MM else []


def runs_one_way(points_mm: Floats) -> bool:
    steps = np.diff(points_mm[:, 0])
    forward, backward = steps[steps > 0].sum(), -steps[steps < 0].sum()
    return bool(min(forward, backward) < MAX_BACKWARD * max(forward, backward))


def _is_fine(points_mm: Floats) -> bool:
    return bool(np.quantile(np.abs(np.diff(points_mm, axis=0)).max(axis=1), 0.7) < MAX_TYPICAL_STEP_MM)
