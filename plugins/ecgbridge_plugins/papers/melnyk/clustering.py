"""Flood-fills above and below each cropped lead; the signal is each column's mean intensity (Melnyk and Melnyk)."""

from typing import Literal

import cv2
import numpy as np
from pydantic import Field
from skimage import morphology

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Ink, Layout, Pixels, PluginOptions, Waveform, hookimpl
from ecgbridge_plugins.papers.crop import Crop, explain_crop, read_crops
from ecgbridge_plugins.papers.k_means import clustered
from ecgbridge_plugins.papers.melnyk.figures import YELLOW, column_means, filled_to, in_colour


class Options(PluginOptions):
    line: Literal["auto", "included", "excluded", "thinned", "two-story"] = Field(
        "auto", description="What becomes of the line's own thickness. `auto` includes it if within the tolerance."
    )
    tolerance_mm: float = Field(0.1, ge=0, description="A thicker line takes the two-story image.")
    waveform: Literal["columns", "clustered"] = Field("columns", description="Formula 1's graph, or K-means' steps.")
    clusters: int = Field(9, ge=2, le=256)
    column_width: int = Field(2, ge=1, le=50, description="Of the columns that are clustered, in samples of 2 ms.")


@hookimpl
def clustering(ink: Ink, layout: Layout, options: Options, context: Context) -> Waveform:
    px_per_sample = ink.px_per_mm * layout.speed_mm_s / layout.map_scale / SAMPLE_RATE_HZ
    column_px = max(1, round(options.column_width * px_per_sample))

    def columns_px(crop: Crop) -> Floats:
        return column_means(_image(crop, options)) / YELLOW * len(crop.line)

    def steps_px(crop: Crop) -> Floats:
        return clustered(columns_px(crop), options.clusters, column_px)

    figures = {
        "filled image": lambda crop: in_colour(filled(crop.line)[1]),
        "two-story image": lambda crop: in_colour(np.vstack(filled(crop.line))),
        "graph of the columns": lambda crop: crop.picture(columns_px(crop)),
        f"{options.clusters} clusters": lambda crop: in_colour(filled_to(steps_px(crop), len(crop.line))),
    }
    explain_crop(ink, layout, context, figures)
    return read_crops(ink, layout, steps_px if options.waveform == "clustered" else columns_px)


def filled(line: np.ndarray) -> tuple[Pixels, Pixels]:
    """The image with the line left out of the yellow part, and with the line in it. Loops count as line."""
    parts = _unbroken(line)
    above, below = (morphology.flood(parts, (row, 0), connectivity=1) for row in (0, len(parts) - 1))
    return below * np.uint8(YELLOW), ~above * np.uint8(YELLOW)


def _image(crop: Crop, options: Options) -> Pixels:
    """The mean of a column of the two-story image is that of h and h + Δ, which is h + Δ/2."""
    if options.line == "thinned":
        return np.vstack(filled(morphology.skeletonize(crop.line, method="zhang")))
    excluded, included = filled(crop.line)
    is_thick = crop.pen_px > options.tolerance_mm * crop.px_per_mm
    if options.line == "two-story" or (options.line == "auto" and is_thick):
        return np.vstack([excluded, included])
    return excluded if options.line == "excluded" else included


def _unbroken(line: np.ndarray) -> Pixels:
    """With its pieces linked from edge to edge, or the fill would leak through the first break."""
    parts = line.astype(np.uint8)
    columns = np.flatnonzero(line.any(axis=0))
    tops = line.argmax(axis=0)[columns]
    piece = cv2.connectedComponents(parts)[1][tops, columns]
    points = [(0, int(tops[0])), *zip(columns.tolist(), tops.tolist(), strict=True), (line.shape[1] - 1, int(tops[-1]))]
    for link in np.flatnonzero(np.diff(piece, prepend=0, append=0)):
        cv2.line(parts, points[link], points[link + 1], 1)
    return parts
