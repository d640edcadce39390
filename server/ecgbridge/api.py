"""What the command line does, for Python."""

import hashlib
import os
import stat
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from ecgbridge.documents import Document, decode
from ecgbridge.documents.decoding import decode_signal
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.recording import Recording
from ecgbridge.sdk import Identity, Limits, UnreadableInputError
from ecgbridge.sdk.limits import DEFAULT_LIMITS
from ecgbridge.subject import Subject

Source = str | os.PathLike[str] | bytes | bytearray | memoryview


def digitize(
    source: Source,
    profile: str | Pipeline = "default",
    *,
    limits: Limits = DEFAULT_LIMITS,
    observer: Observer | None = None,
) -> list[Recording]:
    """Read a picture, PDF or DICOM object, given as a path or as its bytes.

    There is a `Recording` for each ECG in the document, and always at least one. Look at its `status` before you use
    it: a doubtful page comes back `held`, and one that is no ECG `rejected`.

    Raises `UnreadableInputError` for a file that cannot be opened, and `ConfigurationError` for a wrong profile.
    """
    pipeline, data = _pipeline(profile), read_source(source, limits)
    document = decode(data, limits)
    if document.waveform is not None:
        raise UnreadableInputError("The document is a digital signal already: give it to `analyze`.")
    identity, subject = _patient(document)
    results = pipeline.digitize(
        document.pages(),
        age_years=subject.age_years,
        sex=subject.sex,
        source_sha256=hashlib.sha256(data).hexdigest(),
        observer=observer,
    )
    return [Recording(result, identity, data, limits) for result in results]


def analyze(
    source: Source,
    profile: str | Pipeline = "default",
    *,
    limits: Limits = DEFAULT_LIMITS,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Measure and interpret a digital ECG: the path of a WFDB header, or a DICOM waveform or CSV as a path or bytes.

    `rate_hz` and `unit` (`uV`, `mV` or `V`) are for a CSV that does not state them. Raises as `digitize` does.
    """
    pipeline, data = _pipeline(profile), read_source(source, limits)
    path = None if isinstance(source, bytes | bytearray | memoryview) else Path(source)
    document = decode_signal(data, path, limits, rate_hz=rate_hz, unit=unit)
    assert document.waveform is not None
    identity, subject = _patient(document)
    result = pipeline.analyze(
        document.waveform,
        age_years=subject.age_years,
        sex=subject.sex,
        source_sha256=hashlib.sha256(data).hexdigest(),
    )
    return Recording(result, identity)


def _pipeline(profile: str | Pipeline) -> Pipeline:
    """An installed profile is loaded once. A TOML file is read each time, since it may have been edited."""
    if isinstance(profile, Pipeline):
        return profile
    return Pipeline(profile) if profile.lower().endswith(".toml") else _installed_pipeline(profile)


def read_source(source: Source, limits: Limits) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    try:
        status = Path(source).stat()
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableInputError("It is a folder, a pipe or a device, not a file.")
        limits.check_bytes(status.st_size)
        return Path(source).read_bytes()
    except OSError as error:
        raise UnreadableInputError(f"The file cannot be opened: {error.strerror}.") from error


def _patient(document: Document) -> tuple[Identity, Subject]:
    identity = document.identity or Identity()
    return identity, Subject.of(identity, datetime.now(UTC)).completed_by(document)


@lru_cache(maxsize=8)
def _installed_pipeline(profile: str) -> Pipeline:
    return Pipeline(profile)
