"""Our network's reading of the page: the traces, redrawn with a standard pen, and the marks among them."""

import cv2

from ecgbridge.sdk import Context, Ink, Page, PaperMap, Pixels, hookimpl
from ecgbridge_plugins.inking.reading import read_ink


@hookimpl
def threshold(page: Page, paper: PaperMap, context: Context) -> Ink:
    ink = read_ink(page, paper)
    if (darkness := ink.darkness) is not None and not ink.strokes_mm:
        context.explain("without the grid", lambda: cv2.convertScaleAbs(1 - darkness, alpha=255))
    context.explain("traces and marks", lambda: _picture(ink))
    return ink


def _picture(ink: Ink) -> Pixels:
    colours = {"label": (0, 90, 220), "text": (150, 150, 150), "pulse": (0, 150, 60), "separator": (230, 120, 0)}
    picture: Pixels = cv2.cvtColor(cv2.convertScaleAbs(1 - ink.trace, alpha=255), cv2.COLOR_GRAY2RGB)
    for mark in ink.marks or ():
        box = mark.box_mm
        left, top, right, bottom = (round(mm * ink.px_per_mm) for mm in (box.left, box.top, box.right, box.bottom))
        cv2.rectangle(picture, (left, top), (right, bottom), colours[mark.kind], 2)
    return picture
