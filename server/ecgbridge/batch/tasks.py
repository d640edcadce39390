"""What a worker does with one input. The command's process only names these, and imports none of their libraries."""

import io
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ecgbridge.batch import deidentify
from ecgbridge.batch.deidentify import Key
from ecgbridge.batch.table import Output, doubt_of, row_of, subject_at_ecg
from ecgbridge.config.runs import RunSettings
from ecgbridge.formats import json
from ecgbridge.identity.subject import Subject
from ecgbridge.plugins import outputs
from ecgbridge.sdk import File, Limits, Page, Pixels, Report, Stage

if TYPE_CHECKING:
    from ecgbridge.api import Recording
    from ecgbridge.pipeline import Observer, Pipeline

EXPLAIN = "explain"
"""Stands among the formats for the pictures from each stage."""


@dataclass(frozen=True)
class Task:
    """What is to be made of every input of a run."""

    profile: str
    limits: Limits
    formats: tuple[str, ...]
    is_digital: bool = False
    rate_hz: float | None = None
    unit: str | None = None
    key: Key | None = None
    """Given, the results are de-identified."""
    returns_recordings: bool = False


@dataclass(frozen=True)
class Job:
    label: str
    stem: str
    """Of its results, below their folder."""
    files: dict[str, bytes] = field(repr=False)
    """As `Source.read` gives them."""
    path: Path | None = None
    least_doubts: Mapping[str, float] = field(default_factory=dict)
    """By verdict: a recording with so much doubt or more gets a picture for the report."""

    @property
    def content(self) -> bytes:
        return next(iter(self.files.values()))


pipelines: dict[str, "Pipeline"] = {}
"""This worker's, by profile."""


def load(tasks: Sequence[Task], settings: RunSettings) -> None:
    from ecgbridge.pipeline import Pipeline

    for task in tasks:
        pipelines[task.profile] = Pipeline(
            task.profile,
            settings.profiles,
            max_risk=settings.max_risk,
            date_order=settings.date_order,
            signals_only=task.is_digital,
        )


def read(task: Task, job: Job) -> tuple[list[Output], list[str]]:
    """For each recording, what is to be written, and who the patient is if the output is not to say."""
    from ecgbridge import api
    from ecgbridge.decoders import decode

    pictures, pipeline = list[tuple[str, File]](), pipelines[task.profile]
    if task.is_digital:
        recordings, pages = [analyze(job, pipeline, task)], None
    else:
        document = decode(job.content, task.limits)
        observer = _explainer(job.stem.rpartition("/")[2], pictures) if EXPLAIN in task.formats else None
        recordings, pages = api.read_pages(document, job.content, pipeline, task.limits, observer), document.page
    made, formats = [], [name for name in task.formats if name != EXPLAIN]
    for number, recording in enumerate(recordings, 1):
        own, stated = replace(job, stem=outputs.stem_of(job.stem, number)), Subject(recording.age_years, recording.sex)
        output = output_of(recording.report, own, formats, pages, stated, task.key)
        if task.key and task.returns_recordings:
            report = deidentify.deidentified(recording.report, task.key)
            recording = api.Recording(report.result, report.identity)
        made.append(replace(output, recording=recording if task.returns_recordings else None))
    made[0].files.extend(pictures)
    return made, [deidentify.patient_of(recording.report) for recording in recordings if task.key]


def analyze(job: Job, pipeline: "Pipeline", task: Task) -> "Recording":
    """A decoder may look beside a record, so one that is no file here is unpacked for it."""
    from ecgbridge import api

    if job.path:
        return api.analyze(job.path, pipeline, limits=task.limits, rate_hz=task.rate_hz, unit=task.unit)
    with tempfile.TemporaryDirectory() as folder:
        for name, content in job.files.items():
            Path(folder, name).write_bytes(content)
        return analyze(replace(job, path=Path(folder, next(iter(job.files)))), pipeline, task)


def output_of(
    report: Report,
    job: Job,
    formats: Iterable[str],
    page_at: Callable[[int], Page] | None,
    stated: Subject,
    key: Key | None,
) -> Output:
    """One recording's row and files. `page_at` gives the original's pages, and `stated` its age and sex."""
    subject = subject_at_ecg(report, stated)
    if key:
        report, subject = (
            deidentify.deidentified(report, key),
            Subject(deidentify.capped(subject.age_years), subject.sex),
        )
    row = row_of(job.label, report, subject) | {
        "patient": report.identity.patient.id if key else None,
        "result": job.stem,
    }
    result, stem = report.result, job.stem.rpartition("/")[2]

    def render(name: str) -> list[File]:
        if name == "json":
            return [File(f"{stem}.json", "application/json", json.render(result, source=job.label))]
        if key:
            drawn = deidentify.drawn_pages(result) if outputs.format_named(name).needs_pages else None
            files = outputs.render(report, name, stem, drawn)
            return [deidentify.declared(file, subject.age_years) for file in files]
        return outputs.render(report, name, stem, page_at and (page_at(sheet.page) for sheet in result.sheets))

    rendered, doubt, preview = {name: render(name) for name in formats}, doubt_of(result), b""
    if result.from_image and doubt > job.least_doubts.get(result.status, float("inf")):
        preview = (rendered.get("overlay") or render("overlay"))[0].content
    files = [(name, file) for name, its in rendered.items() for file in its]
    return Output(row, files, doubt, preview)


def _explainer(stem: str, pictures: list[tuple[str, File]]) -> "Observer":
    """Keeps each picture that a stage offers, numbered in the order in which they were made."""
    from PIL import Image

    from ecgbridge.pipeline import Observer

    def keep(page: int, stage: Stage, title: str, pixels: Pixels) -> None:
        words = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:60]
        name = f"{stem}{outputs.EXPLAIN_SUFFIX}/{len(pictures) + 1:02}-page{page + 1}-{stage}-{words}.png"
        Image.fromarray(pixels).save(png := io.BytesIO(), "PNG", compress_level=1)
        pictures.append((EXPLAIN, File(name, "image/png", png.getvalue())))

    return Observer(on_picture=keep)
