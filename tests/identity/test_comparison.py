"""A report tells what has changed since the patient's last ECG."""

from dataclasses import replace
from datetime import datetime

import pytest

from ecgbridge.config.format_options import Hl7Options
from ecgbridge.edits.model import SetFinding, SetTime
from ecgbridge.formats import oru as oru_format
from ecgbridge.formats import wording
from ecgbridge.jobs.claims import erase_documents
from ecgbridge.outbound.plan import report_of
from ecgbridge.pipeline.comparison import compare
from tests.identity.clinic import oru
from tests.pipeline.fakes import TWELVE
from tests.plugins.hearts import analyzed, heart, page, whole
from tests.review.desk import fake_scan

OTHER = "2^^^H^MR||Other^Patient||19700101|F"


def sent_at(time, number, *pid):
    return oru(fake_scan(TWELVE), *pid, numbers=f"P{number}|F{number}", time=time)


def test_it_is_the_same_patients_last_one_by_the_time_of_recording(either_clinic):
    clinic = either_clinic
    clinic.tell(sent_at("20190301080000", 1), sent_at("20180101080000", 2), sent_at("20220101080000", 3))
    clinic.tell(sent_at("20191201080000", 4, OTHER), sent_at("20200101120000", 5))
    dates = [(found := clinic.result(number).comparison) and found.recorded_at[:10] for number in range(1, 6)]
    assert dates == [None, None, "2019-03-01", None, "2019-03-01"]
    message = oru_format.render(report_of(clinic.history(5)[-1], clinic.result(5)), Hl7Options(), control_id="1")
    assert b"Compared with the ECG of 2019-03-01 08:00: no change" in message


@pytest.mark.parametrize(
    ("other", "own", "day"),
    [
        ("20200101", "20200101120000", "2018-01-01"),
        ("20200101113000+0000", "20200101120000+0100", "2018-01-01"),
        ("20200101120000+0100", "20200101113000+0000", "2020-01-01"),
    ],
    ids=["the same day with no time", "later in another zone", "earlier in another zone"],
)
def test_an_ecg_that_may_be_the_later_one_is_not_called_the_earlier(clinic, other, own, day):
    clinic.tell(sent_at("20180101080000", 1), sent_at(other, 2), sent_at(own, 3))
    assert clinic.result(3).comparison.recorded_at[:10] == day


def test_an_ecg_that_its_sender_has_cancelled_is_compared_with_no_other(clinic):
    clinic.tell(sent_at("20180101080000", 1), sent_at("20190301080000", 2), oru(None, numbers="P2|F2", status="X"))
    clinic.tell(sent_at("20200101120000", 3))
    assert clinic.result(3).comparison.recorded_at[:10] == "2018-01-01"


def test_a_reviewers_changes_are_compared_anew_and_never_with_the_same_ecg(clinic):
    clinic.tell(sent_at("20190301080000", 1), sent_at("20200101120000", 2))
    clinic.act(
        "save",
        2,
        [SetFinding(code="AFIB", text="Atrial fibrillation"), SetTime(recorded_at=datetime(2021, 1, 1))],
        "ann",
    )
    found = clinic.result(2).comparison
    assert (found.recorded_at[:10], [finding.code for finding in found.new]) == ("2019-03-01", ["AFIB"])


@pytest.mark.parametrize("how", ["rejected", "erased"])
def test_a_comparison_with_an_ecg_that_is_gone_is_made_anew(either_clinic, how):
    clinic = either_clinic
    clinic.tell(sent_at("20180101080000", 1), sent_at("20190301080000", 2), sent_at("20200101120000", 3))
    clinic.tell(sent_at("20210101120000", 4))
    if how == "rejected":
        clinic.act("reject", 2, "ann", "Another patient's")
    else:
        erase_documents(clinic.store, clinic.site.intake.jobs, [2], "ann", "Case 7")
    clinic.work()
    assert (clinic.result(3).comparison.recorded_at[:10], clinic.result(3).status) == ("2018-01-01", "released")
    assert [len(clinic.history(number)) for number in (1, 3, 4)] == [1, 2, 1]


def test_a_confirmed_report_whose_comparison_is_void_goes_back_to_a_person(clinic):
    clinic.tell(sent_at("20190301080000", 1), sent_at("20200101120000", 2))
    clinic.act("confirm", 2, "ann", "Ann Test")
    clinic.act("reject", 1, "ann", "Another patient's")
    clinic.work()
    assert (clinic.reasons(2), clinic.result(2).comparison) == (["compared_after_review"], None)


@pytest.mark.parametrize(
    ("now", "words"),
    [
        (lambda: page(heart(1, 58)), "no change in the statements, rate, QRS or QTc."),
        (
            lambda: page(heart(1, 95, "fibrillation")),
            "now stated: Atrial fibrillation; no longer stated: Sinus rhythm; Ventricular Heart Rate from 66 to 9",
        ),
        (lambda: page(heart(1, 66, "wide")), "QRS Duration from"),
        (lambda: whole({"II": heart(1, 66)["II"]}), "assessed only in part"),
    ],
)
def test_only_what_is_beyond_the_noise_is_a_change(now, words):
    result = analyzed(now())
    found = compare(result, analyzed(page(heart(1, 66))), datetime(2019, 3, 1))
    (sentence,) = wording.comparison(replace(result, comparison=found))
    assert sentence.startswith("Compared with the ECG of 2019-03-01: ")
    assert words in sentence
