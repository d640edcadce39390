"""HL7 annotated ECG (aECG): the first rhythm series, less the stretches that are annotated as having no signal."""

from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals.carts import cart_document, moment, parse_xml, stated_identity, text, years
from ecgbridge.decoders.signals.channels import check_channels, mv_per
from ecgbridge.sdk import Channel, Document, Identity, PersonName, UnreadableInputError

LEAD_PREFIX, NO_SIGNAL = "MDC_ECG_LEAD_", "MDC_ECG_NOISE_NOSIGNAL"
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
TIME_FORMS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by the number of digits
SUBJECT = ".//trialSubject"
PERSON = f"{SUBJECT}/subjectDemographicPerson"


def open_aecg(data: bytes) -> Document:
    with reading("aECG file"):
        root = parse_xml(data)
        if (series := _rhythm(root)) is None:
            raise UnreadableInputError("The aECG file holds no rhythm.")
        channels = list(_channels(series))
        _open_gaps(series, channels)
        return cart_document(data, channels, identity_in(root), _reported_age_years(root))


def identity_in(root: Element) -> Identity:
    family, given = (text(root, f"{PERSON}/name/{part}") for part in ("family", "given"))
    timed = (each for each in (_rhythm(root), root) if each is not None)
    times = (_time(text(each, f"effectiveTime{part}", "value")) for each in timed for part in ("/low", "/center", ""))
    return stated_identity(
        text(root, f"{PERSON}/PatientID") or text(root, f"{SUBJECT}/id", "extension"),
        PersonName(family=family or text(root, f"{PERSON}/name"), given=given),
        _time(text(root, f"{PERSON}/birthTime", "value")),
        text(root, f"{PERSON}/administrativeGenderCode", "code"),
        next(filter(None, times), None),
    )


def _rhythm(root: Element) -> Element | None:
    return next((each for each in root.iterfind("component/series") if _code(each) == "RHYTHM"), None)


def _channels(series: Element) -> Iterator[Channel]:
    """Each sequence set has its own clock, as the columns of a 3x4 page do."""
    sets = [each.findall("component/sequence") for each in series.iterfind("component/sequenceSet")]
    check_channels(sum(len(sequences) - 1 for sequences in sets))
    clocks = [next(each for each in sequences if _code(each).startswith("TIME_")) for sequences in sets]
    starts_s = [_start_s(clock) for clock in clocks]
    for sequences, clock, start_s in zip(sets, clocks, starts_s, strict=True):
        rate_hz = 1 / _seconds(clock, "value/increment")
        for sequence in sequences:
            if _code(sequence).startswith(LEAD_PREFIX):
                steps = np.array(text(sequence, "value/digits").split(), dtype=np.float64)
                offset_s = round(start_s - min(starts_s), 4)
                yield Channel(_lead(sequence), rate_hz, steps * _step_mv(sequence), offset_s)


def _open_gaps(series: Element, channels: list[Channel]) -> None:
    for annotation in series.iterfind("subjectOf/annotationSet/component/annotation"):
        if text(annotation, "value", "code") != NO_SIGNAL:
            continue
        bounds = annotation.findall("support/supportingROI/component/boundary")
        leads = {_lead(each) for each in bounds if _code(each).startswith(LEAD_PREFIX)}
        for span in (each for each in bounds if _code(each) == "TIME_RELATIVE"):
            for channel in (each for each in channels if each.name in leads or not leads):
                times_s = (_seconds(span, f"value/{end}") - channel.start_s for end in ("low", "high"))
                first, end = (max(round(time_s * channel.rate_hz), 0) for time_s in times_s)
                channel.samples_mv[first:end] = np.nan


def _code(element: Element) -> str:
    return text(element, "code", "code")


def _lead(element: Element) -> str:
    name = _code(element).removeprefix(LEAD_PREFIX)
    unplaced = text(element, "code", "displayName") if name == "CONFIG" else ""
    return "-aVR" if name.lower() == "avrneg" else unplaced or name


def _step_mv(sequence: Element) -> float:
    if not (unit_mv := mv_per(text(sequence, "value/scale", "unit"))):
        raise UnreadableInputError("A lead of the aECG file does not state its unit.")
    return unit_mv * float(text(sequence, "value/scale", "value"))


def _seconds(parent: Element, path: str) -> float:
    return float(text(parent, path, "value")) * SECONDS_PER[text(parent, path, "unit") or "s"]


def _start_s(clock: Element) -> float:
    if _code(clock) == "TIME_RELATIVE":
        return _seconds(clock, "value/head")
    began = _time(text(clock, "value/head", "value"))
    return (began.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds() if began else 0.0


def _time(stated: str) -> datetime | None:
    """HL7's TS, if it names a day at least."""
    form = TIME_FORMS.get(len(stated) - len(stated.lstrip("0123456789")))
    return moment(stated, *(form + rest for rest in ("", "%z", ".%f", ".%f%z"))) if form else None


def _reported_age_years(root: Element) -> float | None:
    units = {"a": "year", "mo": "month", "wk": "week", "d": "day"}
    for each in root.iterfind("controlVariable/relatedObservation"):
        if _code(each) == "21612-7":
            return years(text(each, "value", "value"), units.get(text(each, "value", "unit"), ""))
    return None
