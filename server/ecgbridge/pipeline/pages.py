"""The way of one page through the stages, from `geometry` to `quality`."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TypeVar, cast

import numpy as np

from ecgbridge.edits.model import Edit, EditError, PaperEdit, hints_of, on_page
from ecgbridge.edits.outcomes import Target
from ecgbridge.pipeline import contracts
from ecgbridge.pipeline.edits.layout import edited_layouts
from ecgbridge.pipeline.edits.leads import edited_quality
from ecgbridge.pipeline.edits.paper import edited_maps
from ecgbridge.pipeline.edits.traces import edited_ink, edited_waveform
from ecgbridge.pipeline.release import decided
from ecgbridge.pipeline.stages import BoundStep, Setting
from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Ink, Page, PaperMap, Quality, Reading, Reason, Stage, TextLine, Waveform

T = TypeVar("T")


class Memo:
    """The latest answers of the early stages, so that the next edit of a page does not wait for them again.

    For one document and one profile. The least recently used answer is dropped first.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: dict[Hashable, object] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        value = cast(T, self._kept.pop(key)) if key in self._kept else make()
        self._kept[key] = value
        while len(self._kept) > self._size:
            del self._kept[next(iter(self._kept))]
        return value


NO_INK = Ink(np.zeros((1, 1), np.float32), 1.0, marks=())
NO_WAVEFORM = Waveform(())
NO_QUALITY = Quality(0.0, doubts=(Reason("no_traces", "No rows of ECG traces could be made out on the page."),))
USELESS_SCORE, GUESSED_SCORE = 0.25, 0.1  # on the scale of `Quality.score`
LIKELY_WRONG = 0.5  # a risk
SCRAP_S, ROWS_S = 2.0, 8.0  # of trace, in all leads together
SHARED_VALUES = 6  # that the stages may keep for each other on one map

TextReader = Callable[[Box | None], tuple[TextLine, ...]]


@dataclass(frozen=True)
class Read:
    """A reading, with the cached text of its paper."""

    reading: Reading
    text_reader: TextReader
    targets: Mapping[str, Target] = field(default_factory=dict)
    """The leads that a reviewer's edits mean."""


@dataclass(frozen=True)
class PageRun:
    steps: Mapping[Stage, list[BoundStep]]
    page: Page
    setting: Setting
    memo: Memo
    max_risk: float
    known_paper: PaperMap | None = None
    """The map that a reviewer is looking at. It is kept even if another would read better."""

    def best_reading(self) -> Read:
        """The first that is trusted, or else the best. Raises `PluginError` and `EditError`."""
        maps = self._maps()
        return self.memo.get(("reading", maps, self._edits), partial(self._search, maps))

    @property
    def _edits(self) -> tuple[Edit, ...]:
        return on_page(self.setting.edits, self.page.index)

    def _step(self, stage: Stage) -> BoundStep:
        return self.steps[stage][0]

    def _search(self, maps: Sequence[PaperMap]) -> Read:
        best: Read | None = None
        misfits: list[EditError] = []
        upright: int | None = None
        for paper in maps:
            if upright not in (None, paper.quarters):
                continue
            try:
                for read in self._readings(paper):
                    if read.reading.quality.trusted:
                        return read
                    if best is None or _is_better(read.reading, best.reading):
                        best = read
                    if read.reading.layout and read.reading.layout.is_upright:
                        upright = paper.quarters
            except EditError as misfit:  # the edits may have been made on another map
                misfits.append(misfit)
        if best is None or (misfits and best.reading.layout is None):
            raise misfits[0]
        return best

    def _maps(self) -> tuple[PaperMap, ...]:
        edits = [edit for edit in self._edits if isinstance(edit, PaperEdit)]
        maps = self.memo.get(("maps", self.page.index, *edits), lambda: edited_maps(self.page, self._geometry, edits))
        return (min(maps, key=partial(_distance_px, self.known_paper)),) if self.known_paper else maps

    def _geometry(self, shown: Page) -> tuple[PaperMap, ...]:
        run = partial(self._step("geometry").call, self.setting, contracts.maps, page=shown)
        return self.memo.get(("geometry", shown.index), run) if shown is self.page else run()

    def _readings(self, paper: PaperMap) -> Iterator[Read]:
        """Every way to read the page on this map, best first, each made only when the one before was not trusted."""
        page, edits = self.page, self._edits
        if not (paper.has_traces or edits):
            yield Read(Reading(page, paper, NO_INK, None, NO_WAVEFORM, NO_QUALITY), lambda _box_mm: ())
            return
        ink, reader, shared = self.memo.get(("ink", paper), partial(self._ink_and_text, paper))
        ink = edited_ink(ink, paper, edits)
        context = replace(self.setting.context, text_reader=reader, hints=hints_of(edits), memo=shared.get)
        here = replace(self.setting, context=context)
        proposals = self._step("layout").call(here, contracts.layouts, page=page, paper=paper, ink=ink)
        if not (layouts := edited_layouts(proposals, paper, ink, edits)):
            yield Read(Reading(page, paper, ink, None, NO_WAVEFORM, NO_QUALITY), reader)
        for edited in layouts:
            layout = edited.layout
            waveform = self._step("clustering").call(
                here, partial(contracts.waveform, layout=layout), ink=ink, layout=layout
            )
            waveform = edited_waveform(waveform, paper, ink, edited, edits)
            seen = {"page": page, "paper": paper, "ink": ink, "layout": layout, "waveform": waveform}
            quality = self._step("quality").call(here, partial(contracts.quality, waveform=waveform), **seen)
            quality = decided(quality, waveform, self.max_risk, may_omit=not edits)
            quality = edited_quality(quality, edited, edits)
            yield Read(Reading(page, paper, ink, layout, waveform, quality), reader, edited.targets)

    def _ink_and_text(self, paper: PaperMap) -> tuple[Ink, TextReader, Memo]:
        shared = Memo(SHARED_VALUES)
        setting = replace(self.setting, context=replace(self.setting.context, memo=shared.get))
        ink = self._step("threshold").call(setting, contracts.ink, page=self.page, paper=paper)
        read = partial(self._step("text").call, setting, contracts.lines, page=self.page, paper=paper, ink=ink)
        return ink, cache(lambda box_mm: read(box_mm=box_mm)), shared


def _is_better(later: Reading, earlier: Reading) -> bool:
    """The scores of unusable readings mean nothing: of those, the first map that gave a row is preferred."""
    if earlier.quality.risk is not None and earlier.quality.risk < LIKELY_WRONG < (later.quality.risk or 1):
        return False
    if _traced_s(earlier) < SCRAP_S and _traced_s(later) > ROWS_S and later.quality.score > GUESSED_SCORE:
        return True
    least = 0.0 if later.layout and later.layout.is_upright else USELESS_SCORE
    return later.quality.score > max(earlier.quality.score, least)


def _traced_s(reading: Reading) -> float:
    return sum(int(np.isfinite(segment.samples_mv).sum()) for segment in reading.waveform.segments) / SAMPLE_RATE_HZ


def _distance_px(one: PaperMap, other: PaperMap) -> float:
    """Between their first and their last nodes, which tells maps apart whatever their scale."""
    ends = ([0, -1], [0, -1])
    return float(np.abs(one.nodes_px[ends] - other.nodes_px[ends]).sum())
