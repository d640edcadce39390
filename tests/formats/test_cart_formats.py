"""aECG, EDF+ and MUSE XML: what independent readers find in ours, and what we find when they come back."""

import base64
import subprocess
from dataclasses import replace
from datetime import date, datetime
from xml.etree import ElementTree

import numpy as np
import pyedflib
import pytest
import wfdb
from muse2wfdb.converter import muse_to_wfdb

from ecgbridge.decoders import decode
from ecgbridge.formats import aecg, edf, muse
from ecgbridge.sdk import STANDARD_LEADS, Finding, Identity, Segment
from tests.formats.reports import FEATURES, IDENTITY, LAYOUTS, named, report, stretch

BEATS = tuple(replace(stretch(lead, 0.1, 1.2), start_s=0) for lead in STANDARD_LEADS)
MADE = report(named("Müller", "Anna"), features=replace(FEATURES, representative_beats=BEATS))
HALF_STEPS_UV = {aecg: 0.501, edf: 0.501, muse: 2.441}


def true_uv(lead):
    return np.nan_to_num(MADE.result.waveform.lead_mv(lead)) * 1000


@pytest.mark.parametrize("writer", [aecg, edf])
def test_biosig_reads_the_same_samples(tool, tmp_path, writer):
    """It cannot read MUSE XML, not even GE's own."""
    (tmp_path / "in").write_bytes(writer.render(MADE))
    subprocess.run([tool("save2gdf"), "-CSV", tmp_path / "in", tmp_path / "out.csv"], check=True)
    labels, *rows = (tmp_path / "out.csv").read_text().splitlines()
    names = [label.strip('"').rpartition(" [")[0].removeprefix("ECG ").upper() for label in labels.split(",")]
    columns = dict(zip(names, np.loadtxt(rows, delimiter=",").T, strict=True))
    for lead in STANDARD_LEADS:
        np.testing.assert_allclose(columns[lead.upper()], true_uv(lead), atol=HALF_STEPS_UV[writer] + 0.01)


def test_pyedflib_reads_the_signal_the_typical_beats_the_patient_and_the_gaps(tmp_path):
    (tmp_path / "a.edf").write_bytes(edf.render(MADE))
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        signals = {label: file.readSignal(number) for number, label in enumerate(file.getSignalLabels())}
        annotations = list(zip(*file.readAnnotations(), strict=True))
        assert (file.getPatientCode(), file.getPatientName()) == (IDENTITY.patient.id, "Muller,Anna")
        assert file.getStartdatetime() == IDENTITY.recorded_at.replace(tzinfo=None)
    for beat in BEATS:
        np.testing.assert_allclose(signals[f"ECG {beat.lead}"], true_uv(beat.lead), atol=0.501)
        np.testing.assert_allclose(signals[f"Median {beat.lead}"][:600], beat.samples_mv * 1000, atol=0.501)
    assert (2.5, 7.5, "No signal@@ECG I") in annotations
    assert any("recovered from an image" in text for *_, text in annotations)


def test_muse_xml_is_laid_out_as_the_tools_for_it_expect():
    root = ElementTree.fromstring(muse.render(MADE))
    median, rhythm = root.findall("Waveform")
    assert [lead.findtext("LeadID") for lead in rhythm.findall("LeadData")][:8] == ["I", "II", *STANDARD_LEADS[6:]]
    for lead in rhythm.findall("LeadData"):
        steps = np.frombuffer(base64.b64decode(lead.findtext("WaveFormData")), "<i2")
        np.testing.assert_allclose(steps * 4.88, true_uv(lead.findtext("LeadID")), atol=2.441)
    steps = np.frombuffer(base64.b64decode(median.findtext("LeadData/WaveFormData")), "<i2")
    np.testing.assert_allclose(steps * 4.88, BEATS[0].samples_mv * 1000, atol=2.441)
    assert root.findtext("RestingECGMeasurements/VentricularRate") == "72"
    assert root.find("RestingECGMeasurements/PRInterval") is None


