from dataclasses import replace

import pytest

from ecgbridge.sdk import Context
from ecgbridge_plugins.feature.printed import feature
from tests.plugins.feature.test_printed_tables import lines_of


def read(page, order=None, confidence=0.99):
    return feature(Context(text_reader=lambda box: tuple(lines_of(page, confidence)), date_order=order))


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("12-MAR-2015 14:23:45", "2015-03-12T14:23:45"),
        ("12Mar15|14:23:45", "2015-03-12T14:23:45"),
        ("14:23 12 Mar 98", "1998-03-12T14:23"),
        ("Recorded on Jan 1, 2020 at 8:00 AM", "2020-01-01T08:00"),
        ("Tuesday, March 12, 2019, 12:05:09 AM", "2019-03-12T00:05:09"),
        ("9/25/2023 12:24:42 PM", "2023-09-25T12:24:42"),
        ("26-11-2019|11:14:00|PM", "2019-11-26T23:14:00"),
        ("26-11-201911:14:00PM", "2019-11-26T23:14:00"),
        ("Date: 1990-12-05, 13:52:37", "1990-12-05T13:52:37"),
        ("Date: 1990-12-05", "1990-12-05"),
        ("2015年3月12日 14:23", "2015-03-12T14:23"),
        ("2015-03-12(Thu) 14:23", "2015-03-12T14:23"),
        ("20150312 14:23:45", "2015-03-12T14:23:45"),
        ("15/03/12 14:23\n心拍数 72", "2015-03-12T14:23"),
        ("12,07,2009 17:12", "2009-07-12T17:12"),
        ("Th 12-MAR-15 14:23:45", "2015-03-12T14:23:45"),
        ("Date and Time: 12th Mar 15 2:23 PM", "2015-03-12T14:23"),
        ("05.02.2021\n13:36:10", "2021-02-05T13:36:10"),
        ("Mo 3. März 2014, 09:05 Uhr", "2014-03-03T09:05"),
        ("Enregistré le 1er août 2016 à 14h05", "2016-08-01T14:05"),
        ("3 juil. 2016 14:05", "2016-07-03T14:05"),
        ("Fecha: 4 de enero de 2018|Hora: 7:30 p. m.", "2018-01-04T19:30"),
        ("11-giu-2009 10:00:01", "2009-06-11T10:00:01"),
        ("07 OUT 2011 23:59", "2011-10-07T23:59"),
        ("HeartStart XL+ 861290 12 0ct 2025 08:21:58 HR 48 bpm", "2025-10-12T08:21:58"),
        ("28.06.13 18 32.17", "2013-06-28"),
        ("04/04/2015 10:00", "2015-04-04T10:00"),
        ("DOB:|12-Mar-2015 14:23:45", "2015-03-12T14:23:45"),
        ("Unconfirmed|12-Mar-2015 14:23:45", "2015-03-12T14:23:45"),
        ("12-Mar-2015 14:23:45\n\n\n\n12-Mar-2015 14:25:02", "2015-03-12"),
    ],
)
def test_a_date_is_read_as_carts_print_it(page, expected):
    assert read(page).header.recorded_at == expected


OTHER_DATES = [
    "DOB: 23-JAN-1970",
    "Geb.-Datum|23.01.1970",
    "Data di nascita: 23/01/1970 00:00",
    "23-JAN-1970 (45 yr)",
    "Printed 14-MAR-2015 08:00",
    "Prnted 14-MAR-2015 08:00",
    "Gedruckt am 14.03.2015 08:00:01",
    "Imprimé le|14/03/2015 08:00",
    "Confirmed by X (12) on 3/14/2015 8:00:00 AM",
    "Confirmed by X on\n3/14/2015 8:00:00 AM",
    "Confermato il 14/03/2015 08:00",
    "EDT: 08:00 14-MAR-2015",
    "When compared with ECG of 11-MAR-2014 09:00,",
    "P/QRS/T|12/11/40",
]


@pytest.mark.parametrize("other", OTHER_DATES)
def test_another_date_is_never_the_recordings(other):
    assert read(other).header.times == ()
    assert read(f"12-MAR-2015 14:23:45\n\n\n\n{other}").header.recorded_at == "2015-03-12T14:23:45"


