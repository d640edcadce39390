"""Runs of text that stand side by side."""

from collections.abc import Iterable

from ecgbridge.sdk import TextLine

MAX_TILT_DEG = 30.0  # steeper text is a note in the margin, not part of a row
MAX_STEP = 0.5  # of the smaller height, between the middles of neighbours


def rows_of(lines: Iterable[TextLine]) -> list[list[TextLine]]:
    """Top to bottom, each left to right. A run is compared with its neighbour, so a row may sag."""
    rows: list[list[TextLine]] = []
    for line in sorted(lines, key=lambda line: line.box.left):
        if abs((line.angle_deg + 180) % 360 - 180) > MAX_TILT_DEG:
            continue
        # Runs that cover each other are on different pages of one recording.
        before = (index for index, row in enumerate(rows) if row[-1].box.right <= line.box.centre[0])
        steps = [(_step(rows[index][-1], line), index) for index in before]
        level = [(-rows[index][-1].box.right, step, index) for step, index in steps if step <= MAX_STEP]
        if level:
            rows[min(level)[2]].append(line)
        else:
            rows.append([line])
    return sorted(rows, key=lambda row: row[0].box.centre[1])


def _step(left: TextLine, right: TextLine) -> float:
    heights = sorted((left.box.height, right.box.height))
    height = max(heights[0], heights[1] * 0.6, 1e-6)  # a lone dash or star has hardly any height of its own
    return abs(left.box.centre[1] - right.box.centre[1]) / height
