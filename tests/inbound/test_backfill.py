"""Listing a day, against archives that cut their lists short in silence. Orthanc, which says so, is in integration/."""

import socket
from contextlib import ExitStack, closing
from datetime import date
from fnmatch import fnmatchcase

import pytest
from pydicom import Dataset
from pynetdicom import AE, QueryRetrievePresentationContexts, evt

from ecgbridge.config.doors import Archive
from ecgbridge.inbound.query_retrieve import QueryRetrieveSCU

LIMIT, DAY = 3, date(2020, 1, 1)
TIMES = ["080000", "090000", "100000", "", "1200", "115959.5", "", "235959"]


def answer(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return 0xFF00, dataset


@pytest.fixture
def scu_of():
    """`scu_of(studies)`, each a Patient ID and a time. Times are compared as text, as many archives do."""
    with ExitStack() as stack:

        def start(studies, heeds=("PatientID", "StudyTime"), series_count=LIMIT, **keys):
            def on_find(event):
                query = event.identifier
                if query.QueryRetrieveLevel != "STUDY":
                    return [answer(SeriesInstanceUID=f"1.9.{n}", Modality="CT") for n in range(LIMIT)]
                if query.StudyInstanceUID:
                    return [answer(NumberOfStudyRelatedSeries=series_count)]
                pattern, span = (query.get(key) if key in heeds else "" for key in ("PatientID", "StudyTime"))
                first, _, last = (span or "").partition("-")
                return [
                    answer(StudyInstanceUID=f"1.2.{number}", PatientID=patient)
                    for number, (patient, time) in enumerate(studies)
                    if fnmatchcase(patient, pattern or "*") and (not span or (time and first <= time <= (last or "9")))
                ][:LIMIT]

            peer = AE()
            peer.supported_contexts = QueryRetrievePresentationContexts
            handlers = [(evt.EVT_C_FIND, lambda event: iter(on_find(event))), (evt.EVT_CONN_OPEN, at_once)]
            server = peer.start_server(("127.0.0.1", 0), block=False, evt_handlers=handlers)
            stack.callback(peer.shutdown)
            archive = Archive(name="a", host="127.0.0.1", port=server.server_address[1], ae_title="A", **keys)
            return stack.enter_context(closing(QueryRetrieveSCU(archive, "ECGBRIDGE")))

        yield start


def at_once(event):
    event.assoc.dul.socket.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@pytest.mark.parametrize("keys", [{"answer_limit": LIMIT}, {}], ids=["configured", "found out"])
def test_every_study_is_listed_whatever_its_time(scu_of, keys):
    ids = ["11", "21", "31", "1", "P-4x", "77", "5_", "5_"]
    scu = scu_of([*zip(ids, TIMES, strict=True)], **keys)
    assert (len(scu.studies_on(DAY)), scu.partial_lists) == (len(ids), 0)


def test_a_short_list_is_taken_as_it_is_where_no_limit_shows(scu_of):
    scu = scu_of([("1", ""), ("1", "")])
    assert (len(scu.studies_on(DAY)), scu.partial_lists) == (2, 0)


@pytest.mark.parametrize(
    ("ids", "archive"),
    [
        ("11111111", {}),
        (["", *"2345678"], {}),
        ("12345678", {"heeds": ["StudyTime"]}),
        ("12345678", {"heeds": []}),
    ],
    ids=["one patient fills a list", "a study without a patient", "no wildcards", "no keys at all"],
)
def test_a_day_that_may_hold_more_is_known_as_such(scu_of, ids, archive):
    scu = scu_of([*zip(ids, TIMES, strict=True)], answer_limit=LIMIT, **archive)
    assert (len(scu.studies_on(DAY)) >= LIMIT, scu.partial_lists) == (True, 1)


@pytest.mark.parametrize("series_count", [LIMIT, LIMIT + 1])
def test_a_full_list_of_series_is_checked_against_the_archives_count(scu_of, series_count):
    scu = scu_of([], series_count=series_count, answer_limit=LIMIT)
    assert (list(scu.objects_in("1.2.0")), scu.partial_lists) == ([], series_count - LIMIT)
