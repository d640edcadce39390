"""Time slices thin each cropped lead to one pixel (Khleaf and others)."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from ecgbridge.sdk import Context, Floats, Ink, Layout, Pixels, PluginOptions, Waveform, hookimpl
from ecgbridge_plugins.papers.crop import Crop, explain_crop, read_crops
from ecgbridge_plugins.papers.nib import pen_centre_px

Kept = Literal["pen", "middle"]
SHOWN_EVERY_MM = 0.5


class Options(PluginOptions):
    keep: Kept = Field("pen", description="Of a slice's lit pixels: the one under the pen's centre, or the middle one.")


@hookimpl
def clustering(ink: Ink, layout: Layout, options: Options, context: Context) -> Waveform:
    thinned = partial(thinned_px, keep=options.keep)
    explain_crop(ink, layout, context, {"time slices": lambda crop: _slices(crop, thinned(crop))})
    return read_crops(ink, layout, thinned)


def thinned_px(crop: Crop, keep: Kept) -> Floats:
    return pen_centre_px(crop) if keep == "pen" else np.mean(crop.edges_px, axis=0)


def _slices(crop: Crop, heights_px: Floats) -> Pixels:
    """Some of the slices in yellow, their lit pixels in red, and the thinned line in blue."""
    picture = crop.picture(heights_px)
    shown = np.s_[:, :: max(1, round(SHOWN_EVERY_MM * crop.px_per_mm))]
    picture[shown] = np.where(crop.line[shown][..., None], (220, 30, 30), (255, 225, 130))
    return picture
