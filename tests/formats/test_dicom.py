import io
import subprocess
from dataclasses import replace

import numpy as np
import pydicom
import pydicom.sr
import pytest
from pydicom import uid

from ecgbridge.config.format_options import DicomOptions
from ecgbridge.decoders import decode
from ecgbridge.formats import pdf
from ecgbridge.formats.dicom import encapsulated_pdf as dicom_pdf
from ecgbridge.formats.dicom import rejection_note, sr
from ecgbridge.formats.dicom import waveform as dicom_waveform
from ecgbridge.sdk import (
    STANDARD_FINDINGS,
    STANDARD_MEASUREMENTS,
    Features,
    Finding,
    Identity,
    Measurement,
    Omission,
    Quality,
    Reason,
    Segment,
    Study,
)
from ecgbridge.software import is_own_dataset
from tests.formats.reports import IDENTITY, LAYOUTS, STANDINGS, named, report

WRITERS = [dicom_waveform, sr, dicom_pdf]
EVERYTHING = Features(
    measurements=tuple(Measurement(key, 1.5, lead) for key in STANDARD_MEASUREMENTS for lead in (None, "V1"))
)
ODD_FINDING = Finding("a\\very long code, with no standard", "Ж\\\r\n" * 400, True, evidence="\0")
WAVEFORM_SOURCE = IDENTITY.source.model_copy(update={"sop_class_uid": uid.GeneralECGWaveformStorage})
CASES = {
    "usual": report(),
    "no identity": report(Identity()),
    "delimiters in the name": report(named("A^B=C\\D", "E\r")),
    "every measurement": report(features=EVERYTHING),
    "nothing measured": report(features=Features(), findings=()),
    "corrected": STANDINGS["corrected"],
    "withdrawn": STANDINGS["withdrawn"],
    "odd finding": report(findings=(ODD_FINDING,)),
    "digital": report(IDENTITY.model_copy(update={"source": WAVEFORM_SOURCE}), segments=LAYOUTS["12x1"], sheets=()),
    **{name: report(segments=LAYOUTS[name]) for name in ("3x5", "one lead of 40 s", "26 leads")},
}


def read(writer, made, **options):
    return pydicom.dcmread(io.BytesIO(writer.render(made, DicomOptions(**options)) if options else writer.render(made)))


def errors(tool, path):
    said = subprocess.run([tool("dciodvfy"), path], capture_output=True).stderr.decode(errors="replace")
    assert any(kind in said for kind in ("ECG\n", "ComprehensiveSR\n", "EncapsulatedPDF\n", "SelectionDocument\n"))
    return [line for line in said.splitlines() if line.startswith("Error")]


def walk(item):
    yield item
    for child in item.get("ContentSequence", []):
        yield from walk(child)


def named_items(dataset, code):
    return [item for item in walk(dataset) if item.ConceptNameCodeSequence[0].get("CodeValue") == code]


def annotations(dataset, code):
    coded = (item for item in dataset.WaveformAnnotationSequence if "ConceptNameCodeSequence" in item)
    return [item for item in coded if item.ConceptNameCodeSequence[0].get("CodeValue") == code]


@pytest.mark.parametrize("case", CASES)
def test_dciodvfy_finds_no_error_and_dsrdump_reads_the_report(tool, tmp_path, case):
    for writer in WRITERS:
        (tmp_path / writer.__name__).write_bytes(writer.render(CASES[case]))
        assert errors(tool, tmp_path / writer.__name__) == []
    dump = subprocess.run([tool("dsrdump"), tmp_path / sr.__name__], capture_output=True, check=True)
    assert (b"ECG Global Measurements" in dump.stdout) == (case != "withdrawn")
    assert [line for line in dump.stderr.splitlines() if b"ISO_IR 192" not in line] == []


