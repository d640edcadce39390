"""What the page prints about the patient and the time, against what the sender says."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from ecgbridge.edits.model import SetPatient, SetPrinted, SetTime
from ecgbridge.identity.claims import Claims
from ecgbridge.identity.printed import differences
from ecgbridge.identity.sender import Account
from ecgbridge.identity.subject import Subject
from ecgbridge.sdk import Box, Features, Header, Identity, Patient, TextLine
from ecgbridge.store import tables
from tests.identity.clinic import adt, oru
from tests.pipeline import fakes
from tests.review.desk import fake_scan

PLACE = Box(0, 0, 1, 1)
SENT = Patient(id="4711230", name={"family": "Müller-Berg", "given": "Johanna"}, birth_date=date(1950, 3, 4))
PID = "4711230^^^H^MR||Berg^Johanna||19500304|F"


def printed(id=(), name=(), born=(), confidence=0.99, **header):
    ids, names, births = (
        tuple(TextLine(text, PLACE, confidence) for text in ([texts] if isinstance(texts, str) else texts))
        for texts in (id, name, born)
    )
    return Features(header=Header(**header), patient_ids=ids, patient_names=names, birth_dates=births)


@pytest.fixture
def printing(monkeypatch):
    """`printing(*pages)` has the fake vendor find one on each page that it is shown, and the last from then on."""
    features = fakes.Features

    def find(*pages):
        waiting = list(pages)

        def found(**values):
            page = waiting.pop(0) if waiting[1:] else waiting[0]
            return replace(page, measurements=features(**values).measurements)

        monkeypatch.setattr(fakes, "Features", found)

    return find


@pytest.mark.parametrize(
    "page",
    [
        printed(name="MUELLER-BERG, JOHANNA"),
        printed(name="Johanna Berg"),
        printed(name="MULLERBERG JOHAN"),
        printed(name="Mnller, Jobanna"),
        printed(name="Berg J. Mrs"),
        printed(name="Birch"),
        printed(name="Test, Patient"),
        printed(name="DOE, JOHN"),
        printed(name="Birch, Johanna", born="1950-03-04"),
        printed(name="Berg, Hanni", id="4711230"),
        printed(id="4711231"),
        printed(id="4711231", confidence=1.0, born="1950-03-04"),
        printed(born="1950-04-03"),
        printed(born="1950-03-09"),
        printed(born=("1950-03-04", "2050-03-04")),
        printed(born="1950-01-01"),
        printed(born="1900-01-01"),
        printed(born="1970-01-01"),
        printed(born="1949-12-24", recorded_at="2019-12-24T10:00"),
        printed(born="2019-12-24", recorded_at="2019-12-24T10:00"),
    ],
)
def test_slips_spellings_and_placeholders_are_no_other_person(page):
    assert differences(page, [SENT], [SENT.id]) == (False, False, False)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        (printed(name="Birch, Peter"), (False, True, False)),
        (printed(name="Birch, Peter", id="4711230"), (False, True, False)),
        (printed(name="Berg, Peter"), (False, True, False)),
        (printed(name="Birch, Johanna"), (False, True, False)),
        (printed(born="1962-07-30", name="Berg, Johanna"), (False, False, True)),
        (printed(born="1980-01-02"), (False, False, True)),
        (printed(id="4711231", confidence=1.0), (True, False, False)),
    ],
)
def test_another_person_is_known(page, expected):
    assert differences(page, [SENT], [SENT.id]) == expected


def test_a_name_in_another_script_is_not_compared():
    patient = Patient(id="1", name={"family": "山田", "given": "太郎"})
    assert differences(printed(name="Yamada, Taro"), [patient], ["1"]) == (False, False, False)


def test_another_persons_page_is_held_and_only_the_outcome_is_stored(clinic, printing):
    printing(printed(id="9988776", name="Birch, Peter", born="1962-07-30"))
    clinic.tell(oru(fake_scan(fakes.TWELVE), PID))
    assert (clinic.reasons(), clinic.sent()) == (
        ["printed_id_differs", "printed_name_differs", "printed_birth_differs"],
        [],
    )
    stored = clinic.result().features
    assert {line.text for line in (*stored.patient_ids, *stored.patient_names, *stored.birth_dates)} == {""}

    own = Patient(id="9988776", name={"family": "Birch", "given": "Peter"}, birth_date=date(1962, 7, 30))
    clinic.act("save", 1, [SetPatient(patient=own)], "tess")
    assert clinic.reasons() == ["mended"]


def test_the_print_is_compared_again_when_the_sender_names_the_patient_anew(clinic, printing):
    printing(printed(name="Birch, Peter"))
    scan = fake_scan(fakes.TWELVE)
    clinic.tell(oru(scan, "4711230^^^H^MR"))
    assert clinic.reasons() == []
    clinic.tell(oru(scan, "4711230^^^H^MR||Berg^Johanna"))
    assert clinic.reasons() == ["printed_name_differs"]
    clinic.tell(oru(scan, "4711230^^^H^MR||Birch^Peter"))
    assert clinic.reasons() == []


def test_a_conflict_outlasts_a_change_that_has_nothing_to_do_with_it(clinic, printing):
    printing(printed(name="Birch, Peter"))
    scan = fake_scan(fakes.TWELVE)
    clinic.tell(oru(scan, PID, time=""), oru(scan, PID))
    assert (len(clinic.history()), clinic.reasons(), clinic.sent()) == (2, ["printed_name_differs"], [])


NOW = datetime(2027, 1, 5, 12, tzinfo=UTC)
PRINTED, SCANNED = datetime(2019, 12, 4, 9, 14), datetime(2026, 3, 2, 15, 40)
OLD_STUDY, TODAYS_STUDY = ({"recorded_at": at, "time_source": "study"} for at in (datetime(2022, 5, 6), NOW))


@pytest.mark.parametrize(
    ("sent", "header", "expected"),
    [
        ({}, Header(recorded_at="2019-12-04T09:14"), (PRINTED, "print")),
        (TODAYS_STUDY, Header(recorded_at="2019-12-04T09:14"), (PRINTED, "print")),
        (OLD_STUDY, Header(recorded_at="2019-12-04T09:14"), (PRINTED, "print")),
        ({"recorded_at": PRINTED}, Header(recorded_at="2019-12-04T10:20"), (PRINTED, "sender")),
        ({"recorded_at": NOW}, Header(recorded_at="2019-12-04T09:14"), (PRINTED, "print")),
        ({"recorded_at": SCANNED, "scanned_at": SCANNED}, Header(recorded_at="2019-12-04T09:14"), (PRINTED, "print")),
        ({"recorded_at": NOW}, Header(possible_times=("2019-04-12", "2019-12-04")), (None, "sender")),
        ({"recorded_at": NOW}, Header(recorded_at="2027-01-05T11:58"), (NOW, "sender")),
        ({"recorded_at": NOW}, Header(recorded_at="2039-12-04T09:14"), (NOW, "sender")),
        ({"recorded_at": NOW.replace(hour=11)}, Header(recorded_at="2019-12-04"), (NOW.replace(hour=11), "sender")),
        (OLD_STUDY, Header(), (datetime(2022, 5, 6), "study")),
        (TODAYS_STUDY, Header(), (None, "sender")),
        ({}, Header(possible_times=("2019-04-12", "2019-12-04")), (None, "sender")),
        ({}, Header(recorded_at="2039-12-04T09:14"), (None, "sender")),
        ({}, Header(recorded_at="2000-01-01T00:03"), (None, "sender")),
    ],
)
def test_the_time_is_the_senders_if_it_has_a_real_one_and_else_the_printed(sent, header, expected):
    filed = Claims(Account(Identity(**sent)), NOW).decide(printed=header).filed
    assert (filed.recorded_at, filed.time_source) == expected


@pytest.mark.parametrize(
    ("header", "reasons"),
    [
        ({"recorded_at": "2020-01-02T09:00"}, []),
        ({"recorded_at": "2020-01-02"}, []),
        ({"recorded_at": "2020-01-02T13:00"}, ["printed_time_differs"]),
        ({"possible_times": ("2020-01-02T09:00", "2020-02-01T09:00")}, []),
        ({"possible_times": ("2019-04-12", "2019-12-04")}, ["printed_time_differs"]),
        ({"recorded_at": "1980-01-01T00:10"}, []),
    ],
)
def test_a_printed_time_more_than_a_day_from_the_senders_holds_the_page(clinic, printing, header, reasons):
    printing(printed(**header))
    clinic.tell(oru(fake_scan(fakes.TWELVE), PID, time="20200101120000"))
    assert clinic.reasons() == reasons
    clinic.act("save", 1, [SetTime(recorded_at=PRINTED)], "tess")
    assert (clinic.reasons(), clinic.history()[-1].identity.time_source) == (["mended"], "reviewer")


def test_a_station_that_stamps_the_present_leaves_an_old_page_its_date_and_its_child(clinic, printing):
    printing(printed(recorded_at="2008-05-06T10:00"))
    now = f"{datetime.now(UTC):%Y%m%d%H%M%S}+0000"
    clinic.tell(oru(fake_scan(fakes.TWELVE), "1^^^H^MR||Berg||20000101", time=now))
    (version,) = clinic.history()
    assert (clinic.reasons(), version.identity.recorded_at) == ([], datetime(2008, 5, 6, 10))
    assert Claims(Account(Identity(patient=version.identity.patient, recorded_at=NOW)), NOW).decide().subject.born


def test_a_printed_time_is_in_the_zone_of_the_senders_rule(open_clinic, printing):
    rules = [{"name": "north", "door": "hl7", "time_zone": "America/New_York"}]
    clinic = open_clinic(rules=rules, site={"time_zone": "Europe/Berlin"})
    printing(printed(recorded_at="2019-07-04T09:14"))
    clinic.tell(oru(fake_scan(fakes.TWELVE), PID, time=""))
    assert clinic.history()[-1].identity.recorded_at.isoformat() == "2019-07-04T09:14:00-04:00"


def test_pages_of_different_times_are_not_joined(clinic, printing):
    printing(printed(recorded_at="2020-01-01T12:00:05"), printed(recorded_at="2020-01-01T12:03:40"))
    clinic.tell(oru(fake_scan(fakes.LIMB, fakes.CHEST), PID))
    assert [clinic.reasons(each) for each in (1, 2)] == [["pages_unmatched"]] * 2


@pytest.mark.parametrize(
    ("sent", "header", "expected"),
    [
        (Subject(), Header(age_years=62, sex="M"), (62, "male")),
        (Subject(), Header(age_years=35, sex="M"), (None, None)),
        (Subject(), Header(sex="M"), (None, None)),
        (Subject(), Header(age_years=35, sex="F"), (None, "female")),
        (Subject(70, "female"), Header(age_years=62, sex="M"), (70, "female")),
        (Subject(70, "female"), Header(age_years=9), (9, "female")),
        (Subject(9), Header(age_years=62), (9, None)),
        (Subject(27, born=date(2000, 1, 1)), Header(possible_times=("2008-01-01", "2008-01-02")), (8, None)),
    ],
)
def test_the_print_fills_in_age_and_sex_and_overrules_only_for_a_child(sent, header, expected):
    subject = sent.under(header)
    assert (subject.age_years, subject.sex) == expected


def test_a_late_birth_date_that_makes_an_old_page_a_childs_has_it_read_again(clinic, printing):
    printing(printed(recorded_at="2008-05-06T10:00"))
    clinic.tell(oru(fake_scan(fakes.TWELVE), "1^^^H^MR||Berg", time=""), adt("A08", "1^^^H^MR||Berg||20000101"))
    assert len(clinic.history()) == 2


def test_the_header_is_in_sql_and_a_reviewer_corrects_it(clinic, printing):
    printing(printed(recorded_at="2020-01-01T12:00", age_years=5, statements=("Sinus rhythm",)))
    clinic.tell(oru(fake_scan(fakes.TWELVE), PID))
    edits = [
        SetPrinted(field="age_years", value="65"),
        SetPrinted(field="statements", value="Sinus rhythm; Normal ECG"),
    ]
    clinic.act("save", 1, edits, "tess")
    assert [(row.recorded_at, row.age_years, row.statements) for row in clinic.site.rows(tables.headers)] == [
        ("2020-01-01T12:00", 5, ["Sinus rhythm"]),
        ("2020-01-01T12:00", 65, ["Sinus rhythm", "Normal ECG"]),
    ]
