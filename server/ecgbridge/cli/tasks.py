"""What a worker does with one input. The command's process only names these, and imports none of their libraries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ecgbridge.cli.planning import Job
from ecgbridge.outputs import EXPLAIN_SUFFIX
from ecgbridge.result import Status
from ecgbridge.sdk import Pixels, Stage

if TYPE_CHECKING:
    from ecgbridge.pipeline import Observer
    from ecgbridge.recording import Recording


@dataclass(frozen=True)
class Verdict:
    """A recording's line in the closing table."""

    stem: Path
    status: Status
    layout: str
    heart_rate_bpm: float | None
    remark: str
    """Why it was not released, or else its first statement."""


def load(profile: str) -> None:
    from ecgbridge.api import load_pipeline

    load_pipeline(profile)


def digitize(job: Job, *, profile: str, formats: Sequence[str], explain: bool) -> list[Verdict]:
    from ecgbridge import api

    observer = _explainer(Path(f"{job.stem}{EXPLAIN_SUFFIX}")) if explain else None
    return save(job, api.digitize(job.source, profile, observer=observer), formats)


def analyze(
    job: Job, *, profile: str, formats: Sequence[str], rate_hz: float | None, unit: str | None
) -> list[Verdict]:
    from ecgbridge import api

    return save(job, [api.analyze(job.source, profile, rate_hz=rate_hz, unit=unit)], formats)


def save(job: Job, recordings: Sequence["Recording"], formats: Sequence[str]) -> list[Verdict]:
    from ecgbridge.formats.wording import headline

    verdicts = []
    for index, recording in enumerate(recordings):
        recording.save(job.stem_of(index), formats)
        remarks = [reason.message for reason in recording.reasons] or [headline(f) for f in recording.statements]
        remark = f"{remarks[0]} (+{len(remarks) - 1} more)" if len(remarks) > 1 else "".join(remarks)
        layout = recording.result.layout.name if recording.result.layout and recording.status != "rejected" else ""
        rate_bpm = None if recording.status == "rejected" else recording.measurements["heart_rate_bpm"]
        verdicts.append(Verdict(job.stem_of(index), recording.status, layout, rate_bpm, remark))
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
