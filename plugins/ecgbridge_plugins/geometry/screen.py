"""A halftone screen as a ruler between the grid's lines.

A sheet feeder sticks and slips by up to 0.1 mm within a few pixels, too quickly for the 1 mm lines to show. Where a
laser printer or copier made the sheet, its greys are a lattice of dots a third of a millimetre apart. Each of that
lattice's waves is demodulated against the map, and the phase that is left over says how far the map is off.
"""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np
from numpy import fft
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import Floats, PaperMap, Pixels
from ecgbridge_plugins.geometry.refining import real_products

Waves = NDArray[np.complex64]

MOST_TAPER = 0.01  # a sheet that narrows more lay before a camera, which has no feed and aliases the grid
TILE_PX, TILES_PER_SIDE = 256, 3
LOWEST_FREQUENCY, AXIS_WIDTH = 1.7, 0.06  # cycles a millimetre, cycles a pixel: below and within them lies the grid
LEAST_PROMINENCE = 3.0  # a wave's power against that of its surroundings
FEWEST_WAVES, MOST_WAVES = 2, 5
HIGHEST_FREQUENCY = 0.8  # cycles a pixel: a scanner's optics pass no more, and beyond 0.5 it is seen as an alias
CLEAR_LEAD = 1.15  # in power, of the alias that moves with the paper
LARGEST_DRIFT = 0.2  # cycles a millimetre: how far off a peak of the tiles' spectrum may be
GRID_HARMONIC = 0.05  # cycles a millimetre: a wave this near a whole number is the grid's own
DARKEST_DOT = 120  # of 255: what is darker is a line or the trace
BLOCK_PX = 24  # rows that are summed before anything else
NODES_PER_MM = 3
ROW_STEP_MM = 3
JERK_SIGMA_MM = (0.25, 8.0)  # how far one jerk reaches, along the feed and across it
LEVEL_SIGMA_MM = (15.0, 12.0)  # over such a stretch the grid is right on average
LARGEST_ERROR_MM, TRIALS = 0.2, 21
PASSES = 4
STEADIEST_CHANCE = 0.18  # the share of a wave that keeps its phase over that stretch: screens have 0.3, specks 0.1
LEAST_COHERENCE = 0.01


@dataclass(frozen=True, eq=False)
class _Wave:
    cycles_per_mm: float
    """Along the feed."""
    seen: Waves
    """(rows, nodes): its phase is constant where the map is right."""
    is_the_papers: bool
    """A long wave moves too little with the paper to prove that it does."""


def steadied(grey: Pixels, paper: PaperMap) -> PaperMap:
    """For a map with a node each millimetre, fed along its x: a finer and truer one, or the same if no screen shows."""
    nodes_px = np.ascontiguousarray(paper.nodes_px[::ROW_STEP_MM], np.float32)
    breadths_px = np.linalg.norm(nodes_px[-1] - nodes_px[0], axis=1)
    if np.ptp(breadths_px) > MOST_TAPER * breadths_px.mean():
        return paper
    run_x, run_y = np.abs(nodes_px[0, -1] - nodes_px[0, 0])
    if run_y > run_x:
        grey, nodes_px = np.asarray(cv2.transpose(grey)), nodes_px[..., ::-1]
    if min(grey.shape) < 2 * TILE_PX or len(frequencies := _frequencies(grey, paper.px_per_mm)) < FEWEST_WAVES:
        return paper
    nodes_px = _finer(nodes_px, 1, NODES_PER_MM)
    waves = [
        wave
        for frequency, baseband in zip(frequencies, _basebands(grey, frequencies), strict=True)
        if (wave := _on_paper(frequency, baseband, nodes_px))
    ]
    if sum(wave.is_the_papers for wave in waves) < FEWEST_WAVES:
        return paper
    nodes = _finer(paper.nodes_px, NODES_PER_MM, NODES_PER_MM)
    error_mm = _finer(_error_mm(waves), NODES_PER_MM * ROW_STEP_MM, 1, rows=len(nodes))
    nodes -= np.gradient(nodes, axis=1) * (NODES_PER_MM * error_mm)[..., None]
    fit = None if paper.fit is None else _finer(paper.fit, NODES_PER_MM, NODES_PER_MM)
    return PaperMap(nodes, paper.step_mm / NODES_PER_MM, paper.scale_source, fit)


