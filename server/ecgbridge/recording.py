"""One ECG as the Python API and the command line hand it over, and the files that it can be saved as."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgbridge.documents import decode
from ecgbridge.formats import csv, json, uids
from ecgbridge.formats.report import Report
from ecgbridge.identity import Identity
from ecgbridge.outputs import DEFAULT_FORMATS, SUFFIXES
from ecgbridge.result import Result, Status
from ecgbridge.sdk import SAMPLE_RATE_HZ, ConfigurationError, Finding, Floats, Reason

CONTROL_ID_LENGTH = 20  # MSH-10's limit
FOR_OTHER_SYSTEMS = ("dicom", "hl7")  # an archive would take a held result in without anybody reading why it was held


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    result: Result
    """All that the stages made of it."""
    identity: Identity = field(default_factory=Identity)
    """From a DICOM header. Empty for other inputs."""
    original: bytes | None = None
    """The document, which an overlay is drawn on."""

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

    def save(self, stem: str | os.PathLike[str], formats: Iterable[str] = DEFAULT_FORMATS) -> list[Path]:
        """Write `<stem>.csv`, `<stem>.json` and so on, as far as the status allows. Returns the files."""
        formats = [formats] if isinstance(formats, str) else list(formats)
        if unknown := [name for name in formats if name not in SUFFIXES]:
            raise ConfigurationError(f"There is no format '{unknown[0]}'. Known formats: {', '.join(SUFFIXES)}.")
        Path(stem).parent.mkdir(parents=True, exist_ok=True)
        written = []
        for name in formats:
            paths = [Path(f"{os.fspath(stem)}{suffix}") for suffix in SUFFIXES[name]]
            if self._allows(name):
                for path, content in zip(paths, self._render(name), strict=True):
                    _write_whole(path, content)
                written += paths
            else:
                for path in paths:
                    path.unlink(missing_ok=True)  # an earlier run's, which would pass for this one's
        return written

    def __repr__(self) -> str:
        waveform = self.result.waveform
        return f"<Recording {self.status}, {len(waveform.leads)} leads, {waveform.duration_s:.1f} s>"

    def _allows(self, name: str) -> bool:
        if name == "overlay":
            return self.result.from_image and self.original is not None
        if name in FOR_OTHER_SYSTEMS:
            return self.status == "released"
        return name == "json" or self.status != "rejected"

    def _render(self, name: str) -> list[bytes]:
        # The heavier writers are imported only for those who ask for them.
        if name in ("csv", "json"):
            return [(csv if name == "csv" else json).render(self.result)]
        if name == "overlay":
            from ecgbridge.formats import overlay

            return [overlay.render(self.result, decode(self.original or b"").pages())]
        if name == "dicom":
            from ecgbridge.formats import dicom_pdf, dicom_waveform, sr

            return [
                dicom_waveform.render(self._report),
                sr.render(self._report),
                dicom_pdf.render(self._report, pdf=self._pdf),
            ]
        if name == "hl7":
            from ecgbridge.formats import oru

            return [oru.render(self._report, control_id=self._report.uid[-CONTROL_ID_LENGTH:], pdf=self._pdf)]
        return [self._pdf]

    @cached_property
    def _report(self) -> Report:
        return Report(self.result, self.identity, datetime.now().astimezone(), uids.new_uid())

    @cached_property
    def _pdf(self) -> bytes:
        from ecgbridge.formats import pdf

        return pdf.render(self._report)


def _write_whole(path: Path, content: bytes) -> None:
    """Under another name first, so that an interrupted run leaves no half of a file."""
    partial = path.with_name(f".{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
