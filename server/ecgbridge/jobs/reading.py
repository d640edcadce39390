"""The tasks of a reading worker. The server only names them; they run, and import their libraries, in the worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from ecgbridge.identity.claims import FileClaims
from ecgbridge.identity.subject import Subject
from ecgbridge.jobs import pictures
from ecgbridge.sdk import DateOrder, Limits, Profile, UnreadableInputError
from ecgbridge.store import result_file
from ecgbridge.store.blobs import Blobs

if TYPE_CHECKING:
    from ecgbridge.decoders import Document
    from ecgbridge.pipeline import Pipeline

_site: dict[str, Any] = {}
"""What every pipeline of this worker is made with."""


@dataclass(frozen=True)
class Source:
    """A stored original, as a worker finds it."""

    blobs_url: str
    sha256: str
    limits: Limits

    def open(self) -> "Document":
        from ecgbridge.decoders import decode

        return decode(Blobs(self.blobs_url).get(self.sha256), self.limits)


@dataclass(frozen=True)
class Examination:
    fingerprint: str
    is_own_output: bool
    file: FileClaims


def know(configured: Mapping[str, Profile], max_risk: float, date_order: DateOrder | None = None) -> None:
    _site.update(configured=configured, max_risk=max_risk, date_order=date_order)


def load(
    profile: str, configured: Mapping[str, Profile], max_risk: float, *further: str, date_order: DateOrder | None = None
) -> None:
    """A profile that is not named here is loaded when it is first needed."""
    know(configured, max_risk, date_order)
    for name in (profile, *further):
        pipeline_of(name)


@cache
def pipeline_of(profile: str) -> "Pipeline":
    from ecgbridge.pipeline import Pipeline

    return Pipeline(profile, **_site)


def warm_up(profile: str) -> None:
    """The first page imports libraries and opens models. So a practice page goes first."""
    from ecgbridge.decoders import decode
    from ecgbridge.jobs.practice_page import practice_page

    pipeline_of(profile).digitize(decode(practice_page()).pages())


def examine(source: Source) -> Examination:
    _open.cache_clear()
    document = _open(source)
    return Examination(document.fingerprint(), document.is_own_output, FileClaims.of(document))


def read(source: Source, profile: str, subject: Subject) -> list[bytes]:
    """A packed result for each recording."""
    document, pipeline = _open(source), pipeline_of(profile)
    age_years, sex, sha256 = subject.age_years, subject.sex, source.sha256
    if document.waveform is not None:
        results = [pipeline.analyze(document.waveform, age_years=age_years, sex=sex, source_sha256=sha256)]
    else:
        results = pipeline.digitize(
            document.pages(), age_years=age_years, sex=sex, born=subject.born, source_sha256=sha256
        )
    if not results:
        raise UnreadableInputError("The document has no pages.")
    return [result_file.pack(result) for result in results]


def keep_scans(source: Source, pages: Sequence[int]) -> dict[int, str]:
    """Stores each page as the review page first shows it. Returns the blobs."""
    document, blobs = _open(source), Blobs(source.blobs_url)
    return {page: blobs.put(pictures.fitted(document.page(page).pixels, pictures.SCAN_SIDE_PX)) for page in pages}


_open = lru_cache(maxsize=1)(Source.open)  # so that a job's tasks share one decoding