@pytest.mark.parametrize("writer", WRITERS)
def test_an_object_lies_in_the_scans_own_patient_and_study_and_is_known_as_ours(writer):
    data = writer.render(report())
    document = decode(data)
    assert document.is_own_output
    assert document.identity.patient == IDENTITY.patient
    assert document.identity.study == IDENTITY.study.model_copy(update={"placer_order": ""})
    assert "Prüfung & Co^Test".encode() in data
    assert IDENTITY.source.sop_instance_uid.encode() in data
    assert data == writer.render(report())


def test_uids_differ_by_object_and_version_and_a_missing_study_is_shared():
    first, second = (
        [read(writer, report(Identity(), version)) for writer in WRITERS] for version in ("2.25.1", "2.25.2")
    )
    assert len({d.StudyInstanceUID for d in first}) == 1
    assert len({d[key].value for d in first + second for key in ("SeriesInstanceUID", "SOPInstanceUID")}) == 12


def test_our_pdf_is_known_in_a_strangers_wrapping():
    dataset = pydicom.Dataset()
    dataset.SoftwareVersions, dataset.EncapsulatedDocument = "1.0", b"%PDF-1.4"
    assert not is_own_dataset(dataset)
    dataset.EncapsulatedDocument = pdf.render(report())
    assert is_own_dataset(dataset)


def test_the_encapsulated_pdf_is_the_pdf():
    dataset = read(dicom_pdf, report())
    assert dataset.EncapsulatedDocument[: dataset.EncapsulatedDocumentLength] == pdf.render(report())


@pytest.mark.parametrize(
    ("layout", "sop_class"),
    [
        ("3x4+1", uid.TwelveLeadECGWaveformStorage),
        ("3x5", uid.GeneralECGWaveformStorage),
        ("one lead of 40 s", uid.GeneralECGWaveformStorage),
        ("26 leads", uid.GeneralECGWaveformStorage),
    ],
)
def test_the_samples_read_back_to_a_microvolt_and_unprinted_time_is_padding(layout, sop_class):
    made = report(segments=LAYOUTS[layout])
    dataset, waveform = read(dicom_waveform, made), made.result.waveform
    channels = [channel for group in dataset.WaveformSequence for channel in group.ChannelDefinitionSequence]
    read_mv = np.hstack([dataset.waveform_array(n) for n in range(len(dataset.WaveformSequence))]) / 1000
    true_mv = np.column_stack([waveform.lead_mv(channel.ChannelLabel) for channel in channels])
    assert (dataset.SOPClassUID, len(channels)) == (sop_class, len(waveform.leads))
    assert dataset.WaveformSequence[0].WaveformPaddingValue == b"\0\0"
    np.testing.assert_allclose(np.where(read_mv == 0, np.nan, read_mv), true_mv, atol=0.00101)


@pytest.mark.parametrize(
    ("layout", "options", "sop_class", "offsets_ms"),
    [
        ("3x4+1", {"gaps": "groups"}, uid.TwelveLeadECGWaveformStorage, [0, 2500, 5000, 7500, 0]),
        ("6x2+1", {"gaps": "groups", "waveform_class": "general"}, uid.GeneralECGWaveformStorage, [0, 5000, 0]),
        ("3x4+3", {"gaps": "groups"}, uid.TwelveLeadECGWaveformStorage, [0]),
        ("3x4+1", {"gaps": "minimum", "lead_codes": "SCPECG"}, uid.TwelveLeadECGWaveformStorage, [0]),
    ],
)
def test_every_way_to_store_gaps_keeps_each_sample_at_its_time(tool, tmp_path, layout, options, sop_class, offsets_ms):
    made = report(segments=LAYOUTS[layout])
    dataset = read(dicom_waveform, made, **options)
    assert dataset.SOPClassUID == sop_class
    assert [group.get("MultiplexGroupTimeOffset", 0) for group in dataset.WaveformSequence] == offsets_ms
    leads_mv = {lead: np.full(5000, np.nan) for lead in made.result.waveform.leads}
    for number, group in enumerate(dataset.WaveformSequence):
        padding, first = np.frombuffer(group.WaveformPaddingValue, "<i2")[0], offsets_ms[number] // 2
        for channel, samples in zip(group.ChannelDefinitionSequence, dataset.waveform_array(number).T, strict=True):
            leads_mv[channel.ChannelLabel][first + np.flatnonzero(samples != padding)] = (
                samples[samples != padding] / 1000
            )
    for lead, samples_mv in leads_mv.items():
        np.testing.assert_allclose(samples_mv, made.result.waveform.lead_mv(lead), atol=0.00101)
    (source,) = named_items(read(sr, made, **options), "121112")
    assert source.ReferencedSOPSequence[0].ReferencedSOPClassUID == sop_class
    dataset.save_as(tmp_path / "waveform.dcm")
    # The standard allows the offset without synchronised clocks, and dciodvfy does not.
    allowed = "MultiplexGroupTimeOffset" if len(offsets_ms) > 1 else "nothing"
    assert [line for line in errors(tool, tmp_path / "waveform.dcm") if allowed not in line] == []


