"""Results made by hand, so that the writers are tested without any stage."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np

from ecgbridge.sdk import (
    STANDARD_LEADS,
    Beat,
    Box,
    Features,
    Finding,
    Identity,
    Layout,
    LeadQuality,
    Measurement,
    PaperMap,
    Patient,
    PersonName,
    PluginUse,
    Provenance,
    Quality,
    Region,
    Report,
    Result,
    Segment,
    Sent,
    Sheet,
    SourceObject,
    Study,
    Waveform,
)
from ecgbridge_sim.heart import synthetic_heart

HEART = synthetic_heart(duration_s=40)
IDENTITY = Identity(
    patient=Patient(
        id="P-1001",
        issuer="HOSP",
        name=PersonName(family="Prüfung & Co", given="Test"),
        birth_date=date(1961, 3, 14),
        sex="F",
    ),
    study=Study(uid="2.25.11", id="7", date="20190506", time="101500", accession_number="A-77", placer_order="PL1"),
    source=SourceObject(sop_class_uid="1.2.840.10008.5.1.4.1.1.7", sop_instance_uid="2.25.13", series_uid="2.25.12"),
    recorded_at=datetime(2019, 5, 6, 10, 15),
)
FEATURES = Features(
    beats=(Beat(0.61, "dominant", p_on_s=0.41, qrs_on_s=0.57, qrs_off_s=0.66, t_off_s=0.95), Beat(1.2, "premature")),
    measurements=(
        Measurement("heart_rate_bpm", 72.4),
        Measurement("rr_ms", 829),
        Measurement("pr_ms", None, reason="no P waves in atrial fibrillation"),
        Measurement("qrs_ms", 92),
        Measurement("qt_ms", 380),
        Measurement("qtc_ms", 417, method="Bazett"),
        Measurement("qrs_axis_deg", -31),
        Measurement("vendor_late_potential_uv", 18.5),
        Measurement("vendor_notch_mv", 0.25, "V1"),
        Measurement("vendor_notch_mv", None, "V2", reason="too noisy"),
    ),
    printed=(Measurement("heart_rate_bpm", 71),),
)
FINDINGS = (
    Finding("AFIB", "Atrial fibrillation", True, 0.97, "irregular RR, no P waves", plugin="network"),
    Finding("MI", "Myocardial infarction", False, 0.03, plugin="network"),
    Finding("NORM", "Normal ECG", True, 0.6, stated=False, plugin="network"),
    Finding("WIDE_COMPLEX_TACHYCARDIA", "Wide-complex tachycardia", True, evidence="QRS 150 ms", urgent=True),
)


def stretch(lead, start_s, length_s, **more):
    samples_mv = HEART.get(lead, HEART["V2"])[round(start_s * 500) : round((start_s + length_s) * 500)]
    return Segment(lead, start_s, samples_mv.astype(np.float32), **more)


def columns(leads, rows, length_s, *, simultaneous=False):
    return [stretch(lead, 0 if simultaneous else n // rows * length_s, length_s) for n, lead in enumerate(leads)]


def strips(*leads):
    return [stretch(lead, 0, 10, is_strip=True) for lead in leads]


LAYOUTS = {
    "3x4+1": columns(STANDARD_LEADS, 3, 2.5) + strips("II"),
    "3x4+3": columns(STANDARD_LEADS, 3, 2.5) + strips("V1", "II", "V5"),
    "6x2+1": columns(STANDARD_LEADS, 6, 5) + strips("II"),
    "6x2 simultaneous": columns(STANDARD_LEADS, 6, 5, simultaneous=True),
    "3x5": columns((*STANDARD_LEADS, "V3R", "V4R", "V7"), 3, 2),
    "12x1": columns(STANDARD_LEADS, 12, 10),
    "one lead of 40 s": [stretch("II", start_s, 10) for start_s in (0, 10, 20, 30)],
    "26 leads": columns((*STANDARD_LEADS, *(f"A{n}" for n in range(14))), 26, 1),
}


def result(segments=LAYOUTS["3x4+1"], **changes):
    waveform = Waveform(tuple(segments))
    regions = tuple(Region(s.lead, Box(0, 0, 1, 1), s.start_s, 0.5, 10, is_strip=s.is_strip) for s in segments)
    paper = PaperMap(np.array([[[0.0, 0], [10, 0]], [[0, 10], [10, 10]]]), 1.0)
    made = Result(
        reasons=(),
        sheets=(Sheet(0, paper, Layout("3x4+1", regions, 25, 10, "text", "pulse")),),
        waveform=waveform,
        quality=Quality(0.9, tuple(LeadQuality(lead, 0.9, True) for lead in waveform.leads)),
        features=FEATURES,
        findings=FINDINGS,
        provenance=Provenance("default", (PluginUse("classifier", "network", "1.0", {}),), "0.1.0", "ab" * 32),
    )
    return replace(made, **changes)


def report(identity=IDENTITY, uid="2.25.99", **changes):
    return Report(result(**changes), identity, datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC), uid)


def following(standing, confirmed_by=""):
    """A version after one that went out."""
    earlier = (Sent(report(), ("waveform", "sr", "pdf")),)
    later = report(uid="2.25.100")
    return replace(later, standing=standing, confirmed_by=confirmed_by, lineage="2.25.99", earlier=earlier)


STANDINGS = {
    "preliminary": report(),
    "final": following("final", "Dr Test"),
    "corrected": following("corrected", "Dr Test"),
    "withdrawn": following("withdrawn"),
}


def named(family, given="", **changes):
    patient = IDENTITY.patient.model_copy(update={"name": PersonName(family=family, given=given)} | changes)
    return IDENTITY.model_copy(update={"patient": patient})
