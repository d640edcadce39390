"""The text around the grid: patient, main measurements and statements above it, scale and provenance below."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime

from ecgbridge.formats import notices, wording
from ecgbridge.formats.pdf.fonts import left_to_viewer, unprintable
from ecgbridge.formats.pdf.rows import Printout
from ecgbridge.formats.pdf.sheet import (
    ALERT,
    BODY,
    FAINT,
    LEFT_MM,
    RIGHT_MM,
    STRONG,
    Line,
    Run,
    Sheet,
    Style,
    shortened,
    width_mm,
    wrapped,
)
from ecgbridge.sdk import STANDARD_MEASUREMENTS, Finding, Measurement, PersonName, Report
from ecgbridge.sdk.identity import is_bare_date

TITLE_Y_MM, FIRST_Y_MM, LINE_MM, FOOTER_Y_MM = 11.5, 17.0, 3.7, 197.5
PATIENT_VALUE_MM, LABEL_MM, VALUE_MM, PRINTED_MM, REMARKS_MM = 29.0, 82.0, 129.0, 152.0, 160.0
REMARK_LINES = 10
TITLE = Style(12, bold=True)
MIN_NAME_PT = 6.0
NAMED_LETTERS = 8  # a whole Chinese, Japanese or Korean name
MAIN_KEYS = tuple(key for key, kind in STANDARD_MEASUREMENTS.items() if not kind.detail)[:REMARK_LINES]
"""What a cardiograph prints above the traces. All other measurements are on the page of details."""
SEXES = {"F": "Female", "M": "Male", "O": "Other", "": ""}
TIME_SOURCES = {"sender": "the sender", "study": "the study", "print": "the original", "reviewer": "a reviewer"}
ADULT_MONTHS = 24  # younger children's age is told in months


def draw_patient(sheet: Sheet, report: Report) -> None:
    identity, patient = report.identity, report.identity.patient
    _draw_title(sheet, report, _name(patient.name), PRINTED_MM - 15)
    facts = {
        "Patient ID": " ".join(filter(None, (patient.id, patient.issuer and f"({patient.issuer})"))) or "not known",
        "Born": _born(patient.birth_date, identity.recorded_at),
        "Sex": SEXES[patient.sex],
        "Recorded": _moment(identity.recorded_at) if identity.recorded_at else "time not known",
        "Time from": TIME_SOURCES[identity.time_source] if identity.recorded_at else "",
        "Scanned": _moment(identity.scanned_at) if identity.scanned_at else "",
        "Order": identity.study.placer_order,
        "Accession": identity.study.accession_number,
        "Referred by": identity.study.referring_physician.replace("^", " ").strip(),
    }
    lines: list[Line] = []
    for label, value in facts.items():
        for part in wrapped(value, BODY, LABEL_MM - PATIENT_VALUE_MM - 3) if value else []:
            lines.append((Run(LEFT_MM, label, FAINT), Run(PATIENT_VALUE_MM, part)))
            label = ""
    _draw_lines(sheet, lines[:REMARK_LINES])


def draw_patient_line(sheet: Sheet, report: Report) -> None:
    """Enough to tell whose a loose page is."""
    patient = report.identity.patient
    _draw_title(sheet, report, f"{_name(patient.name)}    {patient.id}", REMARKS_MM - 4)


def draw_reading(sheet: Sheet, report: Report, remark_lines: list[Line]) -> None:
    features = report.result.features
    ours = {measurement.key: measurement for measurement in wording.measurements(report.result)}
    lines: list[Line] = []
    for key in MAIN_KEYS:
        printed = features.printed_value(key)
        if key in ours or printed is not None:
            measurement = ours.get(key, Measurement(key, None))
            value = "–" if measurement.value is None else wording.number(key, measurement.value)
            lines.append(
                (
                    Run(LABEL_MM, shortened(wording.label(measurement), BODY, VALUE_MM - LABEL_MM - 8)),
                    Run(VALUE_MM, value, STRONG, "right"),
                    Run(VALUE_MM + 1.5, wording.unit(key), FAINT),
                    Run(
                        PRINTED_MM,
                        "" if printed is None else wording.number(key, printed),
                        replace(FAINT, size_pt=BODY.size_pt),
                        "right",
                    ),
                )
            )
    if any(features.printed_value(key) is not None for key in MAIN_KEYS):
        sheet.write(FIRST_Y_MM - LINE_MM, Run(PRINTED_MM, "printed", FAINT, "right"))
    _draw_lines(sheet, lines)
    if len(remark_lines) > REMARK_LINES:
        more = (Run(REMARKS_MM, "Continued on the page of details.", STRONG),)
        remark_lines = [*remark_lines[: REMARK_LINES - 1], more]
    _draw_lines(sheet, remark_lines)
    if (summary := report.result.summary) in ("critical", "abnormal", "borderline"):
        style = replace(ALERT if summary == "critical" else STRONG, size_pt=10)
        sheet.write(TITLE_Y_MM, Run(RIGHT_MM, wording.summary(report.result), style, "right"))


def draw_withdrawal(sheet: Sheet, report: Report) -> None:
    lines = _paragraph(notices.WITHDRAWN, ALERT) + _paragraph(f"Withdrawn on {_moment(report.created_at)}.", BODY)
    _draw_lines(sheet, lines + _unprinted(report) + _maybe_unshown(report))


def remarks(report: Report, printout: Printout) -> list[Line]:
    """What is urgent, why the result is not released, the other statements, and what limits the reading."""
    result = report.result
    urgent = [finding for finding in result.statements if finding.urgent]
    lines = _unprinted(report) + [line for finding in urgent for line in _finding(finding)]
    lines += [line for reason in result.reasons for line in _paragraph(reason.message, replace(ALERT, bold=False))]
    lines += [line for finding in result.statements[len(urgent) :] for line in _finding(finding)]
    if not result.statements:
        lines += _paragraph(wording.without_statements(result), BODY)
    lines += [line for words in wording.omissions(result) for line in _paragraph(words, STRONG)]
    lines += [line for words in wording.comparison(result) for line in _paragraph(words, BODY)]
    caveats = notices.overruled(report) + [
        each for each in wording.caveats(result) if each not in wording.omissions(result)
    ]
    caveats += notices.printed_statements(report)
    caveats += ["All columns show the same seconds."] if printout.same_seconds else []
    caveats += [] if printout.is_complete else [f"Only the start of the {result.waveform.duration_s:.0f} s is drawn."]
    return lines + [line for caveat in caveats for line in _paragraph(caveat, FAINT)] + _maybe_unshown(report)


def draw_footer(sheet: Sheet, report: Report, scale: str, number: int, page_count: int) -> None:
    result, provenance = report.result, report.result.provenance
    origin = wording.RECOVERED if result.from_image else "The signal came in digital form."
    if layout := result.layout:
        origin += f" Original: {layout.name}, {layout.speed_mm_s:g} mm/s, {layout.gain_mm_mv:g} mm/mV."
    made = f"ecgbridge {provenance.ecgbridge_version}, {_moment(report.created_at)}. Not a certified medical device."
    sheet.write(
        FOOTER_Y_MM,
        Run(LEFT_MM, scale, STRONG),
        Run(LABEL_MM if scale else LEFT_MM, origin),
        Run(RIGHT_MM, f"Page {number} of {page_count}", align="right"),
    )
    standing = shortened(" ".join(notices.standing(report)), FAINT, RIGHT_MM - LEFT_MM - width_mm(made, FAINT) - 3)
    sheet.write(FOOTER_Y_MM + LINE_MM, Run(LEFT_MM, standing, FAINT), Run(RIGHT_MM, made, FAINT, "right"))


def _draw_title(sheet: Sheet, report: Report, name: str, right_mm: float) -> None:
    room_mm = right_mm - LEFT_MM
    style = replace(TITLE, size_pt=max(MIN_NAME_PT, TITLE.size_pt * min(1, (room_mm - 1) / width_mm(name, TITLE))))
    verdict = Run(REMARKS_MM, f"{notices.adjective(report).capitalize()} report", replace(TITLE, size_pt=10))
    if report.result.reasons and not report.is_withdrawal:
        verdict = Run(REMARKS_MM, f"{report.result.status.upper()}: not for clinical use", replace(ALERT, size_pt=10))
    sheet.write(TITLE_Y_MM, Run(LEFT_MM, shortened(name, style, room_mm), style), verdict)


def _unprinted(report: Report) -> list[Line]:
    return _warnings(report, unprintable, "The patient's {} has letters that this report cannot print ({}).", ALERT)


def _maybe_unshown(report: Report) -> list[Line]:
    """A viewer that lacks the fonts leaves a blank, and says nothing."""
    return _warnings(report, left_to_viewer, "The patient's {} has letters that need East Asian fonts ({}).", FAINT)


def _warnings(report: Report, letters_of: Callable[[str], list[str]], words: str, style: Style) -> list[Line]:
    patient, lines = report.identity.patient, []
    for what, text, other in (("name", _name(patient.name), "ID"), ("ID", patient.id, "name")):
        if letters := letters_of(text):
            warning = words.format(what, _code_points(letters))
            lines += _paragraph(f"{warning} Check the patient by {other} and birth date.", style)
    return lines


def _code_points(letters: list[str]) -> str:
    more = " …" if len(letters) > NAMED_LETTERS else ""
    return " ".join(f"U+{ord(letter):04X}" for letter in letters[:NAMED_LETTERS]) + more


def _draw_lines(sheet: Sheet, lines: list[Line]) -> None:
    for place, line in enumerate(lines):
        sheet.write(FIRST_Y_MM + place * LINE_MM, *line)


def _finding(finding: Finding) -> list[Line]:
    """The evidence follows on the same line if there is room."""
    lines = _paragraph(wording.headline(finding), ALERT if finding.urgent else BODY)
    if grounds := wording.grounds(finding):
        last = lines[-1][0]
        after_mm = last.x_mm + width_mm(last.text, last.style) + 2.5
        if after_mm + width_mm(grounds, FAINT) <= RIGHT_MM:
            lines[-1] += (Run(after_mm, grounds, FAINT),)
        else:
            lines += _paragraph(grounds, FAINT, REMARKS_MM + 3)
    return lines


def _paragraph(text: str, style: Style, left_mm: float = REMARKS_MM) -> list[Line]:
    return [(Run(left_mm, part, style),) for part in wrapped(text, style, RIGHT_MM - left_mm)]


def _name(name: PersonName) -> str:
    given = " ".join(filter(None, (name.prefix, name.given, name.middle)))
    written = ", ".join(filter(None, (name.family, given, name.suffix)))
    return written or name.other_scripts.replace("^", " ") or "Name not known"


def _born(born: date | None, recorded_at: datetime | None) -> str:
    """With the age when the ECG was taken. Today's would mislead on an old one."""
    if born is None or recorded_at is None or recorded_at.date() < born:
        return born.isoformat() if born else ""
    months = (recorded_at.year - born.year) * 12 + recorded_at.month - born.month - (recorded_at.day < born.day)
    return f"{born.isoformat()} ({f'{months // 12} years' if months >= ADULT_MONTHS else f'{months} months'})"


def _moment(moment: datetime) -> str:
    """Midnight exactly stands for a date that came without a time."""
    return moment.date().isoformat() if is_bare_date(moment) else f"{moment:%Y-%m-%d %H:%M:%S %z}".rstrip()
