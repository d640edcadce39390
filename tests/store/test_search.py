"""Lists, search and trends, on both databases."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from ecgbridge.identity.patients import Correction
from ecgbridge.sdk import Identity, Patient
from ecgbridge.store import documents, overview, patients, search, tables, terms, trends
from ecgbridge.store.database import Database
from ecgbridge.store.documents import Origin, Original
from ecgbridge.store.search import Search

NAMES = ((1, "Lüdenscheidt"), (2, "Weiß"))
START = datetime(2026, 3, 1, tzinfo=UTC)
# Status, sender, urgent, hours after the start, patient's ID, family and given name, accession number.
ROWS = (
    ("released", "PACS", False, 0, "123", "Müller", "Zoë", "A-1"),
    ("held", "PACS", False, 1, "1234", "O’Brien", "Test", "A-2"),
    ("held", "EHR", True, 2, "123", "MULLER", "Zoe", "A-3"),
    ("failed", "EHR", False, 2, "", "", "", ""),
    ("held", "EHR", False, 0.5, "5%_", "Johnson", "John", "123"),
    ("released", "PACS", True, 25, "x\0y", "Łukasz " * 500, "", "A-10"),
    ("held", "PACS", True, 26, "9", "山田", "太郎", "B"),
)


@pytest.fixture
def connection(store):
    with store.database.write() as connection:
        for number, (status, sender, urgent, hours, patient_id, family, given, accession) in enumerate(ROWS, start=1):
            identity = Identity(
                patient={"id": patient_id, "name": {"family": family, "given": given}},
                study={"accession_number": accession},
                recorded_at=datetime(1999, 1, number),
            )
            documents.add(connection, str(number), Origin("dicom", sender), Original("", 0), identity)
            row = tables.documents.update().filter_by(id=number)
            connection.execute(row.values(status=status, urgent=urgent, received_at=START + timedelta(hours=hours)))
        yield connection


def found(connection, order=search.newest_first, **wanted):
    """The same in one page as in pages of one."""
    ids, after = [], None
    while True:
        page, after = order(connection, Search(**wanted, limit=1, after=after))
        ids += page
        if after is None:
            assert order(connection, Search(**wanted)) == (ids, None)
            return ids


def test_filters(connection):
    assert found(connection) == [7, 6, 4, 3, 2, 5, 1]
    assert found(connection, status=["released", "failed"]) == [6, 4, 1]
    assert found(connection, sender="EHR", status=["held"]) == [3, 5]
    assert found(connection, urgent=True) == [7, 6, 3]
    assert found(connection, received_from="2026-03-01T02:00+01:00", received_before="2026-03-02T01:00Z") == [4, 3, 2]
    assert found(connection, undelivered=True) == []
    assert search.senders(connection) == ["EHR", "PACS"]


def test_a_patient_is_found_under_every_merged_id_until_the_merge_is_undone(connection):
    def merge(survivor, retired, issuer=""):
        one, other = (Patient(id=each, issuer=issuer) for each in (survivor, retired))
        patients.correct(connection, Correction(one, frozenset(), retired=(other,)))

    merge("NEW-1", "1234")
    merge("9", "NEW-1")
    merge("9", "123", issuer="ELSEWHERE")
    late = documents.add(connection, "late", Origin("dicom", ""), Original("", 0), Identity(patient={"id": "1234"}))
    assert [found(connection, patient_id=each) for each in ("9", "new-1", "1234")] == [[late, 7, 2]] * 3
    assert found(connection, text="new", status=["held"]) == [7, 2]
    merge("1234", "NOBODY")  # which says that it is in use
    assert [found(connection, patient_id=each) for each in ("9", "1234")] == [[7], [late, 2]]


def test_the_worklist_has_urgent_then_oldest_held_then_the_rest(connection):
    assert found(connection, search.worklist) == [3, 7, 5, 2, 6, 4, 1]
    assert found(connection, search.worklist, sender="PACS", urgent=True) == [7, 6]
    assert found(connection, search.worklist, status=["released"]) == [6, 1]

    _, after = search.worklist(connection, Search(limit=3))
    connection.execute(tables.documents.update().filter_by(id=5).values(status="released"))
    assert search.worklist(connection, Search(limit=1, after=after))[0] == [2]


def test_search_terms(connection, monkeypatch):
    assert found(connection, patient_id=" 123\u00a0") == [3, 1]
    assert found(connection, accession_number="a‑1") == [1]
    assert found(connection, text="123") == [5, 3, 1, 2]
    for name in ("mül", "Muller, Zoe", "MU\u0308LLER^Z", "zoe  muller", "\u200bMuller"):
        assert found(connection, name=name) == [3, 1]
    for text, ids in {"obrien": [2], "o'b": [2], "john": [5], "lukasz": [6], "山": [7], "5%": [5], "x\0": [6]}.items():
        assert found(connection, text=text) == ids
    for text in ("%", "_", "^", "' OR 1=1 --"):
        assert found(connection, text=text) == []
    assert found(connection, recorded_on="1999-01-04") == [4]
    assert found(connection, name="mul", status=["released"]) == [1]
    assert found(connection, name="mul", status=["rejected"]) == []
    assert found(connection, text="1", status=["held"]) == [5, 3, 2, 7]
    monkeypatch.setattr(search, "FEW", 0)
    assert found(connection, text="1", status=["held"]) == [5, 3, 2, 7]
    assert found(connection, patient_id="123", name="zoe", recorded_on="1999-01-03") == [3]


def test_any_words_of_a_name_are_found_in_any_order(connection, monkeypatch):
    def add(patient_id, **name):
        identity = Identity(patient={"id": patient_id, "name": name})
        return documents.add(connection, patient_id, Origin("dicom", ""), Original("", 0), identity)

    anna = add("AB-CD 77", family="Müller-Lüdenscheidt", given="Anna", middle="Maria")
    jose = add("M-1", family="de la Cruz García", given="José-2", other_scripts="=ホセ^ガルシア")
    for few in (search.FEW, 0):
        monkeypatch.setattr(search, "FEW", few)
        for text in ("Anna Müller", "Lüdenscheidt", "maria ann", "MÜL, ann", "ludenscheidt-muller", "Müller – Lüd"):
            assert found(connection, text=text) == found(connection, name=text) == [anna], text
        for text in ("garcia", "Jose Garcia", "Cruz-García", "josé-2", "ガルシア", "m-1", "garcia M-1"):
            assert found(connection, text=text) == [jose], text
        assert found(connection, text="ab-cd 7") == [anna]
        assert found(connection, text="muller") == [anna, 3, 1]
        assert found(connection, text="brien") == [2]
        for text in ("Anna García", "M-12", "- -", "uller"):
            assert found(connection, text=text) == [], text


def test_the_names_of_a_released_store_are_found_by_their_words(database_url, tmp_path):
    database = Database(database_url or f"sqlite:///{tmp_path}/old.sqlite")
    config = Config()
    config.set_main_option("script_location", "ecgbridge.store:migrations")
    whose = [{"patient": {"id": f"P{n}", "name": {"family": f"Müller-{name}", "given": "Anna"}}} for n, name in NAMES]
    with closing(database), database.write() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0007")
        old = sa.MetaData()
        old.reflect(connection)

        def insert(name, **values):
            blanks = {str: "", datetime: START}
            needed = (each for each in old.tables[name].c if not each.nullable and each.server_default is None)
            row = {each.name: blanks.get(each.type.python_type, 1) for each in needed}
            connection.execute(old.tables[name].insert(), row | values)

        insert("documents", id=1, identity=whose[0], status="released")
        insert("search_terms", kind="name", term="muller-ludenscheidt anna")
        insert("recordings", id=1, number=2, version=2)
        insert("results", id=1, version=2, identity=whose[1])
        command.upgrade(config, "head")
        for text in ("Anna Müller", "Lüdenscheidt", "p1", "p2", "Weiss"):
            assert found(connection, text=text) == [1], text


def test_a_moved_document_is_found_under_both_patients(connection):
    terms.add(connection, 2, Identity(patient={"id": "123"}))
    assert found(connection, patient_id="123") == [3, 2, 1]
    assert found(connection, patient_id="1234") == [2]


def test_documents_are_counted_by_period_and_status(connection):
    periods = trends.periods(connection, START + timedelta(hours=1), timedelta(days=1), 3)
    assert [period.documents for period in periods] == [{"held": 2, "failed": 1}, {"released": 1, "held": 1}, {}]
    assert trends.hold_reasons(connection, START) == []
    assert trends.delivery_time(connection, "pacs", START) is None


def test_a_document_that_is_finished_while_it_is_listed_is_not_shown_as_released_without_a_result(connection):
    first = tables.documents.update().filter_by(id=1)
    connection.execute(first.values(status="processing"))

    @sa.event.listens_for(connection, "after_execute")
    def finish(_connection, statement, *_rest):
        if "FROM recordings" in str(statement):
            connection.execute(first.values(status="released"))

    assert overview.document(connection, 1).status == "processing"
    assert overview.document(connection, 1).status == "released"
