"""The graph of each cropped lead: one point for each column of its image (Darwan and others)."""

from ecgbridge.sdk import Context, Ink, Layout, Waveform, hookimpl
from ecgbridge_plugins.papers.crop import explain_crop, read_crops
from ecgbridge_plugins.papers.nib import pen_centre_px


@hookimpl
def clustering(ink: Ink, layout: Layout, context: Context) -> Waveform:
    explain_crop(ink, layout, context, {"graphic": lambda crop: crop.picture(pen_centre_px(crop))})
    return read_crops(ink, layout, pen_centre_px)
