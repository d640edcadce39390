"""What a worker does for a reviewer. The server only names these; they import their libraries in the worker."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from ecgbridge.edits.model import Edit, MoveBoundary, SetCorners, Turn, of_kind
from ecgbridge.edits.outcomes import Effect, Target
from ecgbridge.identity.claims import FileClaims
from ecgbridge.identity.subject import Subject
from ecgbridge.jobs import pictures
from ecgbridge.jobs.pictures import StagePicture
from ecgbridge.jobs.reading import Source, pipeline_of
from ecgbridge.review.view import Drawing
from ecgbridge.sdk import Pixels, Result, Sheet, Stage
from ecgbridge.store import result_file
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.paging import NotFoundError

if TYPE_CHECKING:
    from ecgbridge.pipeline import Observer

OPEN_DOCUMENTS = 2  # a 600 dpi page takes 100 MB
KEPT_ANSWERS = 8  # map, ink and reading of two pages; an ink takes 35 MB


@dataclass(frozen=True)
class Stored:
    """A version, as a worker finds it."""

    source: Source
    sha256: str
    edits: tuple[Edit, ...]

    def result(self) -> Result:
        return result_file.unpack(Blobs(self.source.blobs_url).get(self.sha256))

    def sheet(self, page: int | None) -> Sheet:
        for sheet in self.result().sheets:
            if page in (None, sheet.page):
                return sheet
        raise NotFoundError("The recording has no such page.")


class _OpenDocument:
    """A document that is being reviewed, with what has been worked out for it."""

    def __init__(self, source: Source) -> None:
        from ecgbridge.pipeline.pages import Memo

        self.document = source.open()
        self.page = cache(self.document.page)
        self.memos: dict[str, Memo] = defaultdict(lambda: Memo(KEPT_ANSWERS))


_opened = lru_cache(OPEN_DOCUMENTS)(_OpenDocument)


def file_claims(stored: Stored) -> FileClaims:
    return FileClaims.of(_opened(stored.source).document)


def apply_edits(stored: Stored, edits: tuple[Edit, ...], subject: Subject) -> tuple[bytes, Effect]:
    """The packed result under these edits in place of the stored ones."""
    result, effect = _edited(stored, edits, subject, None)
    return result_file.pack(result), effect


def draw(packed: bytes, edits: tuple[Edit, ...] = ()) -> Drawing:
    from ecgbridge.review.drawing import drawing_of

    return drawing_of(result_file.unpack(packed), edits)


def scan(stored: Stored, page: int) -> bytes:
    return pictures.fitted(_pixels(stored, page), pictures.SCAN_SIDE_PX)


def tile(stored: Stored, page: int, level: int, column: int, row: int) -> bytes:
    return pictures.tile(_pixels(stored, page), level, column, row)


def thumbnail(stored: Stored, scans: Mapping[int, str]) -> bytes:
    """`scans` are those that are kept. It leaves the open documents alone, or a worklist would close them all."""
    sheet = stored.sheet(None)
    if sheet.page in scans:
        pixels = pictures.decoded(Blobs(stored.source.blobs_url).get(scans[sheet.page]))
    else:
        pixels = stored.source.open().page(sheet.page).pixels
    return pictures.fitted(pixels, pictures.THUMBNAIL_SIDE_PX, sheet.paper.quarters if sheet.paper else 0)


def stage_pictures(stored: Stored, subject: Subject) -> tuple[StagePicture, ...]:
    """The stages run again, and are asked for their pictures. Of several tries, the first is shown."""
    from ecgbridge.pipeline import Observer

    drawn: dict[tuple[int, Stage, str, str], bytes] = {}
    plugins: dict[Stage, str] = {}

    def keep(page: int, stage: Stage, title: str, pixels: Pixels) -> None:
        if (key := (page, stage, plugins[stage], title)) not in drawn:
            drawn[key] = pictures.fitted(pixels, pictures.STAGE_SIDE_PX)

    _edited(stored, stored.edits, subject, Observer(on_picture=keep, on_start=plugins.__setitem__))
    return tuple(StagePicture(*key, jpeg) for key, jpeg in drawn.items())


def _pixels(stored: Stored, page: int) -> Pixels:
    return _opened(stored.source).page(stored.sheet(page).page).pixels


def _edited(
    stored: Stored, edits: tuple[Edit, ...], subject: Subject, observer: "Observer | None"
) -> tuple[Result, Effect]:
    from ecgbridge.pipeline.edits.interpretation import px_per_s
    from ecgbridge.pipeline.edits.replay import replay

    opened, before, sha256 = _opened(stored.source), stored.result(), stored.source.sha256
    profile, age_years, sex = before.provenance.profile, subject.age_years, subject.sex

    def read(fitting: Sequence[Edit]) -> tuple[Result, dict[str, Target]]:
        pipeline, targets = pipeline_of(profile), dict[str, Target]()
        if (waveform := opened.document.waveform) is not None:
            return pipeline.analyze(
                waveform, age_years=age_years, sex=sex, source_sha256=sha256, observer=observer, edits=fitting
            ), targets
        is_same_paper = all(of_kind(fitting, kind) == of_kind(stored.edits, kind) for kind in (Turn, SetCorners))
        return pipeline.read_edited(
            [opened.page(sheet.page) for sheet in before.sheets],
            fitting,
            papers={sheet.page: sheet.paper for sheet in before.sheets if sheet.paper and is_same_paper},
            memo=None if observer else opened.memos[profile],
            age_years=age_years,
            sex=sex,
            born=subject.born,
            source_sha256=sha256,
            observer=observer,
            on_targets=targets.update,
        ), targets

    # A stored boundary that names no time base has that of its version.
    unbound = [edit for edit in of_kind(stored.edits, MoveBoundary) if edit.px_per_s is None]
    base = {"px_per_s": px_per_s(before.sheets)}
    return replay(read, [edit.model_copy(update=base) if edit in unbound else edit for edit in edits])
