"""One document at a time, for Python: its ECGs, and the files that they can be saved as."""

import hashlib
import os
import stat
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgbridge.decoders import Document, decode
from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.formats import json, uids
from ecgbridge.identity.claims import BORN_LATER, PAGES_DISAGREE, Claims, FileClaims
from ecgbridge.identity.sender import Account
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.plugins import outputs
from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    STANDARD_LEADS,
    ConfigurationError,
    File,
    Finding,
    Floats,
    Identity,
    Limits,
    Reason,
    Report,
    Result,
    Sex,
    Status,
    UnreadableInputError,
)
from ecgbridge.sdk.limits import DEFAULT_LIMITS

if TYPE_CHECKING:
    import pandas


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
    _: KW_ONLY
    age_years: float | None = None
    sex: Sex | None = None
    """As the file states them apart from `identity`, as in DICOM's PatientAge or a WFDB header's comments."""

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

    def to_numpy(self, leads: Sequence[str] = STANDARD_LEADS) -> Floats:
        """(samples, leads) in mV, on the axis of `time_s`. NaN where the paper shows nothing, or has no such lead."""
        return np.column_stack([self.result.waveform.lead_mv(lead) for lead in leads])

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for each lead in mV, as in the CSV, indexed by `time_s`. It needs pandas."""
        import pandas

        leads = list(dict.fromkeys([*STANDARD_LEADS, *self.leads_mv]))
        return pandas.DataFrame(self.to_numpy(leads), pandas.Index(self.time_s, name="time_s"), leads)

    def save(self, stem: str | os.PathLike[str], formats: Iterable[str] = outputs.DEFAULT_FORMATS) -> list[Path]:
        """Write `<stem>.csv`, `<stem>.json` and so on, as far as the status allows. Returns the files.

        Only earlier results are replaced or removed. Raises `ConfigurationError` if another file is in the way.
        """
        formats = [formats] if isinstance(formats, str) else list(formats)
        chosen = outputs.formats_named(formats)
        folder, own_stem = os.path.split(os.fspath(stem))
        Path(folder).mkdir(parents=True, exist_ok=True)
        files = list[File]()
        for name, kind in chosen.items():
            pages = (
                decode(self.original, self.limits).pages() if kind.takes_pages(self.result) and self.original else None
            )
            files += outputs.render(self.report, name, own_stem, pages)
        contents = {Path(folder, file.name): file.content for file in files}
        places = (Path(folder, outputs.file_name(own_stem, s)) for kind in chosen.values() for s in kind.suffixes)
        is_earlier = {path: self._is_earlier_result(path) for path in places if os.path.lexists(path)}
        if taken := next((path for path in contents if not is_earlier.get(path, True)), None):
            raise ConfigurationError(f"{taken} is no result of ecgbridge, and is not replaced. Choose another stem.")
        for path, content in contents.items():
            outputs.write_whole(path, content)
        for path in is_earlier.keys() - contents.keys():
            if is_earlier[path]:  # it would pass for this one's
                path.unlink()
        return list(contents)

    def _is_earlier_result(self, path: Path) -> bool:
        source_sha256 = self.result.provenance.source_sha256
        return outputs.bears_our_mark(path) and hashlib.sha256(path.read_bytes()).hexdigest() != source_sha256

    def __repr__(self) -> str:
        waveform = self.result.waveform
        return f"<Recording {self.status}, {len(waveform.leads)} leads, {waveform.duration_s:.1f} s>"

    def _repr_svg_(self) -> str:
        """A notebook shows this."""
        from ecgbridge.formats import svg

        return svg.render(self.result)

    @cached_property
    def report(self) -> Report:
        """What the formats are made of."""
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
    return read_pages(decode(data, limits), data, pipeline, limits, observer)


def read_pages(
    document: Document, data: bytes, pipeline: Pipeline, limits: Limits, observer: Observer | None
) -> list[Recording]:
    """`digitize`, for a document that is open."""
    if document.waveform is not None:
        raise UnreadableInputError("The document is a digital signal already: give it to `analyze`.")
    claims = _claims(document)
    subject = claims.decide().subject
    results = pipeline.digitize(
        document.pages(),
        age_years=subject.age_years,
        sex=subject.sex,
        born=subject.born,
        source_sha256=hashlib.sha256(data).hexdigest(),
        observer=observer,
    )
    claims = claims.with_pages(results)
    return [_recording(result, claims, data, limits) for result in results]


def analyze(
    source: Source,
    profile: str | Pipeline = "default",
    *,
    limits: Limits = DEFAULT_LIMITS,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Measure and interpret a digital ECG: a WFDB header's path, or a DICOM, XML, EDF or CSV file's path or bytes.

    `rate_hz` and `unit` (`uV`, `mV` or `V`) are for a CSV that does not state them. Raises as `digitize` does.
    """
    pipeline, data = _pipeline(profile, signals_only=True), read_source(source, limits)
    path = None if isinstance(source, bytes | bytearray | memoryview) else Path(source)
    document = decode_signal(data, path, limits, rate_hz=rate_hz, unit=unit)
    assert document.waveform is not None
    claims = _claims(document)
    subject = claims.decide().subject
    result = pipeline.analyze(
        document.waveform,
        age_years=subject.age_years,
        sex=subject.sex,
        source_sha256=hashlib.sha256(data).hexdigest(),
    )
    return _recording(result, claims, None, limits)


def _pipeline(profile: str | Pipeline, *, signals_only: bool = False) -> Pipeline:
    """An installed profile is loaded once. A TOML file is read each time, since it may have been edited."""
    if isinstance(profile, Pipeline):
        return profile
    return (Pipeline if profile.lower().endswith(".toml") else _installed_pipeline)(profile, signals_only=signals_only)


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


def _claims(document: Document) -> Claims:
    return Claims(Account(document.identity or Identity()), datetime.now(UTC), FileClaims.of(document))


def _recording(result: Result, claims: Claims, original: bytes | None, limits: Limits) -> Recording:
    """A file need name no patient. One that does is held where it contradicts itself."""
    decision, stated = claims.decide(printed=result.header), claims.file.subject
    identity = decision.filed
    if identity.patient.id.strip() and result.status != "rejected":
        conflicts = (each for each in decision.conflicts if each in (PAGES_DISAGREE, BORN_LATER))
        result = replace(result, reasons=(*conflicts, *result.reasons))
    return Recording(result, identity, original, limits, age_years=stated.age_years, sex=stated.sex)


_installed_pipeline = lru_cache(maxsize=8)(Pipeline)
