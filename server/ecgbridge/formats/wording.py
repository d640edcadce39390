"""What every report says, in the same words."""

from functools import lru_cache

import numpy as np

from ecgbridge.sdk import STANDARD_MEASUREMENTS, Finding, Measurement, MeasurementKind, Result

RECOVERED = "The signal was recovered from an image of a paper ECG."
NO_FINDING = "No finding by automatic reading"
NOT_INTERPRETED = "Interpretation not attempted"
SUMMARIES = {
    "critical": "Critical ECG",
    "abnormal": "Abnormal ECG",
    "borderline": "Borderline ECG",
    "no finding": NO_FINDING,
    "not interpreted": NOT_INTERPRETED,
}
UNITS_BY_SUFFIX = {
    "ms": "ms",
    "s": "s",
    "mv": "mV",
    "uv": "uV",
    "deg": "deg",
    "bpm": "/min",
    "hz": "Hz",
    "pct": "%",
    "mv2": "mV2",
}
PRINTED_UNITS = {"/min": "bpm", "deg": "°", "uV": "µV", "1": ""}
VENDOR_DECIMALS = 3


def kind_of(subject: Measurement | str) -> MeasurementKind:
    """Ours, or as its plugin declared it. Of any other, the key names the unit. A bare key knows of no declaration."""
    key, declared = (subject, None) if isinstance(subject, str) else (subject.key, subject.kind)
    return STANDARD_MEASUREMENTS.get(key) or declared or _undeclared(key)


@lru_cache(maxsize=1024)
def _undeclared(key: str) -> MeasurementKind:
    stem, _, suffix = key.rpartition("_")
    name, unit = (stem, UNITS_BY_SUFFIX[suffix]) if stem and suffix in UNITS_BY_SUFFIX else (key, "1")
    return MeasurementKind(key, name.replace("_", " ").capitalize(), unit, decimals=VENDOR_DECIMALS)


def measurements(result: Result, lead: str | None = None) -> list[Measurement]:
    """The global ones, or one lead's, in the table's order."""
    order = {key: place for place, key in enumerate(STANDARD_MEASUREMENTS)}
    chosen = (measurement for measurement in result.features.measurements if measurement.lead == lead)
    return sorted(chosen, key=lambda measurement: order.get(measurement.key, len(order)))


def measured_leads(result: Result) -> list[str]:
    named = dict.fromkeys(measurement.lead for measurement in result.features.measurements if measurement.lead)
    return [lead for lead in dict.fromkeys([*result.waveform.leads, *named]) if lead in named]


def number(subject: Measurement | str, value: float) -> str:
    return f"{value:z.{kind_of(subject).decimals}f}"


def unit(subject: Measurement | str) -> str:
    """For people. Programs get UCUM."""
    return PRINTED_UNITS.get(kind_of(subject).unit, kind_of(subject).unit)


def label(measurement: Measurement) -> str:
    name, method = kind_of(measurement).label, measurement.method
    return _marked(f"{name} ({method})" if method and method.lower() not in name.lower() else name, measurement)


def row_label(measurement: Measurement) -> str:
    """For a row of several values, whose methods may differ."""
    return _marked(kind_of(measurement).label, measurement)


def _marked(name: str, measurement: Measurement) -> str:
    return f"{name} [research]" if measurement.research else name


def why_missing(measurement: Measurement) -> str:
    return f"Not measured: {measurement.reason}" if measurement.reason else "Not measured"


def printed_beside(result: Result, measurement: Measurement) -> str | None:
    value = None if measurement.lead else result.features.printed_value(measurement.key)
    if value is None:
        return None
    return f"Printed on the original: {number(measurement, value)} {unit(measurement)}".rstrip()


def headline(finding: Finding) -> str:
    if finding.research:
        return f"Research method {finding.research}, not for diagnosis: {finding.text}"
    return f"URGENT: {finding.text}" if finding.urgent else finding.text


def grounds(finding: Finding) -> str:
    """The evidence and the probability; empty if there is neither."""
    probability = "" if finding.probability is None else f"probability {finding.probability:.2f}"
    return "; ".join(part for part in (finding.evidence, probability) if part)


def statement(finding: Finding) -> str:
    return f"{headline(finding)} ({grounds(finding)})" if grounds(finding) else headline(finding)


def without_statements(result: Result) -> str:
    """Never "normal ECG": a machine that found nothing has not shown that there is nothing."""
    return NO_FINDING if result.findings or _classifiers_ran(result) else NOT_INTERPRETED


def statements(result: Result) -> list[str]:
    return [statement(finding) for finding in result.statements] or [without_statements(result)]


def summary(result: Result) -> str:
    words = SUMMARIES[result.summary]
    is_mild = result.summary in ("no finding", "borderline")
    return f"{words}, in what could be assessed" if is_mild and not result.is_fully_assessed else words


def comparison(result: Result) -> list[str]:
    """One sentence, or none without an earlier ECG."""
    if not (found := result.comparison):
        return []
    lists = {"now stated": found.new, "no longer stated": found.gone}
    parts = [f"{how}: {' / '.join(each.text for each in some)}" for how, some in lists.items() if some]
    parts += [
        f"{kind_of(key).label} from {number(key, before)} to {number(key, now)} {unit(key)}"
        for key, before, now in found.changes
    ]
    said = "; ".join(parts) or "no change in the statements, rate, QRS or QTc"
    partly = " One of the two was assessed only in part." * found.is_partial
    day, _, time = found.recorded_at.partition("T")
    return [f"Compared with the ECG of {day}{f' {time[:5]}' * (time[:8] != '00:00:00')}: {said}.{partly}"]


def omissions(result: Result) -> list[str]:
    leads = [lead for lead in result.waveform.leads if any(one.lead == lead for one in result.omitted)]
    partly = [lead for lead in leads if np.isfinite(result.waveform.lead_mv(lead)).any()]
    lines = [f"{', '.join(whole)} could not be read."] if (whole := [x for x in leads if x not in partly]) else []
    return lines + [f"Parts of {', '.join(partly)} could not be read. Those gaps are no pauses."] * bool(partly)


def caveats(result: Result) -> list[str]:
    lines = omissions(result)
    for layout in (sheet.layout for sheet in result.sheets if sheet.layout):
        if layout.speed_source == "assumed":
            lines.append(f"The original shows no paper speed: {layout.speed_mm_s:g} mm/s was assumed.")
        if layout.gain_source == "assumed":
            lines.append(f"The original shows no gain: {layout.gain_mm_mv:g} mm/mV was assumed.")
    if len(result.sheets) > 1:
        lines.append("Leads from different pages of the original may not be simultaneous.")
    return list(dict.fromkeys(lines))


def _classifiers_ran(result: Result) -> bool:
    failed = any(reason.code == "plugin_failed" for reason in result.reasons)
    named = any(use.stage == "classifier" for use in result.provenance.plugins)
    return named and not failed and bool(result.waveform.segments)
