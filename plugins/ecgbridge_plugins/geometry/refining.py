"""From a tracked grid to an exact one: each cell's lines are matched against the sheet's own mean cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh
from ecgbridge_plugins.geometry.unwrap import unwrap
from ecgbridge_plugins.sheet.picture import Reduced, cell_quantiles, darkness, paper_level

MOST_SAMPLES_PER_CELL = 32  # 6.4 px/mm carries the second harmonic of the 1 mm lines
HIGHEST_HARMONIC = 10
SEARCH_MM = 1.0
SEARCH_STEPS = 41
WIDEST_INK_MM = 1.4
MODEL_CELLS = 250  # enough for a median cell that shows no ink
LEAST_CLEAN = 0.25  # of a line's length in a cell; less says nothing of its place
THICKER, THICKER_LEVELS = 1.2, 8  # a factor and levels of 255: how much darker than usual ink makes a place
HEAVIEST_DOT, DOT_SHARE = 30.0, 0.4  # in levels of 255, and against the heaviest ink
CONTRAST_RANGE = (0.8, 1.3)  # how far light and focus change the grid over a sheet
NEIGHBOURS = np.ones((3, 3), np.uint8)
VOTE_SNR = 30.0  # sets how wide a patch votes on which line is bold
CLEAR_VOTE = 0.15  # the winner's lead, where a typical cell gives about 1
BEST_PRECISION_MM = 0.004  # no line is printed better than this, however clean it looks


@dataclass(frozen=True, eq=False)
class Offsets:
    """Where the lines lie against a mesh. All arrays are (rows, columns, 2), for x and y."""

    cells: Floats
    precision: Floats
    """1 / variance, in cells; 0 where no grid is seen."""
    profiles: list[Floats]
    """For each axis, (rows, columns, samples): each cell's darkness across its lines."""


def source_for(grey: Pixels, working: Reduced, mesh: Mesh) -> Reduced:
    """The coarsest copy that has all the detail that is used."""
    factor = max(1, int(mesh.cell_px.min() / (0.8 * MOST_SAMPLES_PER_CELL)))
    return working if factor == working.factor else Reduced.of(grey, factor)


def measure(source: Reduced, mesh: Mesh, held: np.ndarray, slack_mm: float, guesses: Sequence[Floats] = ()) -> Offsets:
    """`held` marks cells that surely show grid; `slack_mm` is how far off the mesh may be.

    `guesses` are offsets that would make the mesh smoother. The search starts from one if the lines bear it out.
    """
    native = mesh.cell_px / source.factor
    per_cell = int(np.clip(2 * np.ceil(0.6 * native.max()), 16, MOST_SAMPLES_PER_CELL))
    flat = mesh.sample(source, source.grey, per_cell)
    dark = darkness(flat, paper_level(flat, round(WIDEST_INK_MM / CELL_MM * per_cell)))
    bare, ink, model = _without_ink(dark, held, round(slack_mm / CELL_MM * per_cell))
    inside = source.holds(mesh.nodes_px)
    profiles, results = [], []
    for axis in (0, 1):
        orders = np.arange(1, 1 + int(np.clip(0.48 * min(native[axis], per_cell), 2, HIGHEST_HARMONIC)))
        # Where ink hides a part of a line, the rest of it says where it lies.
        usual, clean = model.mean(axis=axis), 1 - _profiles(ink, per_cell, axis) / 255
        profiles.append(usual + (_profiles(bare, per_cell, axis) - usual) / np.maximum(clean, LEAST_CLEAN))
        slope = np.gradient(usual) ** 2 + 1e-9
        seen = clean @ (slope / slope.sum())
        turn = 2 * np.pi * orders
        places = (np.arange(per_cell) + 0.5) / per_cell - 0.5
        basis = (np.exp(-1j * np.outer(places, turn)) / per_cell).astype(np.complex64)
        waves = (profiles[axis] @ basis.view(np.float32)).view(np.complex64)
        starts = [np.zeros(held.shape), *(guess[..., axis] for guess in guesses)]
        start = max(starts, key=lambda start: _coherence(waves[held], start[held], turn)) if guesses else starts[0]
        results.append(_match(waves, start, seen * inside, held, turn))
    cells, precision = (np.stack(pair, axis=-1) for pair in zip(*results, strict=True))
    return Offsets(cells, precision, profiles)


