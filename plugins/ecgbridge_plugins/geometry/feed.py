"""The jerks of a printer's or scanner's paper feed, from the place of each 1 mm line.

A feed moves a whole line at once, by up to 0.1 mm and differently every few millimetres. One cell is too noisy to show
that, but a line's mean over the whole sheet does, even where the eye sees no 1 mm lines. The trace moved with it.
It did not move with the rounding of the lines to the pixels of a drawing, so that is found and set aside first.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ecgbridge.sdk import Floats

LINES_PER_CELL = 5
SAMPLES_PER_MM = 20
LINE_SIGMA_MM = 0.13  # a thin line, as a lens or a scanner blurs it
SEARCH_SAMPLES = 7  # either side of a line's place
REACH_SAMPLES = 10  # half-way to the next line
LARGEST_JERK_MM = 0.4
TRIALS = 81  # 0.01 mm apart
CLEAREST_THIN_LINE = 6.0  # in log odds of its ridge against bare paper; a halftone screen allows no more
JERK_LENGTH_MM = 2.5  # how far along the sheet one jerk is felt
BOLD_NOISE_MM = 0.008
FEWEST_BANDS = 8  # cells along a line
FEWEST_LINES, MOST_LINES = 60, 600
DRAWING_DPI = (72, 96, 100, 120, 144, 150, 200, 240, 300)
PHASES = 128
CLEAR_ROUNDING = 25.0  # the fall in chi-squared; the best of all chance fits gives about 12


@dataclass(frozen=True, eq=False)
class _Lines:
    numbers: np.ndarray
    """Millimetres from the first crossing."""
    errors_mm: Floats
    """Each line's peak, beyond what is known."""
    known_mm: Floats
    ridges: Floats
    """(lines, 2 * REACH_SAMPLES): how much each place around a line looks like one."""

    @property
    def bold(self) -> np.ndarray:
        return np.asarray(self.numbers % LINES_PER_CELL == 0)

    @property
    def bold_variance(self) -> float:
        return float(np.mean(np.minimum(self.errors_mm[self.bold] ** 2, 0.1**2)))

    @property
    def noise(self) -> Floats:
        """Each line's variance. For thin lines it is read from their scatter, which is wide if there are none."""
        thin = (1.05 * np.median(np.abs(np.diff(self.errors_mm[~self.bold])))) ** 2
        return np.where(self.bold, 0, thin) + BOLD_NOISE_MM**2

    @property
    def correlation(self) -> Floats:
        """Of the feed's error between lines (Matérn 3/2)."""
        apart = np.arange(self.numbers.max() + 1) * np.sqrt(3) / JERK_LENGTH_MM
        return np.asarray(((1 + apart) * np.exp(-apart))[np.abs(self.numbers[:, None] - self.numbers)])


def feed_errors(profiles: list[Floats], offsets: Floats, measured: np.ndarray) -> tuple[Floats, Floats]:
    """For x and y: how far each millimetre's line lies beyond its place on the mesh, in millimetres.

    `profiles` are each axis's (rows, columns, samples) mean darkness across a cell, and `offsets` (rows, columns, 2)
    is where the mesh's crossings lie in them, in cells.
    """
    sizes = [LINES_PER_CELL * (cells - 1) + 1 for cells in measured.shape[::-1]]
    across = _locate(profiles[0], offsets[..., 0], measured)
    down = _locate(profiles[1].swapaxes(0, 1), offsets[..., 1].T, measured.T)
    if across is None or down is None or max(across.bold_variance, down.bold_variance) < BOLD_NOISE_MM**2:
        return np.zeros(sizes[0]), np.zeros(sizes[1])
    (gains_x, teeth_x), (gains_y, teeth_y) = _roundings(across), _roundings(down)
    best = int(np.argmax(gains_x + gains_y))
    if gains_x[best] + gains_y[best] > CLEAR_ROUNDING:
        across, down = _less(across, teeth_x[best]), _less(down, teeth_y[best])
        variances = across.bold_variance, down.bold_variance
    else:  # what both axes have in equal measure was drawn so: a feed runs one way
        variances = across.bold_variance - 2 * down.bold_variance, down.bold_variance - 2 * across.bold_variance
    return _jerks(across, variances[0], sizes[0]), _jerks(down, variances[1], sizes[1])


