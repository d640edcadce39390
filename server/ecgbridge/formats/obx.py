"""The OBX rows of a result: findings first, then measurements, the waveform and the PDF."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import codes, notices, uids, wording
from ecgbridge.hl7 import compose, escape, timestamp
from ecgbridge.sdk import SAMPLE_RATE_HZ, Code, Finding, Measurement, Procedure, Report, Result, Segment

NO_RESULT = "X"  # table 0085
VERY_ABNORMAL = "AA"  # table 0078: the panic flag of a result that is no number
SUMMARY_FLAGS = {"critical": VERY_ABNORMAL, "abnormal": "A"}  # never N: nothing found is not normal
ROWS = {  # by the names that `codes` in the configuration gives them
    "study": codes.EKG_STUDY,
    "finding": Code("8601-7", "LN", "EKG impression"),
    "impression": Code("18844-1", "LN", "EKG impression Narrative"),
    "summary": codes.OVERALL_FINDING,
    "note": Code("48767-8", "LN", "Annotation comment"),
    "study_uid": Code("113014", "DCM", "DICOM Study"),
    "pdf": codes.EKG_STUDY,
}


@dataclass(frozen=True)
class Observation:
    """One OBX. Its fields are escaped already; its notes are plain text."""

    value_type: str
    identifier: str
    value: str
    sub_id: str = ""
    unit: str = ""
    flag: str = ""
    status: str = ""
    """Empty where it is the report's."""
    method: str = ""
    notes: tuple[str | None, ...] = ()

    @property
    def key(self) -> tuple[str, str]:
        """What a receiver files it under."""
        return self.identifier.partition("^")[0], self.sub_id


def row_code(name: str, options: Hl7Options) -> str:
    return _coded(options.codes.get(name), ROWS[name])


def service(ordered: Procedure | None, options: Hl7Options) -> str:
    """OBR-4: the site's code if it has set one, or else the order's, and ours as the alternate."""
    ours = ROWS["study"]
    if options.codes.get("study") or not (ordered and ordered.code) or ordered.code == ours.value:
        return row_code("study", options)
    return compose(ordered.code, ordered.text, ordered.system, ours.value, ours.meaning, ours.scheme)


def observations(report: Report, options: Hl7Options) -> Iterator[Observation]:
    result = report.result
    for number, finding in enumerate(result.statements, 1):
        yield _finding(finding, number, options)
    if not result.statements:
        yield Observation("TX", row_code("impression", options), escape(wording.without_statements(result)))
    if result.summary != "not interpreted":
        value, flag = _coded(None, *codes.of_summary(result)), SUMMARY_FLAGS.get(result.summary, "")
        yield Observation("CE", row_code("summary", options), value, flag=flag)
    for lead in (None, *(wording.measured_leads(result) if options.lead_measurements else ())):
        for measurement in wording.measurements(result, lead):
            yield _measurement(result, measurement, options)
    for number, segment in enumerate(result.waveform.segments if options.waveform else (), 1):
        yield from _waveform(report, segment, number)
    yield Observation("ST", row_code("study_uid", options), escape(uids.study_uid(report)))


def attachment(pdf: bytes, options: Hl7Options) -> Observation:
    value = f"{compose('', *options.pdf_type.split('^'), 'Base64')}^{base64.b64encode(pdf).decode()}"
    return Observation("ED", row_code("pdf", options), value)


def link(url: str, options: Hl7Options) -> Observation:
    return Observation("RP", row_code("pdf", options), compose(url, "", *options.pdf_type.split("^")))


def _finding(finding: Finding, number: int, options: Hl7Options) -> Observation:
    known = codes.of_finding(finding)
    # The report's own words go first, since that is the text that an EHR shows.
    known[0] = Code(known[0].value, known[0].scheme, known[-1].meaning)
    value = _coded(options.codes.get(known[-1].value), *known)
    flag = VERY_ABNORMAL if finding.urgent and not finding.research else ""
    identifier = row_code("finding", options)
    return Observation("CE", identifier, value, str(number), flag=flag, notes=(wording.grounds(finding),))


def _measurement(result: Result, measurement: Measurement, options: Hl7Options) -> Observation:
    kind, lead, value = wording.kind_of(measurement), measurement.lead, measurement.value
    known = codes.of_measurement(measurement)
    if lead:  # a site's code, like LOINC's, stands for the whole ECG's value
        known = [Code(code.value, code.scheme, f"{code.meaning}, lead {lead}") for code in known]
    formula = codes.QTC_FORMULAS.get((measurement.method or "").lower())
    return Observation(
        "NM",
        _coded(None if lead else options.codes.get(known[-1].value), *known),
        "" if value is None else wording.number(measurement, value),
        sub_id=escape(lead or ""),
        unit="" if value is None else compose(kind.unit, "", "UCUM"),
        status=NO_RESULT if value is None else "",
        method=_coded(None, formula) if formula else compose("", measurement.method or ""),
        notes=(
            wording.why_missing(measurement) if value is None else None,
            wording.printed_beside(result, measurement),
        ),
    )


def _waveform(report: Report, segment: Segment, number: int) -> Iterator[Observation]:
    """The channel, time and samples of one printed stretch (v2.5.1, 7.14). A missing sample is an empty component."""
    code, lead = codes.of_potential(segment.lead), escape(segment.lead)
    samples_uv = np.rint(segment.samples_mv * 1000)
    start = notices.recording_time(report) + timedelta(seconds=segment.first_sample / SAMPLE_RATE_HZ)
    for value_type, suffix, value in (
        ("CD", "CHN", f"{number}&{lead}^{lead}^1&uV&&UCUM^^{SAMPLE_RATE_HZ}"),
        ("TS", "TIM", timestamp(start, milliseconds=True)),
        ("NA", "WAV", "^".join(f"{sample:z.0f}" if np.isfinite(sample) else "" for sample in samples_uv)),
    ):
        yield Observation(value_type, f"{codes.as_number(code)}&{suffix}^{code.meaning}^MDC", value, str(number))


def _coded(local: str | None, *known: Code) -> str:
    """A CE, which holds two codes for the same thing: the site's own if it has one, then ours."""
    triples = [(codes.as_number(code), code.meaning, code.scheme) for code in known]
    if local:
        value, text, system = [*local.split("^"), "", ""][:3]
        triples.insert(0, (value, text or known[0].meaning, system or "L"))
    return compose(*(part for triple in triples[:2] for part in triple))
