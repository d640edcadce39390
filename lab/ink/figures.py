"""How the plugin's ink network does on the windows that it never trained on.

python -m lab.ink.figures WORK

A stroke is lost or invented if 2 mm of it have nothing within 0.25 mm on the other side.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.inking.reading import MARK_KINDS, MARK_REDUCTION, read_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from lab.ink.windows import HELD_OUT

STROKE_PX = 2 * INK_PX_PER_MM


def _strokes_apart(trace: Floats, other: Floats) -> int:
    apart = (trace > 0.5) & (cv2.dilate(other, np.ones((5, 5), np.uint8)) < 0.3)
    sizes_px = cv2.connectedComponentsWithStats(apart.view(np.uint8))[2][1:, 2:4]
    return int((sizes_px.max(axis=1, initial=0) >= STROKE_PX).sum())


def _marks_apart(ink: Ink, true_marks: np.ndarray) -> list[int]:
    """How many labels, pulses and separators are missed, and how many are false."""
    missed = false = 0
    for kind, true in zip(MARK_KINDS, true_marks, strict=True):
        if kind == "text":
            continue
        count, blobs = cv2.connectedComponents((true > 100).view(np.uint8))
        found = {0}
        for box in (mark.box_mm for mark in ink.marks or () if mark.kind == kind):
            cells = np.multiply((box.left, box.top, box.right, box.bottom), INK_PX_PER_MM / MARK_REDUCTION)
            left, top, right, bottom = np.maximum(np.rint(cells), 0).astype(int)
            under = blobs[top:bottom, left:right]
            found |= set(under.flat)
            false += not under.any()
        missed += count - len(found)
    return [missed, false]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    totals = defaultdict[str, np.ndarray](lambda: np.zeros(7))
    for path in sorted((parser.parse_args().work / "windows").glob("*.npz"))[:HELD_OUT]:
        with np.load(path) as window:
            planes, marks, kind = window["planes"], window["marks"], str(window["kind"])
        ink, true = read_planes(tuple(planes[:3])), planes[3] * np.float32(1 / 255)
        strokes = _strokes_apart(true, ink.trace), _strokes_apart(ink.trace, true)
        for group in (kind, "all"):
            totals[group] += [1, *strokes, *_marks_apart(ink, marks), np.square(ink.trace - true).sum(), true.sum()]
    print("kind        windows  strokes lost  invented  marks missed  false  squared error")
    for kind, (*counts, error, mass) in sorted(totals.items()):
        print(f"{kind:10}", *(f"{count:10.0f}" for count in counts), f"{error / max(mass, 1):12.4f}")


if __name__ == "__main__":
    main()
