"""Grey, a fixed threshold of 0.5, then dilation and erosion to join what is broken (Darwan and others)."""

from pydantic import Field
from skimage import morphology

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
    disc = morphology.disk(int(options.element_mm * sheet.px_per_mm / 2))
    dilated = morphology.dilation(binary, disc)
    context.explain("dilation", lambda: black_and_white(dilated))
    return sheet.ink(morphology.erosion(dilated, disc), "erosion", context)
