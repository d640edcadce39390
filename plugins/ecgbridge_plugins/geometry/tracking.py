"""Following the grid outwards from a seed by the phase of its two carrier waves. Good to about 0.2 mm."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.lattice import Seed
from ecgbridge_plugins.geometry.mesh import Mesh, Span, fit_homography, unproject
from ecgbridge_plugins.geometry.spline import smooth
from ecgbridge_plugins.geometry.unwrap import unwrap
from ecgbridge_plugins.sheet.picture import Reduced

SAMPLES_PER_WAVE = 8  # neither the 1 mm lines nor their second harmonic alias onto the carrier
WINDOWS_CELLS = (0.7, 1.1, 1.8)  # Gaussian sigmas: the first follows a crumple, the last finds a grid under noise
CLEAR_SNR = 25.0  # in power; at this a window is wide enough
TRUSTED_SNR = 4.0  # in power, on both carriers at once
FADED = 0.25  # of the typical amplitude; weaker than this is the window's reach beyond the grid's edge
FIRST_REACH_CELLS = 9
GROWTH_CELLS = 12
MAX_ROUNDS = 12
MAX_CROSSINGS = 16_000  # four A3 sheets
SMALLEST_GRID = 12  # crossings; a crop of one beat
SMALLEST_ISLAND = 40  # crossings; noise makes smaller ones
STIFFNESS = 0.05
WHOLE_SHARE = 0.6  # of the crossings that were looked at; a grid with fewer may still grow into the gaps


@dataclass(frozen=True, eq=False)
class Track:
    seed: Seed
    mesh: Mesh
    held: np.ndarray
    """(rows, columns): the crossings at which both carriers were followed."""
    torn: np.ndarray
    """(rows, columns): where the count of cells depends on the way taken."""

    @property
    def area_px(self) -> float:
        return float(np.count_nonzero(self.held) * self.mesh.cell_px.prod())

    def coarser(self, times: int) -> "Track":
        """Every so many-th of its lines."""
        own = self.mesh.span
        span = Span(own.left // times, own.top // times, -(-own.right // times) + 1, -(-own.bottom // times) + 1)
        every = Span(span.left * times, span.top * times, span.right * times, span.bottom * times)
        bend = own.carry(self.mesh.bend, every)[::times, ::times] / times
        held, torn = (own.carry(mask, every, 0)[::times, ::times] for mask in (self.held, self.torn))
        homography = self.mesh.homography * (times, times, 1)
        return Track(self.seed.scaled(times), Mesh(homography, span, bend), held, torn)

    def held_near(self, points_px: Floats) -> np.ndarray:
        """For (rows, columns, 2) points of a flat sheet: whether the nearest crossing is held."""
        places = unproject(self.mesh.homography, points_px) - (self.mesh.span.left, self.mesh.span.top)
        return np.asarray(cv2.remap(self.held.view(np.uint8), places.astype(np.float32), None, cv2.INTER_NEAREST) > 0)


@dataclass(frozen=True, eq=False)
class _Carriers:
    waves: np.ndarray
    """(rows, columns, 2), complex: the phase is how far the paper's x and y are ahead of the mesh's."""
    noise: Floats

    @cached_property
    def snr(self) -> Floats:
        return np.asarray(np.minimum(*(np.abs(self.waves) ** 2 / self.noise).T).T)


def track(picture: Reduced, seed: Seed, order: int = 1) -> Track | None:
    """The grid whose cell the seed gives, if there is one. `order` 5 follows 1 mm lines that have no bold ones."""
    lines = cv2.GaussianBlur(
        picture.grid_lines(seed.period_px), (0, 0), max(0.3, seed.period_px / picture.factor / order / 14)
    )
    homography = np.vstack([np.column_stack([seed.cell_px, seed.centre_px]), [0, 0, 1]])
    mesh = _within(picture, Mesh.flat(homography, Span(0, 0, 1, 1).grown(FIRST_REACH_CELLS)))
    flat = mesh.sample(picture, lines, SAMPLES_PER_WAVE * order, cv2.BORDER_CONSTANT)
    for window in WINDOWS_CELLS:
        carriers = _demodulate(flat, mesh.span, window / order**0.5, order)
        if np.percentile(carriers.snr, 60) > CLEAR_SNR:
            break
    typical = np.percentile(np.abs(carriers.waves), 70, axis=(0, 1))
    width = window / WINDOWS_CELLS[0]  # a wide window makes wide patches of noise, and cannot see a crease
    before, settled = 0, 0
    for round_ in range(MAX_ROUNDS):
        clear = (carriers.snr > TRUSTED_SNR * width**0.5) & (np.abs(carriers.waves) > FADED * typical).all(axis=2)
        inside = picture.holds(mesh.nodes_px)
        held = _connected(clear & inside, islands=round_ > 1)
        count = int(np.count_nonzero(held))
        if count < SMALLEST_GRID:
            return None
        ahead, torn = unwrap(np.angle(carriers.waves) / (2 * np.pi), 0.3 / np.sqrt(carriers.snr + 1e-9), held)
        found = Track(seed, *_refit(mesh, ahead / order, held, torn, STIFFNESS * width**4 if round_ else None))
        settled = settled + 1 if count < 1.03 * before else 0
        moved = np.percentile(np.abs(ahead[held]), 99)
        is_whole = round_ > 1 and count > WHOLE_SHARE * np.count_nonzero(inside) and not _reaches_rim(held)
        if settled >= 2 or ((settled or is_whole) and moved < 0.1):
            break
        before = count
        mesh = _within(
            picture, found.mesh.over(found.mesh.span.around(found.held).grown(3 if settled else GROWTH_CELLS))
        )
        if mesh.bend.size > 2 * MAX_CROSSINGS:
            return None
        flat = mesh.sample(picture, lines, SAMPLES_PER_WAVE * order, cv2.BORDER_CONSTANT)
        carriers = _demodulate(flat, mesh.span, window / order**0.5, order)
    return found


def _reaches_rim(held: np.ndarray) -> bool:
    return bool(held[[0, -1]].any() or held[:, [0, -1]].any())


def _within(picture: Reduced, mesh: Mesh) -> Mesh:
    return mesh.over(mesh.span.around(picture.holds(mesh.nodes_px)).grown(1))


def _demodulate(flat: Floats, span: Span, window: float, order: int) -> _Carriers:
    """Both carriers at each crossing. The noise is measured beside them, where a grid has nothing."""
    per_cell = flat.shape[0] // span.shape[0]
    flat = flat - cv2.blur(flat, (per_cell, per_cell))
    beside = 0.5
    down, across = (_kernels(size, per_cell, window, (0, order, beside)) for size in span.shape)
    parts = [across[0].real, across[1].real, across[1].imag, across[2].real, across[2].imag]
    level, *sums = np.hsplit(flat @ np.concatenate(parts).T, len(parts))
    carrier, off = sums[0] + 1j * sums[1], sums[2] + 1j * sums[3]
    waves = np.stack([down[0] @ carrier, down[1] @ level], axis=-1)
    noise_x = np.abs(down[2] @ carrier) ** 2 + np.abs(down[2].conj() @ carrier) ** 2
    noise_y = np.abs(down[1] @ off) ** 2 + np.abs(down[1].conj() @ off) ** 2
    noise = cv2.GaussianBlur(np.stack([noise_x, noise_y], axis=-1) / 2, (0, 0), 1 + window)
    return _Carriers(waves.astype(np.complex128), noise + 1e-7)


def _kernels(cells: int, per_cell: int, window: float, frequencies: tuple[float, ...]) -> list[np.ndarray]:
    """For each frequency, (cells, samples): a Gaussian-windowed wave centred on each crossing."""
    reach = min(int(4 * window * per_cell), cells * per_cell)
    steps = np.arange(-reach, reach + 1)
    offsets = (steps + 0.5) / per_cell
    gauss = np.exp(-0.5 * (offsets / window) ** 2)
    index = np.arange(cells * per_cell) - (np.arange(cells)[:, None] * per_cell + per_cell // 2) + reach + 1
    taps = [np.pad(gauss / gauss.sum() * np.exp(-2j * np.pi * frequency * offsets), 1) for frequency in frequencies]
    return [tap.astype(np.complex64).take(index, mode="clip") for tap in taps]


def _connected(clear: np.ndarray, islands: bool) -> np.ndarray:
    """The largest patch of clear crossings, without thin offshoots; and other large ones, if they are wanted."""
    solid = cv2.morphologyEx(clear.astype(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8), anchor=(0, 0))
    solid = np.roll(solid, (1, 1), axis=(0, 1)) & clear  # an even kernel shifts the opening by one
    _, labels = cv2.connectedComponents(solid.astype(np.uint8), connectivity=4)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    smallest = min(sizes.max(), SMALLEST_ISLAND) if islands else sizes.max()
    return np.asarray((sizes >= max(smallest, 1))[labels])


def _refit(
    mesh: Mesh, ahead: Floats, held: np.ndarray, torn: np.ndarray, stiffness: float | None
) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The mesh that gives each held crossing's pixel the coordinates that its phases gave. Flat without a stiffness."""
    points, points_px = (mesh.span.points + ahead)[held], mesh.nodes_px[held]
    homography = fit_homography(points, points_px, mesh.homography)
    nearest = np.round(points).astype(int)
    (left, top), (right, bottom) = nearest.min(axis=0), nearest.max(axis=0) + 1
    span = Span(int(left), int(top), int(right), int(bottom)).grown(2)
    at = (nearest[:, 1] - span.top, nearest[:, 0] - span.left)
    weights, now_torn = np.zeros(span.shape), np.zeros(span.shape, bool)
    bend: Floats = np.zeros((*span.shape, 2))
    weights[at], now_torn[at] = np.where(torn[held], 1e-3, 1.0), torn[held]
    if stiffness:
        bend[at] = unproject(homography, points_px) - points
        bend = smooth(bend, weights, stiffness)
    return Mesh(homography, span, bend), weights > 0, now_torn
