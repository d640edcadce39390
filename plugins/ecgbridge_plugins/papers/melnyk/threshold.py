"""Thresholds the grid away, at a level between the grid's and the pen's (Melnyk and Melnyk)."""

import numpy as np
from pydantic import Field

from ecgbridge.sdk import Context, Ink, Page, PaperMap, hookimpl
from ecgbridge_plugins.papers.grey import GreyOptions, GreySheet

PEN_SHARE = 0.003  # of a sheet's pixels: even a lone strip's trace covers more
TOWARDS_GRID = 0.7  # nearer to the grid than to the pen, whose fast strokes are paler than the rest


class Options(GreyOptions):
    level: int | None = Field(None, ge=1, le=255, description="Darker is ink. The paper names none.")


@hookimpl
def threshold(page: Page, paper: PaperMap, options: Options, context: Context) -> Ink:
    sheet = GreySheet.of(page, paper, options, context)
    level = options.level or _between_pen_and_grid(sheet)
    return sheet.ink(sheet.grey < level, f"without the grid, at level {level:.0f}", context)


def _between_pen_and_grid(sheet: GreySheet) -> float:
    grid = sheet.darkest_grid()
    pen = min(float(np.searchsorted(np.cumsum(sheet.histogram()), PEN_SHARE)), grid)
    return pen + TOWARDS_GRID * (grid - pen)
