"""Results that name nobody: keyed pseudonyms, shifted dates, capped ages, and pictures drawn anew from the traces.

A new report is built from what is known to be harmless. Nothing depends on a name having been found.
"""

import csv
import hashlib
import hmac
import io
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from ecgbridge.decoders.signals.channels import lead_named
from ecgbridge.formats.csv import FORMULA_STARTS
from ecgbridge.sdk import (
    STANDARD_FINDINGS,
    ConfigurationError,
    Features,
    File,
    Finding,
    Header,
    Identity,
    Page,
    PaperMap,
    Patient,
    PersonName,
    Reason,
    Report,
    Result,
    Segment,
    Study,
    Waveform,
)

KEY_BYTES, MIN_KEY_CHARACTERS = 32, 16
PSEUDONYM_DIGITS = 16  # hexadecimal: among ten million names, two are alike once in 400,000 archives
LEAST_SHIFT_DAYS, SHIFTS = 31, 700  # dates move back by one month to two years
MIN_PRINTED_ID = 5  # characters: a shorter one is a cart's running number, which many patients share
OLDEST_YEARS = 90  # stands for 90 and over
OLD_AGE = re.compile(r"\b(9\d|1[0-2]\d)(\.\d+)?(?=[- ]year)")
PX_PER_MM, GRID_MM, GRID_GREY, MAX_SIDE_PX = 6, 5, 20, 3000
UNREAD = "It could not be read. The table of links says why."
DICOM_METHODS = {  # CID 7050
    "113100": "Basic Application Confidentiality Profile",
    "113107": "Retain Longitudinal Temporal Information Modified Dates Option",
    "113108": "Retain Patient Characteristics Option",
}


@dataclass(frozen=True)
class Key:
    secret: bytes = field(repr=False)

    def pseudonym(self, *words: str) -> str:
        """It begins with a letter, so that no spreadsheet takes it for a number."""
        return f"x{self._number(*words):032x}"[: PSEUDONYM_DIGITS + 1]

    def path(self, parts: Sequence[str]) -> str:
        """The files of one folder stay in one folder."""
        return "/".join(self.pseudonym("path", *parts[: end + 1]) for end in range(len(parts)))

    def uid(self, *words: str) -> str:
        return f"2.25.{self._number('uid', *words)}"

    def shift(self, patient: str) -> timedelta:
        return -timedelta(days=LEAST_SHIFT_DAYS + self._number("shift", patient) % SHIFTS)

    def _number(self, *words: str) -> int:
        message = "\0".join(words).encode(errors="surrogatepass")
        return int.from_bytes(hmac.digest(self.secret, message, hashlib.sha256)[:16])


class Links:
    """The key and the table of links. They lie outside the folder of the results, and only their owner reads them."""

    def __init__(self, out: Path, key_file: Path | None) -> None:
        out = out.resolve()
        self.key_file = key_file or out.parent / f"{out.name}.key"
        self.file = self.key_file.with_name(f"{out.name}.links.csv")
        if self.key_file.resolve().is_relative_to(out):
            raise ConfigurationError(f"The key must not lie in {out}, which is to be handed on. Name another --key.")
        try:
            if not self.key_file.exists():
                self.key_file.parent.mkdir(parents=True, exist_ok=True)
                _append(self.key_file, f"{secrets.token_hex(KEY_BYTES)}\n")
            self.key = Key(self.key_file.read_bytes().strip())
            if not self.file.exists():
                self.add("result", "source", "patient", "patient_id", "days_shifted", "fault")
        except OSError as error:
            raise ConfigurationError(
                f"{error.filename} cannot be used: {error.strerror}. Name another --key."
            ) from error
        if len(self.key.secret) < MIN_KEY_CHARACTERS:
            raise ConfigurationError(f"The key in {self.key_file} has fewer than {MIN_KEY_CHARACTERS} characters.")

    @property
    def advice(self) -> str:
        return f"Keep the key {self.key_file} and the links {self.file} apart from the results."

    def add_patient(self, stem: str, source: str, patient: str) -> None:
        self.add(stem, source, self.key.pseudonym("patient", patient), patient, self.key.shift(patient).days, "")

    def add(self, *cells: str | int) -> None:
        line = io.StringIO()
        texts = (f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in cells)
        csv.writer(line, lineterminator="\n").writerow(texts)
        _append(self.file, line.getvalue())


