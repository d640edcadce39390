"""What is in doubt can be seen on the scan, whatever the paper."""

import re
from dataclasses import replace

import numpy as np

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, print_page

ORANGE = (255, 190, 120)
LEAST_CONTRAST = 3  # WCAG 2.1, 1.4.11, for lines


def luminance(colour):
    parts = np.array(colour) / 255
    return np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4) @ (0.2126, 0.7152, 0.0722)


def test_a_doubted_trace_stands_out_on_orange_paper(site, sit_down):
    heart = synthetic_heart(9, 67)
    page = print_page(heart | {"aVL": -heart["aVL"] - heart["I"], "III": -heart["III"]}, damage=Damage(dpi=150))
    orange = replace(page, pixels=(page.pixels * (np.array(ORANGE) / 255)).astype(np.uint8))
    (recording,) = site.upload(orange.encoded("png"))["recordings"]

    trace = sit_down("technician").review(recording["id"]).page.locator(".scan .untrusted .trace").first
    stroke = list(map(int, re.findall(r"\d+", trace.evaluate("path => getComputedStyle(path).stroke"))))
    assert (luminance(ORANGE) + 0.05) / (luminance(stroke) + 0.05) >= LEAST_CONTRAST
