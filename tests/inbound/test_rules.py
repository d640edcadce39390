from datetime import datetime

import pytest
from pydantic import ValidationError

from ecgbridge.config import Settings
from ecgbridge.dicom.identity import read_identity
from ecgbridge.store.documents import Route
from ecgbridge_sim.pacs import store
from tests.inbound.senders import attached, message
from tests.integration.harness import page, scan

EHR = {"name": "ehr", "kind": "hl7", "host": "127.0.0.1", "port": 9}
RULES = [
    {"name": "trials", "door": "hl7", "address": "127.0.0.2", "ignore": True},
    {"name": "echo", "hl7": {"OBR-4.2": "*echo*", "PV1-2": ["I", "E"]}, "ignore": True},
    {"name": "north", "sender": "north*", "issuer": "NORTH", "time_zone": "America/New_York", "destinations": []},
    {"name": "old", "dicom": {"ImageType": "FILM 1", "StationName": ""}, "profile": "darwan", "destinations": "ehr"},
]


@pytest.fixture
def site(open_site):
    return open_site(rules=RULES, destinations=[EHR], site={"issuer": "MAIN", "time_zone": "Europe/Berlin"})


def test_the_first_rule_that_fits_an_object_chooses_its_route(site):
    film = {"ImageType": ["DERIVED", "FILM 1"]}
    for dataset, title in ((scan(**film), "A"), (scan(**film, StationName="B"), "A"), (scan(**film), "NORTH2")):
        assert store(dataset, site.doors.dicom_port, calling=title) == 0
    assert [each.route for each in site.documents()] == [
        Route("darwan", ("ehr",)),
        Route(),
        Route(None, (), time_zone="America/New_York"),
    ]


def test_each_scan_of_a_message_is_judged_by_its_own_segments_and_an_ignored_one_is_kept(site):
    echo, ecg = "OBR|1|||1^Stress Echo", "OBR|2|||2^ECG"
    parts = ("PID|||1", "PV1||I", echo, attached(page()), ecg, attached(page()), "PID|||2", echo, attached(page()))
    assert site.tell(message("ORU^R01", *parts)) == ["AA"]
    assert site.tell(message("ORU^R01", "PID|||1", attached(page())), "127.0.0.2") == ["AA"]
    assert [(row.status, row.cause) for row in site.rows()] == [
        ("ignored", "The rule 'echo' ignores it."),
        ("queued", None),
        ("queued", None),
        ("ignored", "The rule 'trials' ignores it."),
    ]
    assert all(each.route == Route() for each in site.documents())


@pytest.mark.parametrize(
    ("title", "said", "issuer", "moment"),
    [
        ("A", {}, "MAIN", "2019-07-01T10:00:00+02:00"),
        ("NORTH", {}, "NORTH", "2019-07-01T10:00:00-04:00"),
        ("NORTH", {"IssuerOfPatientID": "OWN", "TimezoneOffsetFromUTC": "+0900"}, "OWN", "2019-07-01T10:00:00+09:00"),
    ],
)
def test_issuer_and_zone_are_the_senders_or_else_the_rules_or_else_the_sites(site, title, said, issuer, moment):
    store(scan(AcquisitionDateTime="201907011000", **said), site.doors.dicom_port, calling=title)
    (document,) = site.documents()
    assert (document.identity.patient.issuer, document.identity.recorded_at.isoformat()) == (issuer, moment)


@pytest.mark.parametrize(
    ("attributes", "recorded_at"),
    [
        ({"StudyDate": "20190506", "StudyTime": "1015"}, datetime(2019, 5, 6, 10, 15)),
        ({"StudyDate": "20260101", "StudyTime": "0800"}, None),
        ({"StudyDate": "20260101", "StudyTime": "1158"}, None),
        ({"StudyDate": "20260101", "StudyTime": ""}, None),
        ({"StudyDate": "", "AcquisitionDateTime": "202601011200"}, None),
        ({"StudyDate": "20190506", "StudyTime": "", "AcquisitionDateTime": "202601011200"}, datetime(2019, 5, 6)),
        ({"AcquisitionDateTime": "202601011200", "ConversionType": "DI"}, datetime(2026, 1, 1, 12)),
    ],
)
def test_the_time_of_the_scan_never_passes_for_the_time_of_the_ecg(attributes, recorded_at):
    identity = read_identity(scan(DateOfSecondaryCapture="20260101", TimeOfSecondaryCapture="1200", **attributes))
    assert (identity.recorded_at, identity.scanned_at) == (recorded_at, datetime(2026, 1, 1, 12))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rules": [{"name": "a", "destinations": ["pacs"]}]}, "'pacs', which is not configured"),
        ({"rules": [{"name": "a", "dicom": {"StudyDescriptoin": "x"}}]}, "not a DICOM keyword"),
        ({"rules": [{"name": "a", "hl7": {"OBR4": "x"}}]}, "such as OBR-4"),
        ({"rules": [{"name": "a", "ignore": True, "profile": "b"}]}, "has no profile"),
        ({"rules": [{"name": "a"}, {"name": "a"}]}, "two rules"),
        ({"site": {"time_zone": "Mars/Olympus"}}, "timezone"),
        ({"dicom": {"allowed": [{}]}}, "would allow anybody"),
        ({"folders": [{"name": "a", "path": "b", "pattern": "(?P<patient>.*)"}]}, "none of patient_id"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(keys, words):
    with pytest.raises(ValidationError, match=words):
        Settings(**keys)