def _finer(values: Floats, down: int, across: int, rows: int | None = None) -> Floats:
    """Linear interpolation that keeps every node."""
    values = values.astype(np.float32, copy=False)
    for axis, steps, count in ((1, across, None), (0, down, rows)):
        places = np.arange(count or (values.shape[axis] - 1) * steps + 1, dtype=np.float32) / steps
        cell = np.minimum(places.astype(np.intp), values.shape[axis] - 2)
        share = np.expand_dims(places - cell.astype(np.float32), [k for k in range(values.ndim) if k != axis])
        values = np.take(values, cell, axis) + np.take(np.diff(values, axis=axis), cell, axis) * share
    return values


def _frequencies(grey: Pixels, px_per_mm: float) -> Floats:
    """(waves, 2) in cycles a pixel: the spectrum's sharp peaks that are not the grid's, strongest first."""
    corners = (np.linspace(0, side - TILE_PX, TILES_PER_SIDE + 2)[1:-1].astype(int) for side in grey.shape)
    tiles = np.array([grey[top : top + TILE_PX, left : left + TILE_PX] for top, left in product(*corners)])
    tiles = np.maximum(tiles, DARKEST_DOT).astype(np.float32)
    window = np.outer(*[np.hanning(TILE_PX).astype(np.float32)] * 2)
    power = np.mean(np.abs(fft.fft2((tiles - tiles.mean(axis=(1, 2), keepdims=True)) * window)) ** 2, axis=0)
    prominence = power / np.exp(ndimage.uniform_filter(np.log1p(power), 11, mode="wrap"))
    fx, fy = np.meshgrid(*[fft.fftfreq(TILE_PX)] * 2)
    free = (np.abs(fx) > AXIS_WIDTH) & (fy > AXIS_WIDTH) & (np.hypot(fx, fy) * px_per_mm > LOWEST_FREQUENCY)
    peaks = free & (prominence > LEAST_PROMINENCE) & (power == ndimage.maximum_filter(power, 7, mode="wrap"))
    return np.column_stack([fx[peaks], fy[peaks]])[np.argsort(-prominence[peaks])[:MOST_WAVES]]


