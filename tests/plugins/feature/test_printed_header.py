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
        ("9/25/2023 2:24:42 FM", "2023-09-25"),
        ("19-FEB-2015 04:12:55 PMCOPY", "2015-02-19"),
        ("04/04/2015 10:00", "2015-04-04T10:00"),
        ("DOB:|12-Mar-2015 14:23:45", "2015-03-12T14:23:45"),
        ("Unconfirmed|12-Mar-2015 14:23:45", "2015-03-12T14:23:45"),
        ("12-Mar-2015 14:23:45\n\n\n\n12-Mar-2015 14:25:02", "2015-03-12"),
    ],
)
def test_a_date_is_read_as_carts_print_it(page, expected):
    assert read(page).header.recorded_at == expected


@pytest.mark.parametrize(
    "page",
    [
        "GE MAC1200 ST V6.2 24.Mär.2015 14:23:45",
        "FAMILY, GIVEN 24-MAR-2015 14:23:45",
        "Mar.24,2015 2:23 PM",
        "2015/ 3/24 14:23",
        "2015 Mar 24 14:23",
        "'15/03/24 14:23",
        "24 MAR '15 14:23",
        "24 03 2015 14:23",
        "2015-03-24 14:23:45.123",
        "24/03/2015 14.23.45",
        "24/03/2015 ore 14.23",
        "24.03,15 14:23",
        "03/24/2015 02:23:45p",
        "martedì 24 marzo 2015 alle ore 14:23",
        "Gravado em 24 de mar. de 2015 às 14:23",
        "Ruhe-EKG vom 24.03.2015 14:23",
        "ECG de repos du 24/03/2015 14:23",
        "12-Lead 24/03/2015 14:23",
        "Exam date: 24/03/2015|Exam time: 14:23",
        "Fecha de realización: 24/03/2015 14:23",
        "Printed|Recorded\n26/03/2015 08:00|24/03/2015 14:23",
        "Family, Given *23.01.1970|24.03.2015 14:23",
        "SIGNORELLI, EDITH|24-MAR-2015 14:23:45",
        "Order: 1234|24-MAR-2015 14:23:45",
        "Tel/Fax 1234|Cardiology|24-MAR-2015 14:23:45|Page 1 of 1",
    ],
)
def test_more_makers_and_languages_date_a_page(page):
    assert read(page).header.recorded_at[:16] == "2015-03-24T14:23"


OTHER_DATES = [
    "When compared with\nECG of 11-MAR-2014 09:00,",
    "Print date\n26/03/2015 08:00",
    "Date of birth\n23/01/1970 00:00",
    "Berichtsdatum: 26.03.2015 08:00",
    "Fecha del informe:|26/03/2015 08:00",
    "Interpreted by X on 26/03/2015 08:00",
    "Seen on|26/03/2015 08:00",
    "Dr. X 26-MAR-2015 08:00",
    "Last self test 26/03/2015 08:00",
    "26/03/2015 08:00 Printed",
    "Testmann, Given 23.01.1970",
    "26/03/2015 08:00 FAX 555 1234|P.001/002",
    "03/26/2015 08:00|5551234567|CARDIOLOGY|PAGE 02/05",
    "Mar. 26. 2015 8:00AM|Cardiology|No. 1234|P. 2",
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
        "25/6/2014:11:47:12",
        "12-MAR-2015 10:00\n\n\n\n14-MAR-2015 08:00",
        "01-JAN-1900 00:00:00",
        "12-MAR-2015 10:00\n\n\n\n23-JAN-1970 (62 yr)",
        "2.03.2014 23:11:34",
    ],
)
def test_a_date_that_is_impossible_torn_or_contradicted_is_none(page):
    assert read(page).header.times == ()


@pytest.mark.parametrize(("confidence", "expected"), [(0.99, "2016-09-17T01:37:40"), (0.92, "2016-09-17")])
def test_an_hour_of_one_digit_must_be_read_surely(confidence, expected):
    assert read("17.09.2016 1:37:40", confidence=confidence).header.recorded_at == expected


