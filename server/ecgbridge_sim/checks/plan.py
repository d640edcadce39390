"""The trials of each hook."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal

from ecgbridge.pipeline.pages import NO_QUALITY, NO_WAVEFORM
from ecgbridge.plugins import outputs
from ecgbridge.sdk import (
    STAGES,
    Box,
    Features,
    Identity,
    OutgoingMessage,
    Patient,
    PersonName,
    Report,
    Sent,
    UnreadableInputError,
    Waveform,
)
from ecgbridge_sim.checks.cases import BLANK, CASES, USUAL, Case
from ecgbridge_sim.checks.verdict import Trial

MADE_AT = datetime(2025, 3, 1, 12, tzinfo=UTC)
AWKWARD_NAME = PersonName(family="O'Brien & <Müller>", given="Zoë 心")
IDENTITY = Identity(patient=Patient(id="TEST/1", name=AWKWARD_NAME, birth_date=date(1965, 1, 1), sex="M"))
TEXT_BOX_MM = Box(10, 55, 80, 95)  # around the first lead's label
STRANGERS = {
    "an empty file": b"",
    "a letter": b"Dear colleague,\nthank you for referring this patient.\n",
    "every byte in turn": bytes(range(256)) * 16,
}
MESSAGES: dict[str, tuple[Literal["dicom", "hl7", "fhir", "file"], str]] = {  # by the format that renders one
    "hl7": ("hl7", "oru"),
    "dicom": ("dicom", "waveform"),
    "fhir": ("fhir", "bundle"),
    "json": ("file", "json"),
}

_ARGUMENTS: dict[str, Callable[[Case], object]] = {
    "page": lambda case: case.page,
    "paper": lambda case: case.truth.paper,
    "ink": lambda case: case.ink,
    "layout": lambda case: case.truth.layout,
    "waveform": lambda case: case.truth.waveform,
    "quality": lambda case: case.quality,
    "features": lambda case: case.result.features,
    "findings": lambda case: case.result.findings,
    "readings": lambda case: (case.reading,),
    "box_mm": lambda case: None if case is USUAL else TEXT_BOX_MM,
}
COSTLY = ("page", "ink", "readings", "features", "findings")  # and so made only for a hook that names them
_TAKES = {
    "geometry": ("page",),
    "threshold": ("page", "paper"),
    "layout": ("page", "paper", "ink"),
    "clustering": ("ink", "layout"),
    "quality": ("page", "paper", "ink", "layout", "waveform"),
    "feature": ("waveform", "quality", "features"),
    "classifier": ("waveform", "quality", "features", "findings"),
    "check": ("readings", "waveform", "quality", "features", "findings"),
    "text": ("page", "paper", "ink", "box_mm"),
}


def trials_of(hook: str, wanted: Collection[str], samples: Sequence[Path]) -> Iterator[Trial]:
    """`wanted` are the arguments that it names. `sniff` has none of its own, nor `items`: each goes with another."""
    if hook in STAGES:
        yield from _of_stage(hook, wanted)
    elif hook == "outgoing":
        yield from _of_outgoing()
    elif hook == "decode":
        yield from _of_decoder(samples)
    elif hook == "render":
        yield from _of_reports(hook)
    elif hook == "compose":
        yield from (trial for trial in _of_reports(hook) if trial.arguments["report"].result.status == "released")
        first = _report(USUAL)
        withdrawal = replace(first, uid="2.25.2", standing="withdrawn", earlier=(Sent(first, ()),), version=2)
        yield Trial(hook, "a withdrawal", {"report": replace(withdrawal, lineage=first.uid), "pages": ()})
    elif hook == "sender":
        yield Trial(hook, "the server's start", {})


def _of_stage(stage: str, wanted: Collection[str]) -> Iterator[Trial]:
    def trial(case: Case, title: str = "", **instead: Any) -> Trial:  # noqa: ANN401
        is_whole = case.is_whole and "features" not in instead
        instead = {name: None for name in COSTLY if name not in wanted} | instead
        arguments = {name: instead[name] if name in instead else _ARGUMENTS[name](case) for name in _TAKES[stage]}
        known = {"geometry": case.truth.paper, "clustering": case.truth.waveform}
        truth = known.get(stage) if case is USUAL or stage == "clustering" else None
        texts = () if case.is_blank or title else (*case.truth.labels, *case.truth.texts)
        return Trial(stage, title or case.title, arguments, is_whole, truth, case.age_years, case.sex, texts, codes)

    codes = frozenset(f.code for case in CASES if stage == "classifier" for f in case.result.findings)
    unmeasured: dict[str, Any] = {"features": Features(), "findings": ()}
    for case in CASES:
        is_unread = stage == "check" and case is BLANK
        yield trial(case, waveform=NO_WAVEFORM, quality=NO_QUALITY, **unmeasured) if is_unread else trial(case)
    if "features" in _TAKES[stage]:
        digital = Waveform(tuple(replace(segment, place_mm=None) for segment in USUAL.truth.waveform.segments))
        yield trial(USUAL, "a digital signal", waveform=digital, readings=())
        yield trial(USUAL, "a recording that no earlier plugin has measured", **unmeasured)


def _report(case: Case) -> Report:
    return Report(case.result, IDENTITY, MADE_AT, "2.25.1", recording_id=1, version=1, document_id=1)


def _of_reports(hook: str) -> Iterator[Trial]:
    for case in CASES:
        yield Trial(hook, case.title, {"report": _report(case), "pages": (case.page,)}, case.is_whole)
    unknown = Report(replace(USUAL.result, sheets=()), Identity(), MADE_AT, "2.25.1")
    yield Trial(hook, "a digital signal of an unknown patient", {"report": unknown, "pages": ()})
    confirmed = replace(_report(USUAL), standing="final", confirmed_by="Test, Physician")
    yield Trial(hook, "a confirmed result", {"report": confirmed, "pages": (USUAL.page,)})


def _of_outgoing() -> Iterator[Trial]:
    report = _report(USUAL)
    for name, (kind, item) in MESSAGES.items():
        message = OutgoingMessage("test", kind, item, report.standing, outputs.render(report, name)[0].content)
        yield Trial("outgoing", f"the {item} of a result", {"message": message})


def _of_decoder(samples: Sequence[Path]) -> Iterator[Trial]:
    """`truth` says whether it is to read the file, and is None where it may read it or refuse it."""
    for title, data in STRANGERS.items():
        yield Trial("decode", title, {"data": data, "path": None}, truth=False)
    for path in samples:
        try:
            data = path.read_bytes()
        except OSError as error:
            raise UnreadableInputError(f"The sample {path} cannot be read: {error.strerror}.") from error
        yield Trial("decode", path.name, {"data": data, "path": path.absolute()}, truth=True)
        yield Trial("decode", f"half of {path.name}", {"data": data[: len(data) // 2], "path": path.absolute()})
