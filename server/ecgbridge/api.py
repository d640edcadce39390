"""What the command line does, for Python.

One ECG as the Python API and the command line hand it over, and the files that it can be saved as.
"""

import hashlib
import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgbridge.decoders import Document, decode
from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.formats import json, uids
from ecgbridge.identity.claims import Claims, FileClaims
from ecgbridge.identity.sender import Account
from ecgbridge.identity.subject import Subject
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.plugins import outputs
from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Finding,
    Floats,
    Identity,
    Limits,
    Reason,
    Report,
    Result,
    Status,
    UnreadableInputError,
)
from ecgbridge.sdk.limits import DEFAULT_LIMITS


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    result: Result
    """All that the stages made of it."""
    identity: Identity = field(default_factory=Identity)
    """From a DICOM header. Empty for other inputs."""
    original: bytes | None = None
    """The document, which an overlay is drawn on."""
    limits: Limits = DEFAULT_LIMITS
    """Under which the document was opened."""

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def reasons(self) -> tuple[Reason, ...]:
        """Why it was held or rejected."""
        return self.result.reasons

    @cached_property
    def leads_mv(self) -> dict[str, Floats]:
        """Each lead on the axis of `time_s`, NaN where the paper shows nothing."""
        return {lead: self.result.waveform.lead_mv(lead) for lead in self.result.waveform.leads}

    @property
    def time_s(self) -> Floats:
        return np.arange(self.result.waveform.sample_count) / SAMPLE_RATE_HZ

    @property
    def measurements(self) -> dict[str, float | None]:
        """The global ones, by keys such as `heart_rate_bpm`. None for what could not be measured."""
        measured = {m.key: m.value for m in self.result.features.measurements if m.lead is None}
        return dict.fromkeys(json.ALWAYS_MEASURED) | measured

    @property
    def statements(self) -> tuple[Finding, ...]:
        """The findings that a report prints, urgent ones first."""
        return self.result.statements

    def to_dict(self) -> dict[str, Any]:
        """What the JSON file holds."""
        return json.as_dict(self.result)

    def save(self, stem: str | os.PathLike[str], formats: Iterable[str] = outputs.DEFAULT_FORMATS) -> list[Path]:
        """Write `<stem>.csv`, `<stem>.json` and so on, as far as the status allows. Returns the files."""
        formats = [formats] if isinstance(formats, str) else list(formats)
        chosen = outputs.formats_named(formats)
        folder, own_stem = os.path.split(os.fspath(stem))
        Path(folder).mkdir(parents=True, exist_ok=True)
        written = []
        for name, kind in chosen.items():
            pages = decode(self.original, self.limits).pages() if kind.needs_pages and self.original else None
            files = outputs.render(self._report, name, own_stem, pages)
            for file in files:
                outputs.write_whole(Path(folder, file.name), file.content)
                written.append(Path(folder, file.name))
            if not files:  # an earlier run's would pass for this one's
                for suffix in kind.suffixes:
                    Path(folder, outputs.file_name(own_stem, suffix)).unlink(missing_ok=True)
        return written

    def __repr__(self) -> str:
        waveform = self.result.waveform
        return f"<Recording {self.status}, {len(waveform.leads)} leads, {waveform.duration_s:.1f} s>"

    @cached_property
    def _report(self) -> Report:
        return Report(self.result, self.identity, datetime.now().astimezone(), uids.new_uid())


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
    return identity, Claims(Account(identity), datetime.now(UTC), FileClaims.of(document)).decide().subject


@lru_cache(maxsize=8)
def _installed_pipeline(profile: str) -> Pipeline:
    return Pipeline(profile)