def _locate(profiles: Floats, offsets: Floats, measured: np.ndarray) -> _Lines | None:
    """The upright lines that run through enough measured cells."""
    rows, columns, per_cell = profiles.shape
    usable = np.flatnonzero(measured.sum(axis=0) >= FEWEST_BANDS)
    if not LINES_PER_CELL * len(usable) >= FEWEST_LINES or LINES_PER_CELL * columns > MOST_LINES:
        return None
    fine = LINES_PER_CELL * SAMPLES_PER_MM
    shift = cv2.resize(offsets.astype(np.float32), (columns * fine, rows))
    x = ((np.arange(columns * fine, dtype=np.float32) + 0.5) / fine + shift) * per_cell - 0.5
    y = np.repeat(np.arange(rows, dtype=np.float32)[:, None], x.shape[1], axis=1)
    taps = (np.arange(-10, 11) / SAMPLES_PER_MM / LINE_SIGMA_MM) ** 2
    ridge = (1 - taps) * np.exp(-taps / 2)
    bands = cv2.remap(profiles.reshape(rows, -1), x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    bands = cv2.filter2D(bands, -1, (ridge - ridge.mean())[None]).reshape(rows, columns, fine)
    weights = measured / np.maximum(measured.sum(axis=0), 1)
    mean = np.einsum("rc,rcs->cs", weights.astype(np.float32), bands)
    for _ in range(2):  # ink that the mask missed counts for little
        spread = 1.5 * np.einsum("rc,rcs->cs", weights.astype(np.float32), np.abs(bands - mean))
        mean = np.einsum("rc,rcs->cs", weights.astype(np.float32), np.clip(bands, mean - spread, mean + spread))
    numbers = (LINES_PER_CELL * usable[:, None] + np.arange(-2, 3)).ravel()
    numbers = numbers[numbers >= 0]
    ridges = mean.ravel()[numbers[:, None] * SAMPLES_PER_MM + fine // 2 + np.arange(-REACH_SAMPLES, REACH_SAMPLES)]
    around = ridges[:, REACH_SAMPLES - SEARCH_SAMPLES : REACH_SAMPLES + SEARCH_SAMPLES]
    top = around[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (around[np.arange(len(top)), top + step] for step in (-1, 0, 1))
    vertex = np.clip(0.5 * (before - after) / np.minimum(before - 2 * at + after, -1e-9), -1, 1)
    errors_mm = (top + vertex - SEARCH_SAMPLES + 0.5) / SAMPLES_PER_MM
    return _less(_Lines(numbers, errors_mm, np.zeros(len(numbers)), ridges), 0.0)


def _less(lines: _Lines, known_mm: Floats | float) -> _Lines:
    """Without a known error, and without the bias that each line of a cell has from its bold neighbour."""
    rest, kind = lines.errors_mm - known_mm, lines.numbers % LINES_PER_CELL
    known_mm = known_mm + np.array([np.median(rest[kind == k]) for k in range(LINES_PER_CELL)])[kind]
    return replace(lines, errors_mm=lines.errors_mm - known_mm, known_mm=lines.known_mm + known_mm)


def _roundings(lines: _Lines) -> tuple[Floats, Floats]:
    """For each usual resolution of a drawing: how much its rounding explains, and (lines,) that rounding."""
    covariance = (0.5 * lines.bold_variance) * lines.correlation + np.diag(lines.noise + 0.02**2)
    precision = np.linalg.inv(covariance).astype(np.float32)
    px_per_mm = np.array(DRAWING_DPI)[:, None, None] / 25.4
    exact_px = px_per_mm * lines.numbers + np.arange(PHASES)[:, None] / PHASES
    teeth = ((np.round(exact_px) - exact_px) / px_per_mm).astype(np.float32)
    weighted = teeth @ precision
    gains = 2 * weighted @ np.clip(lines.errors_mm, -0.15, 0.15) - np.sum(weighted * teeth, axis=2)
    belief = np.exp((gains - gains.max(axis=1, keepdims=True)) / 2)
    return gains.max(axis=1), np.einsum("dp,dpl->dl", belief / belief.sum(axis=1, keepdims=True), teeth)


def _jerks(lines: _Lines, variance: float, size: int) -> Floats:
    """The expected error at each of `size` millimetres, if it walks from line to line in mostly small steps.

    A halftone screen splits some thin lines in two and hides others, so each gives its whole ridge as evidence.
    """
    if variance < BOLD_NOISE_MM**2:
        return np.zeros(size)
    spread_mm = np.sqrt(lines.bold_variance)
    trials = np.linspace(-LARGEST_JERK_MM, LARGEST_JERK_MM, TRIALS)
    places = (lines.known_mm[:, None] + trials) * SAMPLES_PER_MM + REACH_SAMPLES - 0.5
    rows = np.broadcast_to(np.arange(len(places), dtype=np.float32)[:, None], places.shape).copy()
    ridges = cv2.remap(lines.ridges, places.astype(np.float32), rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    thin = ridges[~lines.bold]
    at_place = thin[:, TRIALS // 2]
    clearness = min(CLEAREST_THIN_LINE, 2 * max(at_place.mean(), 0) ** 2 / (at_place.var() + 1e-9))
    by_thin = clearness * np.clip(ridges / (np.median(thin.max(axis=1)) + 1e-6), -1, 2)
    by_bold = -0.5 * np.minimum(((trials - lines.errors_mm[:, None]) / BOLD_NOISE_MM) ** 2, 40)
    evidence = np.tile(-np.abs(trials) / (5 * spread_mm), (size + LINES_PER_CELL, 1))
    evidence[lines.numbers] += np.where(lines.bold[:, None], by_bold, by_thin)
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    step = np.exp(-np.abs(trials[:, None] - trials) / spread_mm) + 1e-9
    belief = _carried(likelihood, step) * likelihood * _carried(likelihood[::-1], step)[::-1]
    return np.asarray(variance / lines.bold_variance * (belief @ trials / belief.sum(axis=1))[:size])


def _carried(likelihood: Floats, step: Floats) -> Floats:
    """(lines, trials): what all the earlier lines say about each. One half of the forward-backward algorithm."""
    carried = np.ones_like(likelihood)
    for line in range(1, len(carried)):
        onward = (carried[line - 1] * likelihood[line - 1]) @ step
        carried[line] = onward / onward.sum()
    return carried
