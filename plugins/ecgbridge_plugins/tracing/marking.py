"""Ink with its marks, whichever `threshold` plugin ran."""

from weakref import WeakKeyDictionary

from ecgbridge.sdk import Context, Ink, Page, PaperMap
from ecgbridge_plugins.threshold.ink import threshold

# Layout, text, quality and checks all ask about the same ink.
_second_looks: WeakKeyDictionary[Ink, tuple[Page, PaperMap, Ink]] = WeakKeyDictionary()


def marked_ink(page: Page, paper: PaperMap, ink: Ink) -> Ink:
    """The ink itself if it tells marks from traces, and otherwise our own look at the same paper.

    A threshold that knows only dark from light leaves labels and pulses in its ink, and may have lost a faint stroke
    without a sign. So the leads are found, and the reading is judged, by the page and not by that ink.
    """
    if ink.marks is not None:
        return ink
    known = _second_looks.get(ink)
    if known is None or known[0] is not page or known[1] is not paper:
        known = _second_looks[ink] = page, paper, threshold(page, paper, Context())
    return known[2]
