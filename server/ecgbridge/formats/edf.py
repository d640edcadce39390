"""The signal and the typical beats as EDF+, with the report's words and the gaps as annotations."""

import math
import re
import unicodedata
from io import BytesIO

import edfio

from ecgbridge.formats import notices, wording
from ecgbridge.formats.traces import LARGEST_STEP, Trace, printable, traces_of
from ecgbridge.sdk import SAMPLE_RATE_HZ, Patient, Report
from ecgbridge.software import MARKER

LABEL_CHARACTERS, PATIENT_CHARACTERS = 16, 80
YEARS = range(1985, 2085)  # that its header can state
UNKNOWN = "X"


def render(report: Report) -> bytes:
    result, recorded_at = report.result, report.identity.recorded_at
    sample_count = math.ceil(result.waveform.sample_count / SAMPLE_RATE_HZ) * SAMPLE_RATE_HZ  # in records of 1 s
    rhythm = _labelled("ECG", traces_of(result.waveform.segments, 1, sample_count))
    beats = _labelled("Median", traces_of(result.features.representative_beats, 1, sample_count))
    lines = [*wording.statements(result), *notices.notices(report)]
    if recorded_at is None:
        lines[-1] = "The time of the ECG is not known."
    elif recorded_at.year not in YEARS:
        lines.append(f"Recorded at {recorded_at.isoformat()}")
        recorded_at = None
    annotations = [edfio.EdfAnnotation(0, None, printable(line)) for line in lines]
    annotations += [
        edfio.EdfAnnotation(first / SAMPLE_RATE_HZ, (end - first) / SAMPLE_RATE_HZ, f"No signal@@{label}")
        for label, trace in rhythm
        for first, end in trace.gaps
    ]
    edf = edfio.Edf(
        [_signal(label, trace) for label, trace in (*rhythm, *beats)],
        patient=_patient(report.identity.patient),
        recording=edfio.Recording(startdate=recorded_at.date() if recorded_at else None, equipment_code=MARKER),
        starttime=recorded_at.time().replace(microsecond=0) if recorded_at else None,
        data_record_duration=1,
        annotations=annotations,
    )
    edf.write(file := BytesIO())
    return file.getvalue()


def _labelled(kind: str, traces: list[Trace]) -> list[tuple[str, Trace]]:
    return [(f"{kind} {_ascii(trace.lead)}"[:LABEL_CHARACTERS], trace) for trace in traces]


def _signal(label: str, trace: Trace) -> edfio.EdfSignal:
    reach_uv = LARGEST_STEP * trace.step_uv
    return edfio.EdfSignal.from_digital(
        trace.steps,
        SAMPLE_RATE_HZ,
        label=label,
        physical_dimension="uV",
        physical_range=(-reach_uv, reach_uv),
        digital_range=(-LARGEST_STEP, LARGEST_STEP),
    )


def _patient(patient: Patient) -> edfio.Patient:
    """An ID that the header cannot spell is left out: changed, it might be another patient's."""
    code = patient.id if re.fullmatch(r"[!-~]{1,60}", patient.id) else UNKNOWN
    name = _ascii(",".join(filter(None, (patient.name.family, patient.name.given))))
    room = PATIENT_CHARACTERS - len(f"{code} M 01-JAN-2000 ")
    sex = patient.sex if patient.sex in ("F", "M") else "X"
    return edfio.Patient(code=code, sex=sex, birthdate=patient.birth_date, name=name[:room] or UNKNOWN)


def _ascii(text: str) -> str:
    """As one subfield of the header: without accents, and with an underscore for a space."""
    bare = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return re.sub(r"[^!-~]", "?", "_".join(bare.split()))
