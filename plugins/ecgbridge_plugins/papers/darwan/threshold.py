"""Grey, a fixed threshold of 0.5, then dilation and erosion to join what is broken (Darwan and others)."""

import cv2
import numpy as np
from pydantic import Field

from ecgbridge.sdk import Context, Ink, Page, PaperMap, hookimpl
from ecgbridge_plugins.papers.grey import GreyOptions, GreySheet, black_and_white

WHITE = 255


class Options(GreyOptions):
    level: float = Field(0.5, gt=0, lt=1, description="Darker than this share of white is ink.")
    element_mm: float = Field(0.25, ge=0, le=2, description="The width of the disc that dilates and erodes.")


@hookimpl
def threshold(page: Page, paper: PaperMap, options: Options, context: Context) -> Ink:
    sheet = GreySheet.of(page, paper, options, context)
    binary = sheet.grey < options.level * WHITE
    context.explain("binary", lambda: black_and_white(binary))
    width_px = 2 * int(options.element_mm * sheet.px_per_mm / 2) + 1  # an even one would move the trace
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px))
    dilated = cv2.dilate(binary.view(np.uint8), disc)
    context.explain("dilation", lambda: black_and_white(dilated))
    return sheet.ink(cv2.erode(dilated, disc), "erosion", context)
