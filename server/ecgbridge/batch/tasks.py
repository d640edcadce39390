"""What a worker does with one input. The command's process only names these, and imports none of their libraries."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ecgbridge.batch.planning import Job, stem_of
from ecgbridge.plugins.outputs import EXPLAIN_SUFFIX
from ecgbridge.sdk import Limits, Pixels, Profile, Stage, Status

if TYPE_CHECKING:
    from ecgbridge.api import Recording
    from ecgbridge.batch.comparison.summary import Section, Trial
    from ecgbridge.pipeline import Observer, Pipeline


@dataclass(frozen=True)
class Verdict:
    """A recording's line in the closing table."""

    stem: Path
    status: Status
    layout: str
    heart_rate_bpm: float | None
    remark: str
    """Why it was not released, or else its first statement."""
    scan_bytes: int
    """0 for a signal that came digital."""
    format_bytes: dict[str, int]


_pipelines: dict[str, "Pipeline"] = {}


def load(profiles: Sequence[str], configured: Mapping[str, Profile], max_risk: float) -> None:
    from ecgbridge.pipeline import Pipeline

    _pipelines.update({profile: Pipeline(profile, configured, max_risk=max_risk) for profile in profiles})


def digitize(job: Job, *, profile: str, limits: Limits, formats: Sequence[str], explain: bool) -> list[Verdict]:
    from ecgbridge import api

    observer = _explainer(Path(f"{job.stem}{EXPLAIN_SUFFIX}")) if explain else None
    return save(job, api.digitize(job.source, _pipelines[profile], limits=limits, observer=observer), formats)


def analyze(
    job: Job, *, profile: str, limits: Limits, formats: Sequence[str], rate_hz: float | None, unit: str | None
) -> list[Verdict]:
    from ecgbridge import api

    return save(job, [api.analyze(job.source, _pipelines[profile], limits=limits, rate_hz=rate_hz, unit=unit)], formats)


def try_profile(job: Job, profile: str, limits: Limits) -> "Trial":
    from ecgbridge.api import read_source
    from ecgbridge.batch.comparison.trials import run_trial

    return run_trial(read_source(job.source, limits), _pipelines[profile], limits)


def draw_comparison(job: Job, trials: dict[str, "Trial | str"], truths: Path | None, limits: Limits) -> list["Section"]:
    from ecgbridge.api import read_source
    from ecgbridge.batch.comparison.sections import section_of
    from ecgbridge.batch.comparison.trials import cases_of
    from ecgbridge.decoders import decode

    document = decode(read_source(job.source, limits), limits)
    cases = cases_of(trials, stem_of(job.source), truths, limits)
    return [section_of(case, job.title(job.stem_of(index)), document) for index, case in enumerate(cases)]


def save(job: Job, recordings: Sequence["Recording"], formats: Sequence[str]) -> list[Verdict]:
    from ecgbridge.formats.wording import headline

    verdicts = []
    for index, recording in enumerate(recordings):
        stem = job.stem_of(index)
        sizes = {name: sum(path.stat().st_size for path in recording.save(stem, name)) for name in formats}
        remarks = [reason.message for reason in recording.reasons] or [headline(f) for f in recording.statements]
        remark = f"{remarks[0]} (+{len(remarks) - 1} more)" if len(remarks) > 1 else "".join(remarks)
        layout = recording.result.layout.name if recording.result.layout and recording.status != "rejected" else ""
        rate_bpm = None if recording.status == "rejected" else recording.measurements["heart_rate_bpm"]
        verdicts.append(
            Verdict(stem, recording.status, layout, rate_bpm, remark, len(recording.original or b""), sizes)
        )
    return verdicts


def _explainer(folder: Path) -> "Observer":
    """Writes each picture that a stage offers, numbered in the order in which they were made."""
    from PIL import Image

    from ecgbridge.pipeline import Observer

    numbers = count(1)
    for earlier in folder.glob("[0-9][0-9]*-page*.png"):
        earlier.unlink()

    def write(page: int, stage: Stage, title: str, pixels: Pixels) -> None:
        folder.mkdir(exist_ok=True)
        words = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:60]
        Image.fromarray(pixels).save(
            folder / f"{next(numbers):02}-page{page + 1}-{stage}-{words}.png", compress_level=1
        )

    return Observer(on_picture=write)
