"""Pages that lie in one document, and may be of two people."""

from dataclasses import replace

import pytest
from typer.testing import CliRunner

import ecgbridge
from ecgbridge import hl7
from ecgbridge.cli import app
from ecgbridge.edits.model import SetPatient
from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, Beat, Box, Features, Header, Measurement, Patient, TextLine
from ecgbridge.store import erasure
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.identity.clinic import oru
from tests.pipeline import fakes
from tests.review.desk import fake_scan, picture


@pytest.fixture
def printing(monkeypatch):
    """`printing(*ids)` has the fake vendor find one on each page that it is shown."""

    def find(*ids):
        lines = iter([(TextLine(each, Box(0, 0, 1, 1), 0.9),) for each in ids])
        monkeypatch.setattr(
            fakes,
            "Features",
            lambda real=fakes.Features, **values: replace(real(**values), patient_ids=next(lines, ())),
        )

    return find


@pytest.mark.parametrize("kinds", [(fakes.TWELVE, fakes.TWELVE), (fakes.LIMB, fakes.CHEST)])
def test_pages_with_neighbouring_ids_hold_the_document_until_each_has_its_patient(clinic, printing, kinds):
    printing("4711230", "4711231")
    clinic.tell(oru(fake_scan(*kinds), "4711230^^^H^MR||Test"))
    assert ([clinic.reasons(each) for each in (1, 2)], clinic.sent()) == ([["pages_disagree"]] * 2, [])
    clinic.act("save", 2, [SetPatient(patient=Patient(id="4711231"))], "tess")
    assert clinic.reasons(2) == ["mended"]


def test_pages_that_print_one_id_in_two_ways_agree(clinic, printing):
    printing("004711230", "47l1230")
    clinic.tell(oru(fake_scan(fakes.TWELVE, fakes.TWELVE), "4711230^^^H^MR||Test"))
    assert clinic.statuses() == ["released"]


SINUS_52, SINUS_72 = (1, 52), (1, 72)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limb", "chest", "leads"),
    [
        (SINUS_52, SINUS_52, [12]),
        ((1, 130, "fibrillation"), (1, 130, "fibrillation"), [12]),
        (SINUS_52, (2, 130, "fibrillation"), [6, 6]),
        (SINUS_72, (2, 75), [6, 6]),
        (SINUS_72, (2, 72), [6, 6]),
    ],
    ids=["one heart", "one in fibrillation", "sinus and fibrillation", "72 and 75", "two at 72"],
)
def test_limb_and_chest_leads_without_a_header_are_joined_only_if_they_have_the_same_beats(limb, chest, leads):
    def page(own, heart):
        style = Style(layout="6x1", leads=own, duration_s=10, header="none")
        return print_page(synthetic_heart(*heart), style, Damage(dpi=150)).pixels

    recordings = ecgbridge.digitize(picture(page(LIMB_LEADS, limb), page(CHEST_LEADS, chest)))
    assert [len(each.leads_mv) for each in recordings] == leads
    assert [[reason.code for reason in each.reasons] for each in recordings] == (
        [[]] if leads == [12] else [["pages_unmatched"]] * 2
    )


def half(rate_bpm=60, first_s=0.3, id=None, name=None, time=None, **table):
    ids, names = ((TextLine(text, Box(0, 0, 1, 1)),) if text else () for text in (id, name))
    return Features(
        tuple(Beat(first_s + number * 60 / rate_bpm, rr_s=60 / rate_bpm) for number in range(8)),
        (Measurement("heart_rate_bpm", rate_bpm),),
        tuple(Measurement(*each) for each in table.items()),
        header=Header(recorded_at=time),
        patient_ids=ids,
        patient_names=names,
    )


@pytest.mark.parametrize(
    ("both", "second", "is_joined"),
    [
        ({}, {"rate_bpm": 60, "first_s": 0.33}, True),
        ({}, {}, False),
        ({"time": "2020-01-01T12:00"}, {}, True),
        ({"time": "2020-01-01"}, {}, False),
        ({"time": "2020-01-01T12:00"}, {"rate_bpm": 130}, False),
        ({"heart_rate_bpm": 61, "qt_ms": 400}, {}, True),
        ({"heart_rate_bpm": 61, "speed_mm_s": 25}, {}, False),
        ({"heart_rate_bpm": 61, "qt_ms": 400}, {"qt_ms": 380}, False),
        ({"id": "4711230"}, {}, True),
        ({"id": "4711230"}, {"rate_bpm": 75}, False),
        ({"id": "4711230", "name": "Berg, Johanna"}, {"name": "Lind, Peter"}, False),
        ({"name": "Berg, Johanna"}, {"name": "Lind, Peter", "rate_bpm": 60, "first_s": 0.3}, False),  # both are paced
        ({"id": "0"}, {}, False),
    ],
)
def test_halves_are_joined_on_evidence_and_held_without(clinic, monkeypatch, both, second, is_joined):
    """Unless the case says otherwise, the second page shows later seconds of a like rhythm."""
    pages = iter([half(**both), half(**both | {"rate_bpm": 62, "first_s": 0.7} | second), half()])
    monkeypatch.setattr(fakes, "Features", lambda **_: next(pages))
    monkeypatch.setattr(fakes, "SAMPLES", 5000)
    clinic.tell(oru(fake_scan(fakes.LIMB, fakes.CHEST), "4711230^^^H^MR||Berg^Johanna"))
    assert (len(clinic.result().sheets), clinic.reasons()) == ((2, []) if is_joined else (1, ["pages_unmatched"]))


@pytest.mark.parametrize("patient_id", ["1", "2"])
def test_erasing_one_patient_leaves_a_document_that_holds_anothers_ecg_and_names_it(clinic, patient_id):
    clinic.tell(oru(fake_scan(fakes.TWELVE, fakes.TWELVE)))
    clinic.act("save", 2, [SetPatient(patient=Patient(id="2"))], "tess")
    with clinic.store.database.write() as connection:
        holdings = erasure.holdings_of(connection, patient_id, None)
        assert erasure.filed_elsewhere(connection, holdings) == [1]
        assert erasure.erase_patient(connection, holdings, "admin", "Asked for.") == []


@pytest.mark.parametrize("patient_id", ["1", "2"])
def test_one_patients_export_has_nothing_of_another_whose_ecg_is_in_the_same_document(clinic, tmp_path, patient_id):
    clinic.tell(oru(fake_scan(fakes.TWELVE, fakes.TWELVE)))
    clinic.act("save", 2, [SetPatient(patient=Patient(id="2"))], "tess")
    clinic.act("release", 2, "tess")
    command = ["export", "--patient", patient_id, "--format", "hl7,original", "--out", str(out := tmp_path / "out")]
    ended = CliRunner().invoke(app, command, env={"ECGBRIDGE_DATA_DIR": str(clinic.settings.data_dir)})
    (exported,) = out.glob("[!_]*")
    assert hl7.parse(exported.read_bytes()).first("PID").value(3) == patient_id
    assert (ended.exit_code, "original of document 1 is left out" in ended.stderr) == (0, True)