@pytest.mark.parametrize(
    "page",
    [
        "31-FEB-2015 10:00",
        "3 1/03/20 1 6 09:38",
        "2 4 Jul 14 09:38",
        "2Jul 14 09:38",
        "12-MAR-2015 10:00\n\n\n\n14-MAR-2015 08:00",
        "01-JAN-1900 00:00:00",
        "12-MAR-2015 10:00\n\n\n\n23-JAN-1970 (62 yr)",
    ],
)
def test_a_date_that_is_impossible_torn_or_contradicted_is_none(page):
    assert read(page).header.times == ()


def test_an_unclear_date_is_none():
    assert read("12-MAR-2015 14:23:45", confidence=0.6).header.times == ()


@pytest.mark.parametrize(
    ("more", "order", "expected"),
    [
        ("", None, None),
        ("", "dmy", "2015-04-03T10:00"),
        ("", "mdy", "2015-03-04T10:00"),
        ("DOB: 23/01/1970", None, "2015-04-03T10:00"),
        ("DOB: 01/23/1970", "dmy", "2015-03-04T10:00"),
        ("DOB: 1970-01-23", None, None),
        ("Sexe: F|Rythme sinusal", None, "2015-04-03T10:00"),
    ],
)
def test_the_page_or_the_site_tells_day_from_month(more, order, expected):
    header = read(f"03/04/2015 10:00\n\n\n\n{more}", order).header
    assert header.recorded_at == expected
    assert header.possible_times == (() if expected else ("2015-03-04T10:00", "2015-04-03T10:00"))


@pytest.mark.parametrize(
    ("page", "years", "sex"),
    [
        ("35Years|Male", 35, "M"),
        ("Age: 70 yrs\nSex: Female", 70, "F"),
        ("Alter|020Y\nGeschlecht|Männlich", 20, "M"),
        ("weiblich\n20J.", 20, "F"),
        ("Age: 44 Sex: M", 44, "M"),
        ("65yr, F", 65, "F"),
        ("Âge: 53 ans|Sexe: H", 53, "M"),
        ("Edad: 9 años|Sexo: M", 9, None),
        ("Idade: 9 anos|Sexo: M", 9, "M"),
        ("6 months|Femmina", 0.5, "F"),
        ("12-MAR-2015 10:00\n\n\n\nBorn 13-MAR-2000", 14, None),
        ("12-MAR-15 10:00\n\n\n\nDOB: 13-MAR-40", 74, None),
        ("Age: 0|Gender: Unknown", None, None),
        ("Age: 300 yrs|Male / Female", None, None),
        ("Age: 8 8 Years", None, None),
        ("Age not entered, assumed to be 50 years old", None, None),
        ("Based on a default age of 40 years", None, None),
        ("Inferior infarct, age undetermined|Shock 200 J", None, None),
        ("Name: Male, Unknown", None, None),
    ],
)
def test_age_and_sex(page, years, sex):
    header = read(page).header
    assert (header.age_years, header.sex) == (years, sex)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("Patient Name:|SURNAME, GIVEN", ["SURNAME, GIVEN"]),
        ("Nom: Famille\nPrénom: Prenom", ["Famille", "Prenom"]),
        ("Name: Given Surname  ID: 4711", ["Given Surname"]),
        ("SURNAME, GIVEN|ID:4711", ["SURNAME, GIVEN"]),
        ("Surname, Given", []),
        ("General Hospital, Town|ID:4711", []),
        ("Name:|Date: 2015-03-12", []),
        ("Name:|Vent. rate", []),
        ("Name:|Sinus rhythm", []),
        ("Physician name: Given Surname", []),
    ],
)
def test_a_name_is_known_by_its_label_or_its_place(page, names):
    assert [line.text for line in read(page).patient_names] == names


@pytest.mark.parametrize("page", ["ID :|35Years", "ID: 120/80 mmHg", "ID:|172.5 cm"])
def test_the_field_after_an_empty_id_is_no_id(page):
    assert read(page).patient_ids == ()