def patient_of(report: Report) -> str:
    """By the sender's ID, or else the printed one. Without either, each document counts as a patient of its own."""
    patient, printed = report.identity.patient, report.result.features.patient_ids
    if patient.id.strip():
        return f"{patient.id.strip()}^^^{patient.issuer.strip()}".rstrip("^")
    usable = (line.text for line in printed if len(line.text) >= MIN_PRINTED_ID and len(set(line.text)) > 1)
    return next(usable, report.result.provenance.source_sha256)


def capped(age_years: float | None) -> float | None:
    """Whole years from the age of two: a date less an exact age is the birth date."""
    if age_years is None:
        return None
    return min(int(age_years), OLDEST_YEARS) if age_years >= 2 else round(age_years, 1)


def deidentified(report: Report, key: Key) -> Report:
    patient, was = patient_of(report), report.identity
    shift, name = key.shift(patient), key.pseudonym("patient", patient)
    identity = Identity(
        patient=Patient(id=name, name=PersonName(family=name), sex=was.patient.sex),
        study=Study(uid=key.uid(patient, was.study.uid or report.result.provenance.source_sha256)),
        recorded_at=_moved(was.recorded_at, shift),
        scanned_at=_moved(was.scanned_at, shift),
    )
    if when := identity.recorded_at:
        study = identity.study.model_copy(update={"date": f"{when.year:04}{when:%m%d}", "time": f"{when:%H%M%S}"})
        identity = identity.model_copy(update={"study": study})
    created_at = datetime.now().astimezone()  # a stored report's own time is close to the ECG's
    result, confirmed_by = _result(report.result, key, shift), "a physician" * bool(report.confirmed_by)
    return Report(result, identity, created_at, key.uid(report.uid), report.standing, confirmed_by)


def drawn_pages(result: Result) -> Iterator[Page]:
    """For a de-identified result, in place of the scans: a grid and the traces, with no pixel of the original."""
    import cv2

    from ecgbridge.formats import overlay

    for sheet in result.sheets:
        pixels = np.full((sheet.height_px, sheet.width_px), 255, np.uint8)
        if paper := sheet.paper:
            for line_mm in range(0, round(max(paper.width_mm, paper.height_mm)) + 1, GRID_MM):
                at = round(float(paper.to_px((line_mm, line_mm))[0]))
                pixels[at : at + 1] = pixels[:, at : at + 1] = GRID_GREY
            for _, points_mm in overlay.traces_mm(result, sheet.page):
                runs = [np.rint(run).astype(np.int32) for run in overlay.unbroken(paper.to_px(points_mm))]
                cv2.polylines(pixels, runs, False, 0, 2)
        yield Page.from_pixels(pixels, index=sheet.page)


def declared(file: File, age_years: float | None) -> File:
    """A DICOM object says that it is de-identified, and how (PS3.15, E.1.1). Any other file stays as it is."""
    if file.media_type != "application/dicom":
        return file
    from pydicom import Dataset, dcmread

    dataset = dcmread(io.BytesIO(file.content))
    dataset.PatientIdentityRemoved, dataset.LongitudinalTemporalInformationModified = "YES", "MODIFIED"
    dataset.DeidentificationMethodCodeSequence = [Dataset() for _ in DICOM_METHODS]
    for code, (value, meaning) in zip(dataset.DeidentificationMethodCodeSequence, DICOM_METHODS.items(), strict=True):
        code.CodeValue, code.CodingSchemeDesignator, code.CodeMeaning = value, "DCM", meaning
    if age_years is not None:
        dataset.PatientAge = f"{age_years:03.0f}Y" if age_years >= 2 else f"{age_years * 12:03.0f}M"
    dataset.save_as(written := io.BytesIO())
    return replace(file, content=written.getvalue())


