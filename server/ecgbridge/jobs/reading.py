"""The tasks of a reading worker. The server only names them; they run, and import their libraries, in the worker."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from ecgbridge.identity import Identity
from ecgbridge.sdk import Profile, Sex, UnreadableInputError
from ecgbridge.store import result_file
from ecgbridge.store.blobs import Blobs

if TYPE_CHECKING:
    from ecgbridge.documents import Document
    from ecgbridge.pipeline import Pipeline

_pipelines: dict[str, "Pipeline"] = {}


@dataclass(frozen=True)
class Examination:
    fingerprint: str
    is_own_output: bool
    identity: Identity | None
    """What the document's own header says, which matters when something else carried it."""


def load(profile: str, configured: Mapping[str, Profile]) -> None:
    from ecgbridge.pipeline import Pipeline

    _pipelines[profile] = Pipeline(profile, configured)


def warm_up(profile: str) -> None:
    """The first page compiles kernels and opens models. Better this one than a patient's."""
    from ecgbridge.documents import decode
    from ecgbridge.jobs.practice_page import practice_page

    _pipelines[profile].digitize(decode(practice_page()).pages())


def examine(blobs_url: str, sha256: str) -> Examination:
    document = _open(blobs_url, sha256)
    return Examination(document.fingerprint(), document.is_own_output, document.identity)


def read(blobs_url: str, sha256: str, profile: str, age_years: float | None, sex: Sex | None) -> list[bytes]:
    """A packed result for each recording."""
    document, pipeline = _open(blobs_url, sha256), _pipelines[profile]
    _open.cache_clear()
    age_years = document.age_years if age_years is None else age_years  # a header may state an age and no birth date
    if document.waveform is not None:
        results = [pipeline.analyze(document.waveform, age_years=age_years, sex=sex, source_sha256=sha256)]
    else:
        results = pipeline.digitize(document.pages(), age_years=age_years, sex=sex, source_sha256=sha256)
    if not results:
        raise UnreadableInputError("The document has no pages.")
    return [result_file.pack(result) for result in results]


@lru_cache(maxsize=1)  # so that examining and reading share one decoding
def _open(blobs_url: str, sha256: str) -> "Document":
    from ecgbridge.documents import decode

    return decode(Blobs(blobs_url).get(sha256))