def test_statements_are_quoted_without_what_people_added():
    page = (
        "Name: Sinus, Given\nTest ind: acute MI?\n"
        "Rate 72|. Sinus rhyt hm.......normal P axis\n|Possible inferior infaret, age\n|undetemmined\n"
        "|Words of its own\n|Abnormal ECG\n|Confirmed by Given Surname\n|Given Surname"
    )
    header = read(page).header
    expected = ("Sinus rhythm", "Possible inferior infarct, age undetermined", "Words of its own", "Abnormal ECG")
    assert (header.statements, header.critical) == (expected, ())


@pytest.mark.parametrize(
    ("statement", "is_critical"),
    [
        ("** ** ACUTE MI / STEMI ** **", True),
        ("Inferior infarct, possibly acute", True),
        ("*** ACUTE Ml ***", True),
        ("*** MEETS ST ELEVATION MI CRITERIA ***", True),
        ("Akuter Vorderwandinfarkt", True),
        ("Infarctus antérieur aigu", True),
        ("Infarto agudo de miocardio", True),
        ("Ventricular tachycardia", True),
        ("Tachycardie ventriculaire", True),
        ("Sinus rhythm with complete heart block", True),
        ("AV-Block III. Grades", True),
        ("Supraventricular tachycardia", False),
        ("Tachycardie supraventriculaire", False),
        ("Supraventrikuläre Extrasystolen", False),
        ("Inferior infarct, age undetermined", False),
        ("Subacute anterior infarct", False),
        ("Acute pericarditis", False),
        ("Sinus rhythm has replaced ventricular tachycardia", False),
        ("Acute anterior infarct is no longer present", False),
        ("Sinus rhythm, no acute ischemia", False),
        ("AV block 3:1", False),
    ],
)
def test_a_critical_statement_is_known(statement, is_critical):
    header = read(statement).header
    assert (header.statements, header.critical) == ((statement,), (statement,) * is_critical)


@pytest.mark.parametrize(
    ("seen", "confidence", "quoted"),
    [
        ("Abnoimal ECG", 0.99, "Abnormal ECG"),
        ("STNUS RHYTHM", 0.95, "SINUS RHYTHM"),
        ("Bloçco di branca clestra", 0.95, "Blocco di branca destra"),
        ("Déviatjon axiale gauche", 0.95, "Déviation axiale gauche"),
        ("Zeichen eines inferioren Infarkts", 0.99, "Zeichen eines inferioren Infarkts"),
        ("Sinus rhythm with Osborn waves", 0.99, "Sinus rhythm with Osborn waves"),
        ("BPMMtmo sinusale", 0.95, None),
        ("45 ft axis deviation", 0.95, None),
        ("Left axi$ deviation", 0.99, None),
        ("Ritmo", 0.99, None),
        ("Norman Black", 0.95, None),
    ],
)
def test_a_misread_statement_is_restored_or_not_quoted(seen, confidence, quoted):
    assert read(seen, confidence=confidence).header.statements == ((quoted,) if quoted else ())


def test_an_unclear_statement_is_not_quoted_but_still_warns():
    header = read("*** ACUTE MI ***", confidence=0.7).header
    assert (header.statements, header.critical) == ((), ("*** ACUTE MI ***",))


@pytest.mark.parametrize(
    ("page", "device", "filters"),
    [
        ("0.67~25Hz AC50|25mm/s|SE-3 V1.0", "SE-3", "0.67~25Hz AC50"),
        ("GE MAC2000|0.56-40 Hz|60 Hz", "MAC2000", "0.56-40 Hz 60 Hz"),
        ("Device: AT-6 C|500Hz", "AT-6 C", None),
        ("mindray|0.05-160 Hz", "mindray", None),
        ("Schiller, Given", None, None),
    ],
)
def test_device_and_filters(page, device, filters):
    header = read(page).header
    assert (header.device, header.filters) == (device, filters)


def test_each_value_keeps_its_page_and_place():
    (first,), (second,) = lines_of("12-MAR-2015 14:23:45"), lines_of("\n|Female")
    header = feature(Context(text_reader=lambda box: (first, replace(second, page=1)))).header
    assert [(p.field, p.box_mm, p.page) for p in header.places] == [
        ("recorded_at", first.box, 0),
        ("sex", second.box, 1),
    ]
