"""Which stretch of which lead goes where: any waveform into pages of rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest

from ecgbridge.formats.dicom.multiplex_groups import columns_of
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Segment, Waveform

LINE_S = 10.0  # where a longer recording goes on in the next row
MAX_ROWS = 7  # 20 mm each: 6x2 with a rhythm strip
MAX_COLUMNS = 4
MAX_PAGES = 12  # a long digital recording is not a thing to page through


@dataclass(frozen=True, eq=False)
class Stretch:
    lead: str
    start_s: float
    """In the recording."""
    place_s: float
    """From the start of its row."""
    samples_mv: Floats = field(repr=False)

    @property
    def length_s(self) -> float:
        return len(self.samples_mv) / SAMPLE_RATE_HZ


Row = tuple[Stretch, ...]


@dataclass(frozen=True)
class Printout:
    pages: list[list[Row]]
    """At least one, even if it has no rows."""
    same_seconds: bool
    """The columns are simultaneous, instead of following each other."""
    is_complete: bool


def arrange(waveform: Waveform, room_s: float) -> Printout:
    """Columns keep their place in time, rhythm strips go below them, and what is too long for a row wraps."""
    in_order = sorted(waveform.segments, key=lambda segment: waveform.leads.index(segment.lead))
    columns = columns_of([segment for segment in in_order if not segment.is_strip])
    side_by_side = _side_by_side(columns[0], room_s) if len(columns) == 1 else []
    rows = side_by_side or [tuple(_stretch(s) for s in across if s) for across in zip_longest(*columns)]
    strips = [segment for segment in in_order if segment.is_strip]
    rows += [tuple(_stretch(s) for s in same) for _, same in groupby(strips, key=lambda segment: segment.lead)]
    pages = _paginate([rows] if waveform.duration_s <= room_s else _wrap(rows, waveform.duration_s))
    return Printout(pages[:MAX_PAGES] or [[]], bool(side_by_side), len(pages) <= MAX_PAGES)


def _stretch(segment: Segment) -> Stretch:
    return Stretch(segment.lead, segment.start_s, segment.start_s, segment.samples_mv)


def _side_by_side(segments: Sequence[Segment], room_s: float) -> list[Row]:
    """Short leads that all show the same seconds, in several columns. Empty if one column is as good."""
    width_s = max(segment.end_s for segment in segments)
    count = min(int(room_s / max(width_s, 1.0)), MAX_COLUMNS, math.ceil(len(segments) / 3))
    if count < 2:
        return []
    height = math.ceil(len(segments) / count)
    placed = [replace(_stretch(s), place_s=s.start_s + index // height * width_s) for index, s in enumerate(segments)]
    return [tuple(placed[row::height]) for row in range(height)]


def _wrap(rows: Sequence[Row], duration_s: float) -> list[list[Row]]:
    """A block of rows for each line's worth of time."""
    blocks = []
    for line in range(math.ceil(duration_s / LINE_S)):
        parts = (tuple(filter(None, (_part(stretch, line * LINE_S) for stretch in row))) for row in rows)
        blocks.append([row for row in parts if row])
    return blocks


def _part(stretch: Stretch, from_s: float) -> Stretch | None:
    first, last = (max(0, round((t_s - stretch.place_s) * SAMPLE_RATE_HZ)) for t_s in (from_s, from_s + LINE_S))
    samples_mv, skipped_s = stretch.samples_mv[first:last], first / SAMPLE_RATE_HZ
    if not len(samples_mv):
        return None
    return Stretch(stretch.lead, stretch.start_s + skipped_s, stretch.place_s + skipped_s - from_s, samples_mv)


def _paginate(blocks: Sequence[list[Row]]) -> list[list[Row]]:
    """A block stays on one page if it can, and is otherwise shared out evenly."""
    pages: list[list[Row]] = []
    for block in filter(None, blocks):
        if pages and len(pages[-1]) + len(block) <= MAX_ROWS:
            pages[-1] += block
        else:
            height = math.ceil(len(block) / math.ceil(len(block) / MAX_ROWS))
            pages += [block[first : first + height] for first in range(0, len(block), height)]
    return pages