def _result(result: Result, key: Key, shift: timedelta) -> Result:
    """Free text goes if a page, a file or a person may have supplied it."""
    # A table's column may have any heading, and that becomes the name of its lead.
    leads = {lead: f"ECG{number}" for number, lead in enumerate(result.waveform.leads, 1) if not lead_named(lead)}
    was, quality = result.features, result.quality

    def named(lead: str) -> str:
        return leads.get(lead, lead)

    printed = (line.text for line in (*was.patient_ids, *was.patient_names, *was.birth_dates))
    quotable = sorted(filter(None, {*printed, *was.header.statements, *was.header.times}), key=len, reverse=True)

    def worded(text: str) -> str:
        """A plugin's evidence may quote the page, an age, or a lead's name."""
        for words in quotable:
            text = text.replace(words, "…")
        return renamed(OLD_AGE.sub(f"{OLDEST_YEARS} or more", text))

    def renamed(text: str) -> str:
        for heading, lead in leads.items():
            text = re.sub(rf"(?<!\w){re.escape(heading)}(?!\w)", lead, text)
        return text

    def reason(one: Reason) -> Reason:
        lead = one.lead and named(one.lead)
        return replace(
            one, lead=lead, message=f"{one.code.replace('_', ' ').capitalize()}{f' in {lead}' * bool(lead)}."
        )

    def segments(some: Sequence[Segment]) -> tuple[Segment, ...]:
        return tuple(replace(segment, lead=named(segment.lead)) for segment in some)

    def finding(number: int, one: Finding) -> Finding:
        if one.plugin in {use.name for use in result.provenance.plugins}:
            return replace(one, text=renamed(one.text), evidence=worded(one.evidence))
        kind = STANDARD_FINDINGS.get(one.code) or one.kind  # a reviewer's code is free text too
        code, text = (one.code, kind.label) if kind else (f"NOTE{number}", "A reviewer's statement, left out")
        return replace(one, code=code, text=text, evidence="")

    measurements = (
        replace(
            m,
            lead=m.lead and named(m.lead),
            reason=m.reason and worded(m.reason),
            value=capped(m.value) if m.key == "age_years" else m.value,
        )
        for m in was.measurements
    )
    features = Features(
        was.beats,
        tuple(measurements),
        tuple(m for m in was.printed if m.key != "age_years"),
        segments(was.representative_beats),
        header=Header(
            recorded_at=_moved_text(was.header.recorded_at, shift),
            age_years=capped(was.header.age_years),
            sex=was.header.sex,
        ),
        beat_clarity=was.beat_clarity,
        other_times=was.other_times,
    )
    quality = replace(
        quality,
        leads=tuple(replace(lead, lead=named(lead.lead)) for lead in quality.leads),
        doubts=tuple(map(reason, quality.doubts)),
        risks=(),
        omitted=tuple(replace(one, lead=named(one.lead), reason=reason(one.reason)) for one in quality.omitted),
    )
    sheets = []
    for sheet in result.sheets:
        paper, size = _flat(sheet.paper)
        layout = sheet.layout and replace(sheet.layout, doubts=())
        sheets.append(replace(sheet, paper=paper, layout=layout, width_px=size[0], height_px=size[1]))
    return Result(
        tuple(map(reason, result.reasons)),
        tuple(sheets),
        # On what is no ECG, a trace may have followed handwriting.
        Waveform(segments(result.waveform.segments if result.status != "rejected" else ())),
        quality,
        features,
        tuple(finding(number, one) for number, one in enumerate(result.findings, 1)),
        replace(result.provenance, source_sha256=key.pseudonym("content", result.provenance.source_sha256)),
        overruled=tuple(map(reason, result.overruled)),
    )


def _flat(paper: PaperMap | None) -> tuple[PaperMap | None, tuple[int, int]]:
    """The same sheet, lying flat and upright in a picture of its own, and that picture's width and height."""
    if paper is None:
        return None, (PX_PER_MM * GRID_MM,) * 2
    px_per_mm = min(PX_PER_MM, MAX_SIDE_PX / max(paper.width_mm, paper.height_mm))
    rows, columns = paper.nodes_px.shape[:2]
    nodes_px = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) * (paper.step_mm * px_per_mm)
    width, height = (np.ceil(nodes_px[-1, -1]).astype(int) + 1).tolist()
    return PaperMap(nodes_px.astype(np.float64), paper.step_mm, paper.scale_source), (width, height)


def _moved(moment: datetime | None, shift: timedelta) -> datetime | None:
    """Without its zone, which would tell summer from winter."""
    return moment.replace(tzinfo=None) + shift if moment and moment.year > 3 else None


def _moved_text(moment: str | None, shift: timedelta) -> str | None:
    try:
        return f"{date.fromisoformat(moment[:10]) + shift}{moment[10:]}" if moment else None
    except (ValueError, OverflowError):
        return None


def _append(path: Path, text: str) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "ab") as file:
        file.write(text.encode(errors="backslashreplace"))
