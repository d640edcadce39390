"""Print a page, read it with the default profile, and compare with what was printed."""

from functools import cache

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Page
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_pages

EDGE = 20  # samples at either end of a lead, which a separator may hide


@cache
def pipeline():
    return Pipeline()


def read(*pictures):
    (result,) = pipeline().digitize(Page.from_pixels(pixels, index=k) for k, pixels in enumerate(pictures))
    return result


def printed(damage=None, rhythm="sinus", rate_bpm=67, **style):
    return print_pages(synthetic_heart(3, rate_bpm, rhythm), Style(**style), damage or Damage())


def codes(result):
    return {reason.code for reason in result.reasons}


def snr_db(pages, result):
    """Over all printed segments, each at its best offset and its best shift within 30 ms."""
    power = noise = 0.0
    for segment in (segment for page in pages for segment in page.waveform.segments):
        true = segment.samples_mv[EDGE:-EDGE]
        places = segment.first_sample + EDGE + np.arange(len(true))
        got = np.nan_to_num(result.waveform.lead_mv(segment.lead))
        shifted = (np.interp(places + shift, np.arange(len(got)), got) for shift in np.arange(-15, 15, 0.25))
        power += np.nanvar(true) * len(true)
        noise += min(np.nanvar(true - candidate) for candidate in shifted) * len(true)
    return 10 * np.log10(power / noise)


def cover(page, left_mm, top_mm, right_mm, bottom_mm, source=None):
    """Paint a part of the sheet white, or paste the same part of another page over it."""
    (left, top), (right, bottom) = page.paper.to_px([(left_mm, top_mm), (right_mm, bottom_mm)]).astype(int)
    pixels = page.pixels.copy()
    pixels[top:bottom, left:right] = 255 if source is None else source.pixels[top:bottom, left:right]
    return pixels
