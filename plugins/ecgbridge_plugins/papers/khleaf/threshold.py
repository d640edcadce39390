"""Otsu's threshold on the grey levels, or the mean, the median, the iterative one or K-means (Khleaf and others)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field
from skimage import filters

from ecgbridge.sdk import Context, Floats, Ink, Page, PaperMap, hookimpl
from ecgbridge_plugins.papers import k_means
from ecgbridge_plugins.papers.grey import GreyOptions, GreySheet

Method = Literal["otsu", "mean", "median", "iterative", "k-means"]
LEVELS = np.arange(256.0)


class Options(GreyOptions):
    method: Method = "otsu"
    repeat: bool = Field(True, description="Threshold the dark class again, for as long as the grid is in it.")


@hookimpl
def threshold(page: Page, paper: PaperMap, options: Options, context: Context) -> Ink:
    sheet = GreySheet.of(page, paper, options, context)
    grid_level = sheet.darkest_grid() if options.repeat else np.inf
    level = level_below(sheet.histogram(), METHODS[options.method], grid_level)
    return sheet.ink(sheet.grey <= level, f"black and white, at level {level:.0f}", context)


def level_below(shares: Floats, method: Callable[[Floats], float], grid_level: float) -> float:
    """The lightest grey of the dark class. A page has three classes, and the first cut may fall above the grid's."""
    level = float(LEVELS[-1]) + 1
    while np.count_nonzero(shares) > 1:
        lightest = float(np.flatnonzero(shares)[-1])
        level = min(method(shares / shares.sum()), lightest - 1)
        if level < grid_level:
            return level
        shares = np.where(level >= LEVELS, shares, 0)
    return level if level <= LEVELS[-1] else -1.0  # a page of one grey has no dark class


def otsu(shares: Floats) -> float:
    """Formulas 2 to 5: the mean of the first and the last level at which the classes' variance is greatest."""
    first = int(filters.threshold_otsu(hist=shares))
    return first + float(np.flatnonzero(shares[first + 1 :])[0]) / 2  # it stays so up to the next grey that occurs


def mean(shares: Floats) -> float:
    return float(shares @ LEVELS / shares.sum())


def median(shares: Floats) -> float:
    return float(np.searchsorted(np.cumsum(shares), 0.5))


def iterative(shares: Floats) -> float:
    """Halfway between the means of the two classes. Of several such levels, the nearest to the mean of all."""
    used = slice(*np.flatnonzero(shares)[[0, -1]] + [0, 1])
    levels = filters.threshold_isodata(hist=(shares[used], LEVELS[used]), return_all=True)
    return float(min(levels, key=lambda level: abs(level - mean(shares)), default=mean(shares)))


def two_means(shares: Floats) -> float:
    return float(k_means.centres(LEVELS, 2, shares).mean())


METHODS: dict[Method, Callable[[Floats], float]] = {
    "otsu": otsu,
    "mean": mean,
    "median": median,
    "iterative": iterative,
    "k-means": two_means,
}
