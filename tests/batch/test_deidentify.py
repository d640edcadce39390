"""A name, an ID and a date are planted wherever they can be, and looked for in every output."""

import csv
import io
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
from PIL import Image, ImageDraw, ImageFont
from pydicom import dcmread

import ecgbridge
from ecgbridge.batch.deidentify import Key, deidentified
from ecgbridge.plugins import outputs
from ecgbridge.sdk import ConfigurationError, Finding, Header, Identity, Patient, PersonName, Report, hookimpl
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import scan_object
from ecgbridge_sim.printer import Style, print_page, print_pdf
from ecgbridge_sim.printer.details import Details
from tests.cli.test_digitize import scan
from tests.decoders.pictures import saved
from tests.formats.reports import result
from tests.pipeline import fakes

NAME, ID, TAKEN, BORN = "Quixwell", "47110815", datetime(2019, 12, 24, 9, 14), date(1922, 6, 17)
PLANTED = re.compile(r"quixwel|47110815|2019.?12.?24|24.?(12|dec\w*).?2019|1922.?06.?17|17.?(06|jun\w*).?1922", re.I)
STYLE = Style(details=Details(family=NAME, patient_id=ID, recorded_at=TAKEN, birth_date=BORN, statements=(NAME,)))
HEADER = {
    **dict.fromkeys(("StudyDate", "AcquisitionDate"), f"{TAKEN:%Y%m%d}"),
    **dict.fromkeys(("StudyDescription", "ReferringPhysicianName", "IssuerOfPatientID", "InstitutionName"), NAME),
    **dict.fromkeys(("AccessionNumber", "StudyID"), ID),
    **{key: f"1.2.{ID}.{n}" for n, key in enumerate(("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"))},
    "AcquisitionDateTime": f"{TAKEN:%Y%m%d%H%M%S}",
    "PatientBirthDate": f"{BORN:%Y%m%d}",
    "PatientSex": "F",
    "ContentDate": "20210301",
}
seen_text = []


@hookimpl
def check(context):
    """This module is also a plugin, which keeps what the profile's OCR reads."""
    seen_text.extend(line.text for line in context.read_text())
    return []


def texts_of(name, content):
    """All that a program could get out of a file without OCR."""
    yield name
    yield from (content.decode(encoding, "ignore") for encoding in ("latin-1", "utf-16-le", "utf-16-be"))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield from (text for member in archive.namelist() for text in texts_of(member, archive.read(member)))
    if (start := content.find(b"%PDF-")) >= 0:
        yield from (page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(content[start:]))


def planted_in(folder):
    files = [(str(path.relative_to(folder)), path.read_bytes()) for path in folder.rglob("*") if path.is_file()]
    return {
        (name, found[0])
        for name, content in files
        for text in texts_of(name, content)
        if (found := PLANTED.search(text))
    }


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "ecgbridge", *arguments], capture_output=True, text=True)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, fake_vendor):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_what_is_planted_in_scans_is_in_no_output_by_bytes_or_by_ocr(fake_vendor):
    heart, folder = synthetic_heart(1), Path(f"in/{NAME} {ID}")
    folder.mkdir(parents=True)
    page = print_page(heart, STYLE)
    written = Image.fromarray(page.pixels)  # and by hand, between the traces, where no header is looked for
    ImageDraw.Draw(written).text((written.width / 3, written.height / 2), NAME, "black", ImageFont.load_default(40))
    written.save(folder / f"{NAME} {TAKEN:%Y-%m-%d}.png")
    (folder / f"{ID}.pdf").write_bytes(print_pdf(heart, STYLE))
    scan_object(page.encoded("png"), ID, f"{NAME}^Ann", **HEADER).save_as(folder / "a.dcm", enforce_file_format=True)
    (folder / f"{NAME}.jpg").write_bytes(b"cut short")

    ran = command(
        "digitize", "in", "--out", "out", "--deidentify", "--parquet", "-j1", "--format", ",".join(outputs.names())
    )

    assert (ran.returncode, PLANTED.search(ran.stdout + ran.stderr), planted_in(Path("out"))) == (1, None, set())
    assert len(planted_in(Path("in"))) >= 4
    links, table = {row["result"]: row for row in rows(Path("out.links.csv"))}, rows(Path("out/_results.csv"))
    (of_dicom,) = [row for row in table if links[row["result"]]["source"].endswith("a.dcm")]
    shift = datetime.fromisoformat(of_dicom["date"]) - TAKEN
    assert (shift.days, shift.seconds) == (int(links[of_dicom["result"]]["days_shifted"]), 0)
    assert (of_dicom["status"], of_dicom["age"], of_dicom["sex"], shift.days < -30) == ("released", "90.0", "F", True)
    for path in Path("out").glob(f"{of_dicom['result']}.*.dcm"):
        dataset = dcmread(path)
        assert (dataset.PatientIdentityRemoved, dataset.PatientAge, dataset.PatientBirthDate) == ("YES", "090Y", "")
        assert (dataset.PatientID, dataset.DeidentificationMethodCodeSequence[0].CodeValue) == (
            of_dicom["patient"],
            "113100",
        )

    fakes.install(fake_vendor, "reader", reader=__name__)
    Path("ocr.toml").write_text('check = ["reader"]\nfeature = []\nclassifier = []')

    def read_by_ocr(picture):
        seen_text.clear()
        ecgbridge.digitize(picture, "ocr.toml")
        return " ".join(seen_text)

    assert PLANTED.search(read_by_ocr(page.encoded("png")))
    overlays = list(Path("out").rglob("*.overlay.png"))
    assert (len(overlays), [path for path in overlays if PLANTED.search(read_by_ocr(path))]) == (3, [])
    for path in Path("out").rglob("*.pdf"):  # their text was searched, and they have no pixels
        kinds = {each.type for sheet in pypdfium2.PdfDocument(path) for each in sheet.get_objects()}
        assert pypdfium2.raw.FPDF_PAGEOBJ_IMAGE not in kinds