def test_a_grid_line_before_pm_does_not_hide_it():
    assert read("Recorded: 12/14/2001 09:19:07-PM").header.recorded_at == "2001-12-14T21:19:07"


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
    "page",
    [
        "45Y/M",
        "M, 45 years",
        "45 J. männl.",
        "Age/Sex: 45/M",
        "Age / Gender: 45/Male",
        "Sex/Age: M/45",
        "Age:45Sex:M",
        "Age(yrs): 45|Gender: Man",
        "Age: 45 Y|Sex: (M)",
        "Age|Sex\n45|M",
        "Age: 45 170 cm 70 kg Male",
        "45 Years 170 cm 70 kg Male Caucasian Room 12 Ward North",
        "Alter: 45 J|Geschl.: m",
        "Edad: 45 a.|Sexo: V",
        "Età: 45|Genere: M",
        "Idade: 45a 3m|Sexo: Masc.",
        "Name: Given Family Age: 45 Sex: Male",
        "45 years Male\n\n\nHistory: 3 days",
        "45 years Male\n\n\nFemale Medical Ward",
    ],
)
def test_a_man_of_45_in_each_makers_manner(page):
    header = read(page).header
    assert (header.age_years, header.sex) == (45, "M")


@pytest.mark.parametrize(
    "page",
    [
        "Duration: 2 days",
        "Pregnant 32 weeks",
        "Schock 15 J.",
        "Woman's Hospital",
        "Sex: M / F",
        "Age:|12 Lead",
        "Age:|72 bpm",
        "Age: 70 kg",
        "Sex:|W: 70 kg",
    ],
)
def test_a_span_of_time_or_the_next_field_is_no_age_or_sex(page):
    header = read(page).header
    assert (header.age_years, header.sex) == (None, None)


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
        ("Name:|Requested by", []),
        ("Patient: Not entered", []),
        ("Name:|Sinus rhythm", []),
        ("Physician name: Given Surname", []),
    ],
)
def test_a_name_is_known_by_its_label_or_its_place(page, names):
    assert [line.text for line in read(page).patient_names] == names


@pytest.mark.parametrize("page", ["ID :|35Years", "ID: 120/80 mmHg", "ID:|172.5 cm"])
def test_the_field_after_an_empty_id_is_no_id(page):
    assert read(page).patient_ids == ()


@pytest.mark.parametrize("printed", ["ID: 032415142345", "ID: 1503240001", "Event ID: 4711", "Incident ID: 4711"])
def test_a_number_that_the_cart_made_up_is_no_patients_id(printed):
    assert [line.text for line in read(f"{printed}\nPatient ID: 15032\n24 Mar 15 14:23:45").patient_ids] == ["15032"]


@pytest.mark.parametrize(
    ("page", "quoted"),
    [
        ("Anterior infarct (cited on or before 14-FEB-2011)", ["Anterior infarct"]),
        ("• Abnormal ECG **Unconfirmed**", ["Abnormal ECG"]),
        ("Sinus rhythm\nCounterclockwise rotation\nGiven Surname", ["Sinus rhythm", "Counterclockwise rotation"]),
        ("SINUS RHYTHM WITH\nFREQUENT PVCS", ["SINUS RHYTHM WITH FREQUENT PVCS"]),
        ("Blocco di branca destra\ninfarto inferiore", ["Blocco di branca destra", "infarto inferiore"]),
        ("Sinus rhythm\n68 years Female", ["Sinus rhythm"]),
    ],
)
def test_a_block_of_statements_is_quoted_line_by_line(page, quoted):
    assert list(read(page).header.statements) == quoted


@pytest.mark.parametrize("page", ["Acute Coronary Care Unit", "Diagnosis: chest pain, r/o acute MI", "Rhythm[II]"])
def test_a_ward_a_complaint_or_a_title_is_no_statement(page):
    header = read(page).header
    assert (header.statements, header.critical) == ((), ())


@pytest.mark.parametrize("page", ["INFERIOR INFARCT\nPOSSIBLY ACUTE", "*** ACUTE M ***"])
def test_a_critical_statement_is_known_over_two_lines_or_without_a_letter(page):
    assert read(page).header.critical == (page.replace("\n", " "),)