def test_biosig_reads_the_waveform(tool, tmp_path):
    made = report()
    (tmp_path / "in.dcm").write_bytes(dicom_waveform.render(made))
    subprocess.run([tool("save2gdf"), "-CSV", tmp_path / "in.dcm", tmp_path / "out.csv"], check=True)
    labels, *rows = (tmp_path / "out.csv").read_text().splitlines()
    true_uv = np.column_stack([made.result.waveform.lead_mv(lead) for lead in made.result.waveform.leads]) * 1000
    assert labels == ",".join(f'"{lead} [uV]"' for lead in made.result.waveform.leads)
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), np.nan_to_num(true_uv), atol=1.01)


def test_cardiographs_lead_codes_can_be_chosen():
    channels = read(dicom_waveform, report(), lead_codes="SCPECG").WaveformSequence[0].ChannelDefinitionSequence
    assert [channel.ChannelSourceSequence[0].CodeValue for channel in channels[1:3]] == ["5.6.3-9-2", "5.6.3-9-61"]


def test_a_report_is_verified_only_by_a_named_physician_and_carries_its_order():
    dataset = read(sr, STANDINGS["corrected"], institution="Test Hospital")
    (verifier,) = dataset.VerifyingObserverSequence
    assert (dataset.VerificationFlag, dataset.PreliminaryFlag) == ("VERIFIED", "FINAL")
    assert (verifier.VerifyingObserverName.family_name, verifier.VerifyingOrganization) == ("Dr Test", "Test Hospital")
    assert dataset.ReferencedRequestSequence[0].PlacerOrderNumberImagingServiceRequest == "PL1"
    assert read(sr, replace(STANDINGS["corrected"], confirmed_by="")).VerificationFlag == "UNVERIFIED"


def test_a_report_points_at_no_waveform_that_the_archive_does_not_get():
    assert not named_items(read(sr, report(), objects=["sr"]), "121112")


def test_the_rejection_note_is_valid_and_known_as_ours(tool, tmp_path):
    (path := tmp_path / "note.dcm").write_bytes(rejection_note.render(STANDINGS["withdrawn"]))
    assert errors(tool, path) == []
    subprocess.run([tool("dsrdump"), path], capture_output=True, check=True)
    assert is_own_dataset(pydicom.dcmread(path))


def test_a_signal_beyond_16_bits_of_microvolts_is_not_wrapped():
    dataset = read(dicom_waveform, report(segments=[Segment("I", 0, np.array([-60.0, 60.0]))]))
    np.testing.assert_allclose(dataset.waveform_array(0)[:, 0], [-60_000, 60_000])


def test_leads_have_the_standards_codes():
    channels = read(dicom_waveform, report(segments=LAYOUTS["3x5"])).WaveformSequence[0].ChannelDefinitionSequence
    standard = {code.value: code.meaning for code in pydicom.sr.codes.cid3001.concepts.values()}
    for channel in channels:
        (code,) = channel.ChannelSourceSequence
        assert standard[code.CodeValue] == code.CodeMeaning
        assert channel.ChannelLabel in code.CodeMeaning.replace(",", "").split()


