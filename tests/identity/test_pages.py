"""Pages that lie in one document, and may be of two people."""

from dataclasses import replace

import pytest

import ecgbridge
from ecgbridge.edits.model import SetPatient
from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, Box, Patient, TextLine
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


@pytest.mark.slow
@pytest.mark.parametrize(("chest_bpm", "leads"), [(52, [12]), (130, [6, 6]), (70, [6, 6])])
def test_limb_and_chest_leads_are_joined_only_if_one_heart_beats_in_both(chest_bpm, leads):
    halves = ((LIMB_LEADS, 52), (CHEST_LEADS, chest_bpm))
    styles = [(Style(layout="6x1", leads=own, duration_s=10, header="none"), rate) for own, rate in halves]
    pages = [print_page(synthetic_heart(1, rate), style, Damage(dpi=150)).pixels for style, rate in styles]
    recordings = ecgbridge.digitize(picture(*pages))
    assert [len(each.leads_mv) for each in recordings] == leads
    assert [[reason.code for reason in each.reasons] for each in recordings] == (
        [[]] if leads == [12] else [["pages_unmatched"]] * 2
    )


@pytest.mark.parametrize("patient_id", ["1", "2"])
def test_erasing_one_patient_leaves_a_document_that_holds_anothers_ecg_and_names_it(clinic, patient_id):
    clinic.tell(oru(fake_scan(fakes.TWELVE, fakes.TWELVE)))
    clinic.act("save", 2, [SetPatient(patient=Patient(id="2"))], "tess")
    with clinic.store.database.write() as connection:
        holdings = erasure.holdings_of(connection, patient_id, None)
        assert erasure.filed_elsewhere(connection, holdings) == [1]
        assert erasure.erase_patient(connection, holdings, "admin", "Asked for.") == []
