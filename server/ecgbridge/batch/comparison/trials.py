"""One profile on one document, and all profiles' results for one recording side by side."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ecgbridge import api
from ecgbridge.api import read_source
from ecgbridge.batch import tasks
from ecgbridge.batch.comparison.snr import snr_db
from ecgbridge.batch.comparison.summary import Outcome, Trial
from ecgbridge.decoders import decode
from ecgbridge.decoders.signals.channels import named_leads
from ecgbridge.decoders.signals.table import table_channels
from ecgbridge.decoders.signals.wfdb import wfdb_channels
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import SAMPLE_RATE_HZ, Channel, Limits, Result, UnreadableInputError, Waveform

MAX_TRUTH_OVER_READ = 1.5  # a whole record holds 1.8 times what a 6x2+1 page shows, and 3.2 times a 3x4+1
NOT_FOUND = "It found no recording that begins on this page."

TRUTH_SUFFIXES = (".csv", ".csv.gz", ".hea")

_warm: set[Pipeline] = set()


@dataclass(frozen=True)
class Entry:
    """What one profile made of one recording."""

    profile: str
    result: Result | None
    fault: str
    """Why there is no result."""
    cpu_s: float | None
    """For the whole document."""
    snr_db: float | None

    @property
    def verdict(self) -> str:
        return self.result.status if self.result else "failed"

    @property
    def outcome(self) -> Outcome:
        findings = self.delivered.findings if self.delivered else ()
        return {
            f.code: (bool(f.present), float(f.present if f.probability is None else f.probability)) for f in findings
        }

    @property
    def delivered(self) -> Result | None:
        """The result, if it is of an ECG."""
        return self.result if self.verdict != "rejected" else None


@dataclass(frozen=True)
class Case:
    """One recording."""

    entries: list[Entry]
    truth: list[Channel] = field(default_factory=list)
    truth_fault: str = ""

    @property
    def results(self) -> list[Result]:
        return [entry.result for entry in self.entries if entry.result]

    @property
    def pages(self) -> list[int]:
        return sorted({sheet.page for result in self.results for sheet in result.sheets})

    @property
    def remark(self) -> str:
        read_s = max((_read_s(result.waveform) for result in self.results), default=0)
        if read_s and duration_s(self.truth) > MAX_TRUTH_OVER_READ * read_s:
            return "The truth holds much more than any profile read. It must be empty where the page shows nothing."
        return ""


def run_trial(job: tasks.Job, task: tasks.Task) -> Trial:
    """A profile's first ECG opens its models, so that one is read twice and timed once."""
    pipeline = tasks.pipelines[task.profile]

    def read() -> list[api.Recording]:
        if _is_digital(job, task.limits):
            return [tasks.analyze(job, pipeline, task)]
        return api.digitize(job.content, pipeline, limits=task.limits)

    if pipeline not in _warm and read()[0].status != "rejected":
        _warm.add(pipeline)
    started_s = time.process_time()
    recordings = read()
    return Trial(tuple(recording.result for recording in recordings), time.process_time() - started_s)


def _is_digital(job: tasks.Job, limits: Limits) -> bool:
    if next(iter(job.files)).lower().endswith((".hea", ".csv", ".csv.gz")):
        return True
    return decode(job.content, limits).waveform is not None


def _first_page(result: Result) -> int:
    return result.sheets[0].page if result.sheets else 0


def cases_of(trials: dict[str, Trial | str], stem: str, truths: Path | None, limits: Limits) -> list[Case]:
    """`trials` has each profile's, or why it failed. Profiles' recordings are matched by the page they begin on."""
    results = (result for trial in trials.values() if isinstance(trial, Trial) for result in trial.results)
    cases = []
    for index, page in enumerate(sorted({_first_page(result) for result in results}) or [0]):
        truth, fault = list[Channel](), ""
        try:
            truth = read_truth(truths, f"{stem}.p{index + 1}" if index else stem, limits) if truths else []
        except UnreadableInputError as error:
            fault = f"Its truth cannot be read. {error}"
        cases.append(Case([_entry(profile, trial, page, truth) for profile, trial in trials.items()], truth, fault))
    return cases


def _entry(profile: str, trial: Trial | str, page: int, truth: Sequence[Channel]) -> Entry:
    if isinstance(trial, str):
        return Entry(profile, None, trial, None, snr_db(truth, Waveform(())))
    result = next((result for result in trial.results if _first_page(result) == page), None)
    delivered = result.waveform if result and result.status != "rejected" else Waveform(())
    return Entry(profile, result, "" if result else NOT_FOUND, trial.cpu_s, snr_db(truth, delivered))


def _read_s(waveform: Waveform) -> float:
    return sum(int(np.isfinite(waveform.lead_mv(lead)).sum()) for lead in waveform.leads) / SAMPLE_RATE_HZ


def read_truth(folder: Path, stem: str, limits: Limits) -> list[Channel]:
    """At its own rate, under the leads' usual names. Empty if there is none. Raises `UnreadableInputError`."""
    path = next((path for suffix in TRUTH_SUFFIXES if (path := folder / f"{stem}{suffix}").exists()), None)
    if path is None:
        return []
    data = read_source(path, limits)
    channels = wfdb_channels(data, folder) if path.suffix == ".hea" else table_channels(data)
    return [replace(channel, name=lead) for lead, channel in named_leads(channels)]


def duration_s(truth: list[Channel]) -> float:
    """Of all its leads together."""
    return sum(int(np.isfinite(channel.samples_mv).sum()) / channel.rate_hz for channel in truth)