def test_a_picture_has_no_pixel_of_the_scan():
    for name, seed in (("a.png", 1), ("b.png", 2)):
        noise = np.random.default_rng(seed).integers(0, 256, (20, 30), np.uint8)
        noise[0, 0] = fakes.TWELVE
        Path(name).write_bytes(saved(noise, "PNG"))
    list(
        ecgbridge.digitize_many(["a.png", "b.png"], "out", profile="fake", formats=["overlay"], deidentify=True, jobs=1)
    )
    first, second = (path.read_bytes() for path in Path("out").glob("*.png"))
    assert first == second


def test_what_is_planted_in_records_is_in_no_output():
    Path("in").mkdir()
    lead_mv = synthetic_heart(1)["II"]
    np.savetxt(f"in/{ID}.csv", lead_mv, "%.3f", header=f"{NAME} {TAKEN:%d.%m.%Y}\n{NAME}", comments="")
    Path(f"in/{NAME}.dat").write_bytes((1000 * lead_mv).astype("<i2").tobytes())
    header = f"{NAME} 1 500 5000\n{NAME}.dat 16 1000/mV 16 0 0 0 0 {NAME}\n# Age: 97\n# {NAME} {ID}\n"
    Path(f"in/{NAME}.hea").write_text(header)
    Path("in/lost.hea").write_text(header.replace(".dat", "-2.dat"))
    patient = Patient(id=ID, name=PersonName(family=NAME), birth_date=BORN)
    named = replace(
        ecgbridge.analyze(f"in/{ID}.csv", rate_hz=500), identity=Identity(patient=patient, recorded_at=TAKEN)
    )
    for path in named.save("made/a", ["aecg", "edf", "muse", "dicom"]):
        if path.suffixes[0] not in (".sr", ".pdf"):
            path.rename(f"in/{path.name}")
    ran = command("analyze", "in", "-o", "out", "--deidentify", "--rate", "500", "--format", ",".join(outputs.names()))
    assert (ran.returncode, PLANTED.search(ran.stdout + ran.stderr), planted_in(Path("out"))) == (1, None, set())
    assert sorted(row["age"] for row in rows(Path("out/_results.csv"))) == ["", "", *["90.0"] * 5]
    assert f"{NAME}-2.dat, which is not beside it" in Path("out.links.csv").read_text()


def test_one_key_gives_one_patient_one_pseudonym_and_one_shift_and_another_key_others():
    page = saved(fakes.pixels(fakes.TWELVE), "PNG")
    Path("in").mkdir()
    for name, patient, day in (("a", "1", "20190101"), ("b", "1", "20190111"), ("c", "2", "20190101")):
        scan_object(page, patient, NAME, StudyDate=day, AcquisitionDateTime=f"{day}090000").save_as(
            f"in/{name}.dcm", enforce_file_format=True
        )

    def run(out, **options):
        entries = ecgbridge.digitize_many("in", out, profile="fake", deidentify=True, jobs=1, **options)
        assert {entry.recording.original for entry in entries} == {None}
        sources = {row["result"]: row["source"] for row in rows(Path(f"{out}.links.csv"))}
        return sorted(rows(Path(out, "_results.csv")), key=lambda row: sources[row["result"]])

    (a, b, c), again, other = run("one"), run("two", key="one.key"), run("three")
    assert (datetime.fromisoformat(b["date"]) - datetime.fromisoformat(a["date"])).days == 10
    assert a["patient"] == b["patient"] != c["patient"]
    assert (again, other[0]["patient"] != a["patient"]) == ([a, b, c], True)
    assert [Path(name).stat().st_mode & 0o77 for name in ("one.key", "one.links.csv")] == [0, 0]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({}, {"deidentify": True}, "would mix"),
        ({"deidentify": True}, {}, "would mix"),
        ({"deidentify": True}, {"deidentify": True, "key": "other.key"}, "another key"),
        ({"deidentify": True}, {"deidentify": True, "key": "out/my.key"}, "must not lie in"),
    ],
)
def test_a_folder_of_de_identified_results_takes_nothing_else(first, second, words):
    scan(Path("a.tif"), fakes.TWELVE)
    list(ecgbridge.digitize_many([], "out", profile="fake", **first))
    with pytest.raises(ConfigurationError, match=words):
        list(ecgbridge.digitize_many("a.tif", "out", profile="fake", **second))


def test_a_plugins_evidence_quotes_neither_the_page_nor_an_old_age():
    made = result()
    features = replace(made.features, header=Header(statements=(f"Seen by {NAME}",)))
    stated = Finding("X", "X", True, evidence=f"97 years old; Seen by {NAME}", plugin=made.provenance.plugins[0].name)
    report = Report(replace(made, features=features, findings=(stated,)), Identity(), TAKEN, "2.25.1")
    assert deidentified(report, Key(b"key")).result.findings[0].evidence == "90 or more years old; …"