def test_annotations_carry_measurements_boundaries_and_words():
    dataset = read(dicom_waveform, report())
    texts = [item.get("UnformattedTextValue", "") for item in dataset.WaveformAnnotationSequence]
    assert [item.NumericValue for item in annotations(dataset, "5.13.5-11")] == [380]
    assert [item.ReferencedSamplePositions for item in annotations(dataset, "5.10.3-3")] == [286]
    assert [item.ReferencedWaveformChannels for item in annotations(dataset, "vendor_notch_mv")] == [[1, 7]]
    assert not annotations(dataset, "5.13.5-7")
    assert texts[0].startswith("URGENT: Wide-complex")
    assert "PR Interval. Not measured: no P waves in atrial fibrillation" in texts
    assert dataset.WaveformAnnotationSequence[texts.index("Lead V1 as printed")].ReferencedSamplePositions == [
        2501,
        3750,
    ]


def test_the_structured_report_has_values_reasons_formula_and_findings():
    dataset = read(sr, report())
    (qtc,), (pr,), (rate,) = (named_items(dataset, code) for code in ("2:15876", "2:15872", "2:16016"))
    assert (dataset.VerificationFlag, dataset.ContentTemplateSequence[0].TemplateIdentifier) == ("UNVERIFIED", "3700")
    assert qtc.MeasuredValueSequence[0].NumericValue == 417
    assert qtc.ContentSequence[0].ConceptCodeSequence[0].CodeValue == "122730"
    assert (len(pr.MeasuredValueSequence), pr.NumericValueQualifierCodeSequence[0].CodeValue) == (0, "114011")
    assert "no P waves" in pr.ContentSequence[0].TextValue
    assert (rate.MeasuredValueSequence[0].NumericValue, rate.ContentSequence[0].TextValue[-6:]) == (72, "71 bpm")
    findings = [item.ConceptCodeSequence[0].CodeMeaning for item in named_items(dataset, "271921002")]
    assert findings == ["Wide-complex tachycardia", "Atrial fibrillation"]
    assert [item.ConceptCodeSequence[0].CodeValue for item in named_items(dataset, "122148")] == ["2:3", "2:4"]


def test_the_structured_report_points_at_our_waveform():
    dataset, waveform = read(sr, report()), read(dicom_waveform, report())
    (source,) = named_items(dataset, "121112")
    evidence = dataset.CurrentRequestedProcedureEvidenceSequence[0].ReferencedSeriesSequence
    assert source.ReferencedSOPSequence[0].ReferencedSOPInstanceUID == waveform.SOPInstanceUID
    assert [series.SeriesInstanceUID for series in evidence] == [waveform.SeriesInstanceUID, "2.25.12"]


