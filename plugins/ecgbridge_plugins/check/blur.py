"""Whether a picture is print that is too blurred to be judged. With no map to trust, it is taken for one sheet."""

import cv2
import numpy as np
from scipy import ndimage, special

from ecgbridge.sdk import Floats, Page, Pixels
from ecgbridge_plugins.sheet.picture import darkness, paper_level, to_grey
from ecgbridge_plugins.signals.numerics import find_peaks

SHEET_MM, NARROWEST_STRIP_MM, PX_PER_MM = 280, 30, 4
LEAST_OBLONG = 1.08  # a slice of CT or MRI is square, and no sheet is
STRIP_OBLONG = 2.0
MOST_UNEVEN = 0.15  # a desk or a shadow gives up to 0.1
WIDEST_BLUR_MM = 7
DARKEST_PAPER = 80  # of 255
DEEPEST_SHADOW = 0.4  # of the paper's brightness; a quarter of a radiograph is darker, and less of a desk shows
FAINTEST_LINE, NOISE = 0.018, 0.022  # in darkness
DETAIL_MM = 0.75
GRAIN_PX = 4  # JPEG makes nearer pixels alike
GRAIN_RISE = 2.2  # standard deviations: what grain alone gives as detail
MOST_GRAIN = 0.03  # more is a tilted grid's
MOST_DETAIL = 0.18  # of the ink: sharp lines lose a third or more when spread that far, and blurred ones a tenth


def is_blurred_print(page: Page) -> bool:
    """Light paper with long rows of ink, and nothing sharp."""
    grey = to_grey(page.pixels)
    scale = SHEET_MM * PX_PER_MM / max(grey.shape)
    if min(grey.shape) * scale < NARROWEST_STRIP_MM * PX_PER_MM:
        return False
    if max(grey.shape) < LEAST_OBLONG * min(grey.shape):
        return False
    sheet = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    if _unevenness(sheet) > MOST_UNEVEN:
        return False
    dark = darkness(sheet, paper_level(cv2.blur(sheet, (3, 3)), WIDEST_BLUR_MM * PX_PER_MM)) / np.float32(255)
    without_desk = tuple(slice(side // 8, -(side // 8)) for side in dark.shape)
    dark, (deepest, usual) = dark[without_desk], np.percentile(sheet[without_desk], (25, 50))
    if usual < DARKEST_PAPER or deepest < DEEPEST_SHADOW * usual:
        return False
    by_mm = cv2.resize(dark, None, fx=1 / PX_PER_MM, fy=1 / PX_PER_MM, interpolation=cv2.INTER_AREA)
    fine = dark - cv2.GaussianBlur(dark, (0, 0), DETAIL_MM * PX_PER_MM)
    ink, detail = _rise(by_mm), _rise(fine)
    is_soft = detail < MOST_DETAIL * ink + NOISE + GRAIN_RISE * min(_grain(dark), MOST_GRAIN)
    is_strip = max(grey.shape) > STRIP_OBLONG * min(grey.shape)
    return ink > FAINTEST_LINE and is_soft and max(_rows(by_mm), _rows(by_mm.T)) >= (1 if is_strip else 2)


def _unevenness(grey: Pixels) -> float:
    """Of the ground under the ink, in its logarithm. Light falls evenly on paper; a photograph has shapes."""
    scale = SHEET_MM / 2 / max(grey.shape)
    ground = np.log(paper_level(cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), 5) + 10.0)
    without_desk = tuple(slice(side // 8, side - side // 8) for side in ground.shape)
    return float(np.percentile(np.abs(ground - cv2.GaussianBlur(ground, (0, 0), 4))[without_desk], 80))


def _rise(dark: Floats) -> float:
    return float(np.ptp(np.percentile(cv2.blur(dark, (2, 2)), (50, 99))))


def _grain(dark: Floats) -> float:
    """Its standard deviation, from differences across and down at once: no level or upright line shows in those."""
    across = dark[:, GRAIN_PX:] - dark[:, :-GRAIN_PX]
    return float(np.median(np.abs(across[GRAIN_PX:] - across[:-GRAIN_PX]))) / 2 / float(special.ndtri(0.75))


def _rows(dark: Floats) -> int:
    """From darkness by the millimetre: the lines that run through most of the middle of the page, on bare paper."""
    width = dark.shape[1]
    middle = dark[:, width // 5 : -(width // 5)]
    raised = ndimage.uniform_filter1d(middle, 9, axis=1) - np.percentile(middle, 30)
    profile = np.median(ndimage.maximum_filter1d(raised, 7, axis=0), axis=1)
    return len(find_peaks(profile, prominence=max(0.006, float(np.percentile(profile, 10)))))