def _without_ink(dark: Pixels, held: np.ndarray, slack_px: int) -> tuple[Pixels, Pixels, Floats]:
    """The picture with the median cell in place of its ink; the ink, as 255; and that cell."""
    rows, columns = held.shape
    per_cell = dark.shape[0] // rows
    cells = dark.reshape(rows, per_cell, columns, per_cell).swapaxes(1, 2)
    chosen = np.argwhere(held)
    chosen = chosen[:: 1 + len(chosen) // MODEL_CELLS]
    model, darkest = cell_quantiles(cells[chosen[:, 0], chosen[:, 1]], 0.5, 0.8)
    reach = np.ones((2 * slack_px + 1,) * 2, np.uint8)
    limit = cv2.convertScaleAbs(cv2.dilate(darkest, reach), alpha=1.25, beta=25)
    thickened, solid = _by_mass(dark, chosen, held.shape)
    ink = cv2.dilate((cv2.compare(dark, np.tile(limit, held.shape), cv2.CMP_GT) | thickened) & solid, NEIGHBOURS)
    return cv2.copyTo(np.tile(model, held.shape), ink, dark), ink, model.astype(np.float32)


def _by_mass(dark: Pixels, chosen: np.ndarray, shape: tuple[int, ...]) -> list[Pixels]:
    """Two masks of the darkness in a square millimetre: more than the cells nearby have there; and more than a dot.

    A stroke beside a bold line is no darker than the line, but pulls it. A fax's grid dots are as black as its trace.
    """
    rows, columns = shape
    half = len(dark) // rows // 2
    halved = cv2.resize(dark, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    mass = cv2.blur(halved, (round(half / CELL_MM) | 1,) * 2)
    (usual,) = cell_quantiles(mass.reshape(rows, half, columns, half).swapaxes(1, 2)[chosen[:, 0], chosen[:, 1]], 0.5)
    nearby = cv2.medianBlur(cv2.resize(mass, (columns, rows), interpolation=cv2.INTER_AREA), 5)
    gain = np.clip(nearby / (np.median(nearby[chosen[:, 0], chosen[:, 1]]) + 1e-3), *CONTRAST_RANGE).astype(np.float32)
    limit = np.tile(cv2.dilate(usual, NEIGHBOURS), shape) * cv2.resize(gain, mass.shape[::-1])
    is_thick = cv2.compare(mass, cv2.convertScaleAbs(limit, alpha=THICKER, beta=THICKER_LEVELS), cv2.CMP_GT)
    is_solid = cv2.compare(mass, min(HEAVIEST_DOT, DOT_SHARE * np.percentile(mass[::3, ::3], 99)), cv2.CMP_GT)
    return [cv2.resize(mask, dark.shape[::-1], interpolation=cv2.INTER_NEAREST) for mask in (is_thick, is_solid)]


def _profiles(picture: Pixels, per_cell: int, axis: int) -> Floats:
    """(rows, columns, per_cell): each cell's mean along its lines, against x (axis 0) or y (axis 1)."""
    rows, columns = picture.shape[0] // per_cell, picture.shape[1] // per_cell
    bands = (cv2.transpose(picture) if axis else picture).reshape(columns if axis else rows, per_cell, -1, per_cell)
    means = bands.sum(axis=1, dtype=np.uint16).astype(np.float32) / per_cell
    return np.asarray(means.swapaxes(0, 1) if axis else means)


def _coherence(waves: np.ndarray, offsets: Floats, turn: Floats) -> float:
    """How well (cells, harmonics) agree at these offsets. The first is left out: the mesh was fitted to it."""
    aligned = (waves * _rotations(offsets, turn))[:, 1:]
    return float(np.sum(np.abs(aligned.mean(axis=0)) ** 2 / (np.mean(np.abs(aligned) ** 2, axis=0) + 1e-9)))


def _match(waves: np.ndarray, start: Floats, seen: Floats, held: np.ndarray, turn: Floats) -> tuple[Floats, Floats]:
    """Each cell's offset from the mean cell, and its precision.

    `seen` is the share of each cell's evidence that no ink hid. Each harmonic counts by its own signal to noise.
    """
    aligned = waves = waves * _rotations(start, turn)
    for _ in range(2):
        model = aligned[held].mean(axis=0)
        astray = np.sort((aligned[held] * np.exp(-1j * np.angle(model))).imag ** 2, axis=0)
        noise = astray[len(astray) // 2] / 0.455
        noise = np.maximum(noise, 0.3 * np.median(noise)) + 1e-4  # aligning on a harmonic hides its noise
        offset = _best_offsets(waves * (model.conj() / noise), turn)
        aligned = waves * _rotations(offset, turn)
    power = np.abs(model) ** 2 / noise + 1e-9
    unsure = np.zeros_like(held)
    if len(turn) >= 5 and power[4] > power[:4].sum() / 3:
        offset, unsure = _counted(waves * (model.conj() / noise), offset, held, turn, power)
        aligned = waves * _rotations(offset, turn)
    gain = np.maximum((aligned @ (model.conj() / noise)).real / power.sum(), 0)
    misfit = np.abs(aligned - gain.astype(np.float32)[..., None] * model) ** 2 @ (1 / noise) / len(turn)
    misfit = misfit + 0.5 * np.median(misfit[held]) + 1e-3
    likeness = gain**2 * power.sum() / (gain**2 * power.sum() + len(turn) * misfit)
    is_grid = (gain > 0.25) & (likeness > 0.4 * np.median(likeness[held])) & (seen > 0.3) & ~unsure
    variance = misfit / (2 * np.maximum(gain * seen, 1e-3) ** 2 * (power @ turn**2))
    precision = is_grid / (variance + (BEST_PRECISION_MM / CELL_MM) ** 2)
    centre = _best_offsets((np.abs(model) * model)[None, None], turn)  # puts the bold line on the crossing
    return start + offset + centre, precision


def _counted(
    products: np.ndarray, offset: Floats, held: np.ndarray, turn: Floats, power: Floats
) -> tuple[Floats, np.ndarray]:
    """The offsets, moved by whole millimetres to where the bold lines put them; and where those do not say.

    One cell cannot tell a faint bold line from its neighbours. But the 1 mm lines are continuous from cell to cell,
    so a wide patch can vote.
    """
    fine = products[..., 4] * held
    pooled = _blurred(fine.real, 0.7) + 1j * _blurred(fine.imag, 0.7)
    doubt = 0.1 * power[4] / (np.abs(pooled) + 1e-3 * power[4])
    guide_mm = unwrap(-np.angle(pooled) / (2 * np.pi), doubt, held)[0][..., 0]
    offset_mm = offset * CELL_MM
    offset_mm = offset_mm + np.round(guide_mm - offset_mm)
    bold = np.arange(1, len(turn) + 1) % 5 > 0
    steps_mm = np.array([0, -1, 1, -2, 2])
    aligned = products[..., bold] * _rotations(offset_mm / CELL_MM, turn[bold])
    votes = (aligned @ _rotations(steps_mm / CELL_MM, turn[bold]).T).real / power[bold].sum()
    reach = float(np.clip(math.sqrt(VOTE_SNR / power[bold].sum()), 1, 5))
    votes = _blurred(np.clip(votes, -2, 2) * held[..., None], reach)
    ranked = np.sort(votes, axis=2)
    unsure = ranked[..., -1] - ranked[..., -2] < CLEAR_VOTE * _blurred(held * 1.0, reach)
    return (offset_mm + steps_mm[np.argmax(votes, axis=2)]) / CELL_MM, unsure


def _rotations(offsets: Floats, turn: Floats) -> np.ndarray:
    """(..., harmonics): the factors that take these offsets out of the harmonics."""
    angle = np.multiply.outer(turn.astype(np.float32), offsets.astype(np.float32))
    factors = np.empty(angle.shape, np.complex64)
    factors.real, factors.imag = np.cos(angle), np.sin(angle)
    return np.moveaxis(factors, 0, -1)


def real_products(waves: np.ndarray, trials: np.ndarray) -> Floats:
    """The real part of (..., k) times the transpose of (trials, k), at half the work of the whole product."""
    left, right = (np.ascontiguousarray(each, np.complex64).view(np.float32) for each in (waves, trials.conj()))
    return np.asarray(left.reshape(-1, left.shape[-1]) @ right.T).reshape(*waves.shape[:-1], -1)


def _blurred(values: Floats, sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(np.ascontiguousarray(values), (0, 0), sigma))


def _best_offsets(products: np.ndarray, turn: Floats) -> Floats:
    """The top of each cell's correlation. Its neighbours help to choose between peaks 1 mm apart."""
    trials = np.linspace(-SEARCH_MM, SEARCH_MM, SEARCH_STEPS) / CELL_MM
    products, turn = products.astype(np.complex64), turn.astype(np.float32)
    score = real_products(products, _rotations(trials, turn))
    pooled = score + cv2.blur(score, (3, 3)).reshape(score.shape)
    offset = trials[np.argmax(pooled * (1 - 8 * trials**2).astype(np.float32), axis=2)]
    sharpness = np.abs(products) @ turn**2 + 1e-9
    for _ in range(3):
        offset = offset - (products * _rotations(offset, turn)).imag @ turn / sharpness
    return np.asarray(offset)