def test_a_line_that_ends_where_another_is_cut_is_not_quoted():
    assert read("Sinus rhythm\nRight bundle bra\nInferior infarct").header.statements == ("Sinus rhythm",)


def test_an_acute_infarct_is_critical_though_its_name_is_written_over():
    header = read("ECG anormale\nInftrtplanteriore acuto").header
    assert (header.statements, header.critical) == (("ECG anormale",), ("Inftrtplanteriore acuto",))


def test_statements_are_quoted_without_what_people_added():
    page = (
        "Name: Sinus, Given\nTest ind: acute MI?\n"
        "Rate 72|. Sinus rhyt hm.......normal P axis\n|Possible inferior infaret, age\n|undetemmined\n"
        "|Osborn waves\n|Abnormal ECG\n|Confirmed by Given Surname\n|Given Surname"
    )
    header = read(page).header
    expected = ("Sinus rhythm", "Possible inferior infarct, age undetermined", "Osborn waves", "Abnormal ECG")
    assert (header.statements, header.critical) == (expected, ())


@pytest.mark.parametrize(
    ("statement", "is_critical"),
    [
        ("** ** ACUTE MI / STEMI ** **", True),
        ("Inferior infarct, possibly acute", True),
        ("*** MEETS ST ELEVATION MI CRITERIA ***", True),
        ("Akuter Vorderwandinfarkt", True),
        ("Infarctus antérieur aigu", True),
        ("Infarto agudo de miocardio", True),
        ("Ventricular tachycardia", True),
        ("Tachycardie ventriculaire", True),
        ("Sinus rhythm with complete heart block", True),
        ("AV-Block III. Grades", True),
        ("III° AV block", True),
        ("BAV complet", True),
        ("STEMI: No", False),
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
        ("Inferior Inf aretion(II, II, aVF)", 0.95, "Inferior Infarction(II, III, aVF)"),
        ("Left axis deviatión", 0.95, "Left axis deviation"),
        ("Incomplete nght bundie branch block", 0.99, "Incomplete right bundle branch block"),
        ("72 BPM Normal sinus rhythm", 0.99, "Normal sinus rhythm"),
        ("Bloqueo de ra", 0.99, None),
        ("*** ACUTE Ml ***", 0.99, "*** ACUTE MI ***"),
        ("Bloqueo de", 0.99, None),
        ("Bloqueio de r", 0.99, None),
        ("Déviation axiale &", 0.99, None),
        ("Infarctus inférieu", 0.99, None),
        ("Right b e branch block", 0.99, None),
        ("BefurRythme sinusal", 0.99, None),
        ("hferiorer Infarkt", 0.99, None),
        ("tmo sinusale", 0.99, None),
        ("Sinys rhythm", 0.99, None),
        ("Right dundle branch block", 0.95, "Right bundle branch block"),
        ("Desvio do eixo para a esquerda CEIVED", 0.99, None),
        ("Poor r wave progression, anterior infarct", 0.99, "Poor r wave progression, anterior infarct"),
        ("Infarto agudo (", 0.99, None),
        ("Right bund branch block", 0.99, None),
        ("Déviationvaxiale gauche", 0.99, None),
        ("Infarctus inférieur a Outpatients", 0.99, None),
        ("INFERIOR INFARCT, AGE UNDETERMINED Room 3", 0.99, None),
        ("BPMMtmo sinusale", 0.95, None),
        ("45 ft axis deviation", 0.95, None),
        ("Left axi$ deviation", 0.99, None),
        ("Ritmo", 0.99, None),
        ("Norman Black", 0.95, None),
        ("Bloqueo de rama derech", 0.99, None),
        ("SINUSRHYTHM", 0.99, None),
        ("Abnorma! ECG", 0.99, None),
        ("Ritmo sinusal V", 0.99, None),
        ("Rüght bundle branch block", 0.95, None),
        ("ECG\N{REPLACEMENT CHARACTER}normal", 0.99, None),
        ("Kar Ritmo sinusal", 0.99, None),
        ("Déviation axiale", 0.99, None),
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
