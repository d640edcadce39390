"""Cardiographs' own files."""

import re
import subprocess
import sys
from datetime import date, datetime
from io import BytesIO

import edfio
import numpy as np
import pytest

import ecgbridge
from ecgbridge.decoders import decode
from ecgbridge.decoders.signals import carts
from ecgbridge.formats import aecg, edf, muse
from ecgbridge.inbound.folder import looks_whole
from ecgbridge.sdk import LIMB_LEADS, STANDARD_LEADS, UnreadableInputError
from tests.formats.reports import LAYOUTS, report

CARTS = "data/samples/carts"
OURS = {writer: writer.render(report(segments=LAYOUTS["12x1"])) for writer in (aecg, edf, muse)}


@pytest.mark.parametrize(
    ("name", "who", "taken", "own_values"),
    [  # the values are the carts' own, from the files; the aECG's rate is from the beats that it marks
        ("ge-muse.xml", ("FAKE12345", "MUSE", date(1900, 6, 10), "M"), None, (56, 434)),
        (
            "philips-1.04.xml",
            ("9999", "ZZDEMOPTONLY", date(1950, 1, 1), "M"),
            datetime(2010, 1, 19, 15, 19, 22),
            (84, 352),
        ),
        ("hl7-aecg.xml", ("SBJ-123", "Clark", date(1953, 5, 8), "M"), datetime(2002, 11, 22, 9, 10), (72, 420)),
    ],
)
def test_a_carts_file_gives_its_patient_its_time_and_the_carts_own_values(shared, name, who, taken, own_values):
    recording = ecgbridge.analyze(shared / CARTS / name)
    patient, waveform = recording.identity.patient, recording.result.waveform
    assert (patient.id, patient.name.family, patient.birth_date, patient.sex) == who
    assert carts.identity_of((shared / CARTS / name).read_bytes()[:40_000]) == recording.identity  # as a door reads it
    assert (recording.identity.recorded_at, waveform.leads) == (taken, STANDARD_LEADS)
    assert recording.measurements["heart_rate_bpm"] == pytest.approx(
        own_values[0], abs=3
    )  # Philips averages rates, and we intervals
    assert recording.measurements["qt_ms"] == pytest.approx(own_values[1], abs=30)
    one, two, three = (waveform.lead_mv(lead) for lead in ("I", "II", "III"))
    assert np.ptp(one + three - two) < 0.03  # Einthoven's law, which a calibration pulse would break by 1 mV


def test_the_beats_that_philips_counted_give_its_mean_lowest_and_highest_rate(shared):
    beats = ecgbridge.analyze(shared / CARTS / "philips-1.04.xml").result.features.beats
    rates_bpm = 60 / np.diff([beat.r_s for beat in beats[:13]])
    assert [rates_bpm.mean(), rates_bpm.min(), rates_bpm.max()] == pytest.approx([84, 70, 104], abs=0.6)


def test_a_plain_edf_names_nobody_and_its_unconnected_leads_are_left_out(shared):
    document = decode((shared / CARTS / "contec.edf").read_bytes())
    assert (document.identity.patient.id, document.identity.recorded_at) == ("", datetime(2020, 11, 16, 21, 44, 39))
    assert (document.waveform.leads, round(document.waveform.duration_s)) == (LIMB_LEADS, 47)


@pytest.mark.parametrize("read", [ecgbridge.analyze, ecgbridge.digitize])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bytes(range(16)) + b"SCPECG" + bytes(200), "SCP-ECG"),
        (b"ISHNE1.0" + bytes(200), "ISHNE"),
        ('<?xml version="1.0"?>\n<CardiologyXML></CardiologyXML>'.encode("utf-16"), "CardioSoft"),
    ],
)
def test_a_known_format_that_cannot_be_read_is_refused_by_name(read, content, name):
    with pytest.raises(UnreadableInputError, match=name):
        read(content)


def test_an_entity_is_never_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    for entity in (f'SYSTEM "{secret.as_uri()}"', '"text"'):
        with pytest.raises(UnreadableInputError, match="declares entities"):
            decode(f"<!DOCTYPE RestingECG [<!ENTITY e {entity}>]><RestingECG>&e;</RestingECG>".encode())


@pytest.mark.parametrize("writer", OURS)
def test_a_file_that_is_cut_short_is_refused_and_a_hot_folder_waits_for_its_end(writer):
    whole, cut = OURS[writer], OURS[writer][:-20_000]
    assert (looks_whole(BytesIO(whole)), looks_whole(BytesIO(cut))) == (True, False)
    with pytest.raises(UnreadableInputError, match="cut short"):
        decode(cut)


def test_a_muse_lead_that_fails_its_checksum_is_refused():
    with pytest.raises(UnreadableInputError, match="checksum"):
        decode(re.sub(rb"<WaveFormData>....", b"<WaveFormData>f39/", OURS[muse]))


def test_the_sequence_sets_of_an_aecg_keep_their_own_times():
    sets = "".join(
        f"""<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/>
        <value><head value="{head}"/><increment value="4" unit="ms"/></value></sequence></component>
        <component><sequence><code code="MDC_ECG_LEAD_{lead}"/>
        <value><scale value="0.01" unit="mV"/><digits>{"0 0 0 50 " * 150}</digits></value>
        </sequence></component></sequenceSet></component>"""
        for lead, head in (("I", "20200101235959.000"), ("AVR", "20200102000001.500"))
    )
    text = f'<AnnotatedECG><component><series><code code="RHYTHM"/>{sets}</series></component></AnnotatedECG>'
    found = [(each.lead, each.start_s, round(each.end_s, 1)) for each in decode(text.encode()).waveform.segments]
    assert found == [("I", 0, 2.4), ("aVR", 2.5, 4.9)]


def test_of_a_sleep_study_only_the_ecg_is_read():
    def study(*labels):
        wave = np.sin(np.arange(2000) / 9)
        signals = [edfio.EdfSignal(wave, 200, label=label, physical_dimension="mV") for label in labels]
        edfio.Edf([*signals, edfio.EdfSignal(wave[:10], 1, label="SpO2")]).write(file := BytesIO())
        return file.getvalue()

    assert decode(study("C3", "C4", "EKG")).waveform.leads == ("EKG",)
    with pytest.raises(UnreadableInputError, match="labelled as an ECG"):
        decode(study("C3", "C4"))


def test_analyze_finds_the_ecgs_among_the_xml_files_of_a_folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name, content in {"a.xml": OURS[muse], "b.edf": OURS[edf], "notes.xml": b"<notes/>"}.items():
        (folder / name).write_bytes(content)
    command = [sys.executable, "-m", "ecgbridge", "analyze", "in", "--out", "out", "-j1", "--format", "json"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert sorted(path.name for path in (tmp_path / "out").glob("*.json")) == ["a.json", "b.json"]