def test_a_tool_for_muse_reads_the_same_samples_and_the_beats_whatever_the_name(tmp_path):
    """It derives the other limb leads from I and II, as most do."""
    (tmp_path / "in.xml").write_bytes(muse.render(MADE))
    muse_to_wfdb(str(tmp_path / "in.xml"), str(tmp_path / "out"))
    record = wfdb.rdrecord(tmp_path / "out")
    for lead in muse.STORED_LEADS:
        np.testing.assert_allclose(1000 * record.p_signal[:, record.sig_name.index(lead)], true_uv(lead), atol=2.5)
    times_ms = wfdb.rdann(str(tmp_path / "out"), "atr").sample.tolist()
    assert times_ms == [round(1000 * beat.r_s) for beat in FEATURES.beats] != []
    assert decode(muse.render(MADE)).identity.patient.name.family == "Müller"


def test_the_parts_of_an_aecg_series_come_in_the_order_of_the_schema():
    series = ElementTree.fromstring(aecg.render(MADE)).find(".//{*}series")
    tags = [part.tag.partition("}")[2] for part in series]
    assert tags == ["id", "code", "effectiveTime", "author", "component", "subjectOf", "derivation"]


def test_aecg_has_the_typical_beats_and_the_measurements():
    root = ElementTree.fromstring(aecg.render(MADE))
    digits = root.findtext(".//{*}derivedSeries//{*}digits").split()
    np.testing.assert_allclose(np.array(digits, float), BEATS[0].samples_mv * 1000, atol=0.501)
    values = {each[0].get("code"): each[1].get("value") for each in root.iterfind(".//{*}annotation")}
    assert (values["MDC_ECG_TIME_PD_QT"], "MDC_ECG_TIME_PD_PR" in values) == ("380", False)


@pytest.mark.parametrize("layout", ["3x4+1", "3x5", "one lead of 40 s"])
@pytest.mark.parametrize("writer", [aecg, edf, muse])
def test_our_own_file_is_known_again_with_its_patient_its_time_and_its_gaps(writer, layout):
    made = report(named("Test", "Anna"), segments=LAYOUTS[layout], features=MADE.result.features)
    document, true = decode(writer.render(made)), made.result.waveform
    assert document.is_own_output
    assert document.identity.patient == made.identity.patient.model_copy(update={"issuer": ""})
    assert document.identity.recorded_at.replace(tzinfo=None) == IDENTITY.recorded_at.replace(tzinfo=None)
    assert set(document.waveform.leads) == set(true.leads)
    for lead in true.leads:
        true_mv = true.lead_mv(lead) - np.nanmedian(true.lead_mv(lead))
        np.testing.assert_allclose(document.waveform.lead_mv(lead), true_mv, atol=2 * HALF_STEPS_UV[writer] / 1000)


@pytest.mark.parametrize(
    "identity",
    [
        Identity(),
        named("</name>\0&" * 30, "Ж\x14", id="7 ü\x01", birth_date=date(1, 1, 1)),
        IDENTITY.model_copy(update={"recorded_at": datetime(1979, 3, 4, 5, 6, 7)}),
    ],
    ids=["nobody", "odd text", "before 1985"],
)
@pytest.mark.parametrize("writer", [aecg, edf, muse])
def test_no_text_time_or_size_breaks_a_file_and_nothing_is_made_up(writer, identity):
    odd = Finding("x", "]]>\x14\0<" * 200, True)
    made = report(identity, segments=[Segment("<ECG>", 0, np.tile([-60.0, 60.0], 50))], findings=(odd,))
    document = decode(writer.render(made))
    assert document.identity.recorded_at in (None, identity.recorded_at)
    assert document.waveform.leads == ("<ECG>",)
    assert np.ptp(document.waveform.segments[0].samples_mv) == pytest.approx(120, abs=0.01)