@pytest.mark.parametrize("writer", [dicom_waveform, sr])
def test_only_a_picture_is_said_to_be_recovered_and_a_substitute_time_is_declared(writer):
    assert b"recovered from an image" in writer.render(report())
    assert b"from an image" not in writer.render(CASES["digital"])
    assert b"stands in" not in writer.render(report())
    assert b"stands in" in writer.render(replace(report(), identity=Identity()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("writer", WRITERS)
def test_a_senders_invalid_values_go_back_as_they_came(writer):
    study = Study(
        uid="1.2.03.abc", date="2019.05.06", time="10:15", accession_number="A" * 30, referring_physician="R" * 90
    )
    source = IDENTITY.source.model_copy(update={"series_uid": "1.02.x", "sop_instance_uid": "1." * 40 + "1"})
    identity = named("N" * 90, id="7\\" + "9" * 70).model_copy(update={"study": study, "source": source})
    returned = decode(writer.render(report(identity, segments=LAYOUTS["26 leads"][:1]))).identity
    assert (returned.patient, returned.study) == (identity.patient, study)


@pytest.mark.parametrize(
    ("writer", "made"),
    [
        (dicom_waveform, report(named("Müller", "Ж"))),
        (sr, STANDINGS["corrected"]),
        (dicom_pdf, report()),
        (rejection_note, STANDINGS["withdrawn"]),
    ],
)
def test_pydicom_finds_every_value_valid(writer, made):
    data = writer.render(made)
    with pydicom.config.strict_reading():
        assert all(element.VR != "UN" for element in pydicom.dcmread(io.BytesIO(data)).iterall())


@pytest.mark.filterwarnings("ignore")
def test_a_senders_value_that_its_vr_cannot_hold_does_not_break_the_object():
    study = Study(uid="1.2.3", description="x" * 70_000, time="十時")
    dataset = read(sr, report(IDENTITY.model_copy(update={"study": study})))
    assert (dataset.get_item("StudyDescription").length, dataset.StudyInstanceUID) == (70_000, "1.2.3")


@pytest.mark.parametrize("case", ["usual", "withdrawn"])
def test_a_report_has_one_summary_text_and_always_a_quantitative_analysis(case):
    dataset = read(sr, CASES[case])
    (_container, text), (analysis,) = named_items(dataset, "55112-7"), named_items(dataset, "122144")
    assert ("ContentSequence" in analysis) == (case == "usual")
    if case == "usual":
        assert ["Atrial fibrillation" in line for line in text.TextValue.split("\r\n")[:2]] == [False, True]


def test_a_finding_is_coded_as_a_finding_of_the_ecg_and_not_as_one_beat():
    findings = (pydicom.sr.codes.cid3230, pydicom.sr.codes.cid3415)
    known = {code.value: code.meaning.lower() for group in findings for code in group.concepts.values()}
    of_beats = {code.value for code in pydicom.sr.codes.cid3335.concepts.values()}
    made = report(findings=tuple(Finding(name, kind.label, True) for name, kind in STANDARD_FINDINGS.items()))
    sent = {item.ConceptCodeSequence[0].CodeValue for item in named_items(read(sr, made), "271921002")}
    assert len(sent) == len(STANDARD_FINDINGS)
    assert not sent & of_beats
    for name in ("ILBBB", "IRBBB", "LAFB", "LPFB", "IVCD", "PAC"):
        assert known[STANDARD_FINDINGS[name].codes[0].value] == STANDARD_FINDINGS[name].label.lower()


@pytest.mark.parametrize("gaps", ["zero", "groups"])
def test_what_could_not_be_read_never_looks_like_a_flat_lead_or_a_pause(tool, tmp_path, gaps):
    samples_mv = np.full(1000, 0.5)
    with_gap = np.where((np.arange(1000) >= 250) & (np.arange(1000) < 750), np.nan, samples_mv)
    segments = [Segment("I", 0, samples_mv), Segment("II", 0, with_gap), Segment("V1", 0, samples_mv * np.nan)]
    why = Reason("unread", "It could not be read.")
    omitted = (Omission(1, "II", 0.5, 1.5, why), Omission(2, "V1", 0, 2, why))
    made = report(segments=segments, quality=Quality(0.9, omitted=omitted))
    dataset = read(dicom_waveform, made, gaps=gaps)
    (group,) = dataset.WaveformSequence
    assert [channel.ChannelLabel for channel in group.ChannelDefinitionSequence] == ["I", "II"]
    assert group.WaveformPaddingValue == b"\0\x80"
    assert set(dataset.waveform_array(0)[250:750, 1]) == {-32768}
    texts = {item.get("UnformattedTextValue"): item for item in dataset.WaveformAnnotationSequence}
    assert texts["Lead II could not be read"].ReferencedSamplePositions == [251, 750]
    dataset.save_as(tmp_path / "waveform.dcm")
    assert errors(tool, tmp_path / "waveform.dcm") == []