def _basebands(grey: Pixels, frequencies: Floats) -> list[Waves]:
    """For each frequency, (blocks, pixels across): the picture demodulated by that wave."""
    blocks = grey[: len(grey) // BLOCK_PX * BLOCK_PX].reshape(-1, BLOCK_PX, grey.shape[1])
    kernels = _turn(-frequencies[:, 1:] * np.arange(BLOCK_PX))
    kernels -= kernels.mean(axis=1, keepdims=True)
    real, imaginary = np.split(np.concatenate([kernels.real, kernels.imag]) @ blocks.astype(np.float32), 2, axis=1)
    tops, columns = BLOCK_PX * np.arange(len(blocks))[:, None], np.arange(grey.shape[1])
    return [
        _blurred((real[:, k] + 1j * imaginary[:, k]) * _turn(-fy * tops) * _turn(-fx * columns), 1.0, 0.3)
        for k, (fx, fy) in enumerate(frequencies)
    ]


def _on_paper(frequency: Floats, baseband: Waves, nodes_px: Floats) -> _Wave | None:
    """The wave at the nodes, as that of its aliases which moves with the paper. None if it is fixed to the pixels."""
    places = (nodes_px - np.array((0, (BLOCK_PX - 1) / 2), np.float32)) / np.array((1, BLOCK_PX), np.float32)
    seen = _as_waves(cv2.remap(_as_planes(baseband), places, None, cv2.INTER_LINEAR))
    rows, columns = np.indices(seen.shape, dtype=np.float32)
    basis = np.stack([columns / NODES_PER_MM, rows, np.ones_like(rows)], axis=-1)
    even = np.linalg.lstsq(basis[::4, ::16].reshape(-1, 3), nodes_px[::4, ::16].reshape(-1, 2))[0]
    uneven_px = nodes_px - basis @ even.astype(np.float32)
    aliases = [f for k in product((-1, 0, 1), repeat=2) if np.hypot(*(f := frequency + k)) < HIGHEST_FREQUENCY]
    trials = [np.zeros(2), *aliases]
    length = cv2.getOptimalDFTSize(2 * seen.shape[1])
    moved = np.array([seen[::3] * _turn(uneven_px[::3] @ trial.astype(np.float32)) for trial in trials])
    spectra = ndimage.gaussian_filter1d(np.sum(np.abs(fft.fft(moved, length)) ** 2, axis=1), 2, mode="wrap")
    spectra *= np.abs(fft.fftfreq(length)) * NODES_PER_MM < LARGEST_DRIFT
    peaks = spectra.max(axis=1)
    best = 1 + int(peaks[1:].argmax())
    rivals = [peak for peak, alias in zip(peaks[1:], aliases, strict=True) if alias[0] != trials[best][0]]
    if peaks[best] <= max(CLEAR_LEAD * max(rivals, default=0), peaks[0] / CLEAR_LEAD):
        return None
    drift = fft.fftfreq(length)[spectra[best].argmax()]
    per_mm = even[:2] @ trials[best] / (1, ROW_STEP_MM) + (drift * NODES_PER_MM, 0)
    if (np.abs(per_mm - np.rint(per_mm)) < GRID_HARMONIC).any():
        return None
    steady = seen * _turn(uneven_px @ trials[best].astype(np.float32) - np.float32(drift) * columns)
    steady /= np.std(steady)
    is_steady = np.abs(_blurred_mm(steady, LEVEL_SIGMA_MM)).mean() > STEADIEST_CHANCE
    return _Wave(float(per_mm[0]), steady, bool(is_steady and peaks[best] > CLEAR_LEAD * peaks[0]))


def _error_mm(waves: list[_Wave]) -> Floats:
    """(rows, nodes): how far along the paper each node really lies, beyond where it should."""
    trials = np.linspace(-LARGEST_ERROR_MM, LARGEST_ERROR_MM, TRIALS, dtype=np.float32)
    cycles = np.array([wave.cycles_per_mm for wave in waves], np.float32)
    preference = 1 - 0.5 * (trials / LARGEST_ERROR_MM) ** 2
    error_mm = np.zeros(waves[0].seen.shape, np.float32)
    for _ in range(PASSES):
        evidence = np.stack([_against_level(wave, error_mm) for wave in waves], axis=-1)
        scores = real_products(evidence, _turn(-np.outer(trials, cycles)) * preference[:, None])
        error_mm = trials[scores.argmax(axis=-1)]
        left = evidence * _turn(-cycles * error_mm[..., None])
        error_mm += (left.imag @ cycles) / (2 * np.pi * (np.abs(left) @ cycles**2) + 1e-9)
        strength = left.real.sum(axis=-1) ** 2
        error_mm *= strength / (strength + LEAST_COHERENCE * np.median(strength) + 1e-9)
    return error_mm


def _against_level(wave: _Wave, error_mm: Floats) -> Waves:
    """The wave against its own mean phase nearby, and weighted by that mean's strength."""
    level = _blurred_mm(wave.seen * _turn(-wave.cycles_per_mm * error_mm), LEVEL_SIGMA_MM)
    return _blurred_mm(wave.seen * level.conj(), JERK_SIGMA_MM)


def _turn(cycles: Floats) -> Waves:
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return _as_waves(np.stack([np.cos(angle), np.sin(angle)], axis=-1))


def _blurred_mm(waves: Waves, sigma_mm: tuple[float, float]) -> Waves:
    """A wide blur is done on a reduced copy."""
    sigmas = np.multiply(sigma_mm, (NODES_PER_MM, 1 / ROW_STEP_MM))
    factors = np.maximum(1, sigmas // 2)
    small = _as_waves(cv2.resize(_as_planes(waves), None, None, *(1 / factors), cv2.INTER_AREA))
    return _as_waves(cv2.resize(_as_planes(_blurred(small, *(sigmas / factors))), waves.shape[::-1]))


def _blurred(waves: Waves, along: float, across: float) -> Waves:
    return _as_waves(cv2.GaussianBlur(_as_planes(waves), (0, 0), along, sigmaY=across))


def _as_planes(waves: Waves) -> Floats:
    return np.ascontiguousarray(waves, np.complex64)[..., None].view(np.float32)


def _as_waves(planes: Floats) -> Waves:
    return np.ascontiguousarray(planes, np.float32).view(np.complex64)[..., 0]
