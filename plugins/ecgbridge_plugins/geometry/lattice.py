"""A first guess at the grid: its two directions and periods, from the spectra of a few tiles."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import cv2
import numpy as np
from scipy.ndimage import median_filter

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.picture import Reduced

TILE_PX = 256  # 10 to 20 cells of a whole sheet: enough for sharp peaks, too few for perspective to smear them
ANGLES = 360  # over half a turn; one step moves the outermost peak by one bin
STEPS_PER_BIN = 2
FEWEST_PERIODS = 4  # in a tile; slower waves are rows of traces and heartbeats
MAX_SKEW_DEG = 32  # how far from a right angle perspective may bring the two families of lines
MAX_STRETCH = 1.6  # between the two periods, in a slanted photo or a resized picture
FAX_STRETCH = 2.0  # the pixels of a fax in standard mode
HARMONIC_WEIGHTS = (1.4, 1.0, 0.8, 0.7, 0.8, 0.0)  # the fifth is the 1 mm lines
PEAK_OVER_FLOOR = 2.5  # in amplitude; noise passes it in one bin of a hundred
WEAKEST_SEED = 8.0  # noise gives up to 5
MAX_TILES = 30
ENOUGH_VOTES, UNANIMOUS_VOTES = 5, 3
SAME_PERIOD = 1.25  # tiles of one sheet differ by this much under perspective


@dataclass(frozen=True, eq=False)
class Seed:
    """The lattice around one point of the original."""

    centre_px: Floats
    cell_px: Floats
    """(2, 2): the columns are one cell's step along the two axes, right-handed, the first nearer to the file's x."""
    strength: float
    subdivided: bool = False
    """Whether finer lines divide the cell by five."""

    @property
    def period_px(self) -> float:
        return math.sqrt(abs(np.linalg.det(self.cell_px)))

    def scaled(self, times: float | Floats) -> "Seed":
        return Seed(self.centre_px, self.cell_px * times, self.strength)

    def agrees_with(self, other: "Seed") -> bool:
        ratios = np.linalg.norm(self.cell_px, axis=0) / np.linalg.norm(other.cell_px, axis=0)
        return bool(np.abs(np.log(ratios)).max() < math.log(SAME_PERIOD))


def find_seeds(picture: Reduced) -> list[Seed]:
    """One seed for each lattice that the tiles show, the best supported first."""
    seeds: list[Seed] = []
    for left, top in _tiles(*picture.grey.shape):
        tile = picture.lines[top : top + TILE_PX, left : left + TILE_PX]
        if (found := _tile_seed(tile)) and found.strength > WEAKEST_SEED:
            centre = np.array([left + (tile.shape[1] - 1) / 2, top + (tile.shape[0] - 1) / 2])
            seeds.append(
                Seed(picture.to_original(centre), found.cell_px * picture.factor, found.strength, found.subdivided)
            )
            votes = sum(seeds[-1].agrees_with(seed) for seed in seeds)
            if votes >= max(ENOUGH_VOTES, 0.6 * len(seeds)) or votes == len(seeds) == UNANIMOUS_VOTES:
                break
    leaders = []
    while seeds:
        groups = [[other for other in seeds if seed.agrees_with(other)] for seed in seeds]
        group = max(groups, key=lambda members: sum(seed.strength for seed in members))
        leaders.append(max(group, key=lambda seed: seed.strength))
        seeds = [seed for seed in seeds if seed not in group]
    return leaders


def _tiles(height: int, width: int) -> list[tuple[int, int]]:
    """The corners of overlapping tiles, from the middle outwards."""
    spare_x, spare_y = max(0, width - TILE_PX), max(0, height - TILE_PX)
    lefts, tops = (np.linspace(0, spare, 1 + round(spare / (0.75 * TILE_PX))) for spare in (spare_x, spare_y))
    corners = [(int(left), int(top)) for top in tops for left in lefts]
    return sorted(corners, key=lambda at: math.hypot(at[0] - spare_x / 2, at[1] - spare_y / 2))[:MAX_TILES]


def _tile_seed(tile: Floats) -> Seed | None:
    """The tile's lattice, in its own pixels and about its own middle."""
    rays = _polar_spectrum(tile)
    ranked = np.sort(rays[::8], axis=0)
    floor = ranked[len(ranked) // 2] + 1e-2
    line_like = np.log(np.maximum(rays / (PEAK_OVER_FLOOR * floor), 1))[:, FEWEST_PERIODS * STEPS_PER_BIN :].sum(axis=1)
    first = int(np.argmax(line_like))
    skew = round(MAX_SKEW_DEG * ANGLES / 180)
    across = (first + ANGLES // 2 + np.arange(-skew, skew + 1)) % ANGLES
    second = int(across[np.argmax(line_like[across])])
    bins = np.geomspace(FEWEST_PERIODS, 0.46 * TILE_PX, 640)
    teeth = [_teeth(rays[[at - 1, at, (at + 1) % ANGLES]].max(axis=0), floor, bins) for at in (first, second)]
    combs = [np.where(comb[0] > 0, 1.0, 0.6) * (np.array(HARMONIC_WEIGHTS) @ comb) for comb in teeth]
    pair = _best_pair(combs[0], combs[1], bins)
    if pair is None:
        return None
    angles = np.pi * np.array([first, second]) / ANGLES
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1) * bins[list(pair), None] / TILE_PX
    strength = float(min(combs[0][pair[0]], combs[1][pair[1]]))
    harmonics = teeth[0][:, pair[0]] + teeth[1][:, pair[1]]
    subdivided = bool(harmonics[4] > 1.1 * max(harmonics[3], harmonics[5], 0.3 * harmonics[0]))
    return Seed(np.zeros(2), _right_handed(np.linalg.inv(waves)), strength, subdivided)


def _polar_spectrum(tile: Floats) -> Floats:
    """(angles, radii): amplitude along rays from the origin, over half a turn."""
    padded = np.zeros((TILE_PX, TILE_PX), np.float32)
    padded[: tile.shape[0], : tile.shape[1]] = (tile - tile.mean()) * _window(*tile.shape)
    amplitude = cv2.magnitude(*cv2.split(cv2.dft(padded, flags=cv2.DFT_COMPLEX_OUTPUT)))
    return np.asarray(cv2.remap(np.fft.fftshift(amplitude), _rays(), None, cv2.INTER_LINEAR))


@lru_cache(maxsize=1)
def _window(height: int, width: int) -> Floats:
    return np.outer(*(np.hanning(side + 2)[1:-1].astype(np.float32) for side in (height, width)))


@cache
def _rays() -> Floats:
    """(angles, radii, 2): places in a tile's centred spectrum."""
    radii = np.arange(TILE_PX // 2 * STEPS_PER_BIN, dtype=np.float32) / STEPS_PER_BIN
    angles = np.linspace(0, np.pi, ANGLES, endpoint=False, dtype=np.float32)[:, None]
    return TILE_PX // 2 + np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=-1)


def _teeth(ray: Floats, floor: Floats, bins: Floats) -> Floats:
    """(harmonics, frequencies): how far each multiple of each frequency stands out of the ray."""
    ridge = median_filter(ray, size=15 * STEPS_PER_BIN + 1, mode="mirror")  # rows of ink raise a whole ray
    peaks = np.sqrt(np.maximum(ray - np.maximum(PEAK_OVER_FLOOR * floor, 1.8 * ridge), 0))
    radii = np.arange(len(ray)) / STEPS_PER_BIN
    return np.asarray(np.interp(np.outer(1 + np.arange(len(HARMONIC_WEIGHTS)), bins), radii, peaks, right=0))


def _best_pair(first: Floats, second: Floats, bins: Floats) -> tuple[int, int] | None:
    """The two fundamentals, which are about equal unless the pixels are oblong."""
    tops = [np.flatnonzero((comb > np.roll(comb, 1)) & (comb >= np.roll(comb, -1))) for comb in (first, second)]
    if not (tops[0].size and tops[1].size):
        return None
    stretch = np.abs(np.log(bins[tops[0], None] / bins[tops[1]]))
    likely = np.where(stretch < math.log(MAX_STRETCH), 1 - 0.6 * stretch, 0.0)
    likely[np.abs(stretch - math.log(FAX_STRETCH)) < 0.08] = 0.85
    score = np.sqrt(np.outer(first[tops[0]], second[tops[1]])) * likely
    i, j = np.unravel_index(np.argmax(score), score.shape)
    return (int(tops[0][i]), int(tops[1][j])) if score[i, j] > 0 else None


def _right_handed(cell: Floats) -> Floats:
    level = np.abs(cell[0]) / np.linalg.norm(cell, axis=0)
    cell = cell[:, np.argsort(-level)]
    cell[:, 0] *= np.sign(cell[0, 0])
    cell[:, 1] *= np.sign(np.linalg.det(cell))
    return cell
