from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from ecgbridge.config.settings import RetentionSettings
from ecgbridge.identity.patients import Correction
from ecgbridge.sdk import ConfigurationError, Patient
from ecgbridge.store import erasure, patients, references, retention, tables
from ecgbridge.store.tables.upkeep import tombstones
from ecgbridge.store.verification import verify
from tests.store.filling import add_document, add_order, all_blobs, all_rows, document_ids

# No row of these is about a patient.
WITHOUT_PATIENTS = {
    *("audit", "guesses", "logins", "tokens", "users"),
    *("backfill_days", "backfill_objects", "catch_ups", "destinations"),
    *("discards", "nodes", "seal", "tombstones"),
}


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(erasure, "GRACE_S", -60)


def erase(store, patient_id, issuer=None):
    with store.database.write() as connection:
        erased = erasure.erase_patient(connection, erasure.holdings_of(connection, patient_id, issuer), "me", "Case 7")
    erasure.sweep(store)
    return erased


def test_a_new_table_must_be_known_to_erasure_or_be_declared_free_of_patients():
    erased = {table.name for table in (*references.DOCUMENT_TABLES, *erasure.PATIENT_TABLES)}
    assert erased | WITHOUT_PATIENTS == set(tables.metadata.tables)


def test_erasing_reads_no_whole_table():
    links = [key.parent for table in references.DOCUMENT_TABLES for key in table.foreign_keys]
    for column in (*links, *references.BLOB_COLUMNS):
        keys = (*column.table.indexes, *(c for c in column.table.constraints if not hasattr(c, "referred_table")))
        assert any(next(iter(key.columns), None) is column for key in keys), column


@pytest.mark.usefixtures("no_grace")
def test_nothing_is_left_of_a_patient_or_of_the_ids_merged_with_them_and_the_others_lose_nothing(store, tmp_path):
    own = [add_document(store, "SECRET-1", original=b"a scan that was misfiled", envelope=b"SECRET-1 and other")]
    own += [
        add_document(store, "SECRET-2", status="held"),
        add_document(store, "SECRET-1", status="duplicate", duplicate_of=own[0]),
    ]
    other = add_document(
        store, "other", original=b"a scan that was misfiled", envelope=b"SECRET-1 and other", same_pixels_as=own[0]
    )
    for patient_id in ("SECRET-1", "other"):
        add_order(store, patient_id, message=b"orders of SECRET-1 and other")
    with store.database.write() as connection:
        merge = Correction(Patient(id="SECRET-1"), frozenset(), retired=(Patient(id="SECRET-2"),))
        patients.correct(connection, merge)
    assert all(all_rows(store)[table.name] for table in references.DOCUMENT_TABLES)

    assert erase(store, "SECRET-2") == own

    store.database.flush_log()
    assert "SECRET" not in f"{all_rows(store)} {all_blobs(store.blobs)}"
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"SECRET" in path.read_bytes()]
    assert (document_ids(store), len(all_rows(store)["orders"]), verify(store).faults) == ([other], 1, [])
    with store.database.read() as connection:
        marks = connection.execute(sa.select(tombstones.c.document_id, tombstones.c.reason).order_by("document_id"))
        assert marks.all() == [(document_id, "Case 7") for document_id in own]
    assert add_document(store, "new") > other


def test_an_id_that_two_issuers_use_is_two_patients_and_one_without_an_issuer_is_then_nobodys(store):
    north, south, unsure = (add_document(store, "7", issuer=issuer) for issuer in ("north", "south", ""))
    with pytest.raises(ConfigurationError, match="several issuers: north, south"):
        erase(store, "7")
    assert erase(store, "7", "north") == [north]
    assert erase(store, "7", "west") == []
    assert erase(store, "7") == [south, unsure]


def test_a_scan_that_was_moved_to_another_patient_stays_and_is_pointed_out(store):
    moved, own = add_document(store, "A"), add_document(store, "A")
    with store.database.write() as connection:
        connection.execute(tables.documents.update().filter_by(id=moved).values(patient_id="B"))
        assert erasure.filed_elsewhere(connection, erasure.holdings_of(connection, "A", None)) == [moved]
    assert erase(store, "A") == [own]


def test_a_file_stays_while_a_door_may_be_about_to_name_it_or_a_backup_is_copying(store, monkeypatch):
    add_document(store, "A", original=b"sent again")
    erase(store, "A")
    assert b"sent again" in all_blobs(store.blobs).values()
    add_document(store, "B", original=b"sent again")
    monkeypatch.setattr(erasure, "GRACE_S", -60)
    with store.database.claim(erasure.BLOBS_CLAIM):
        assert erasure.sweep(store) == 6
    assert erasure.sweep(store) == 0
    assert (verify(store).faults, len(all_blobs(store.blobs))) == ([], 6 + 1)


@pytest.mark.usefixtures("no_grace")
def test_retention_takes_what_is_old_and_dealt_with_in_batches(store, monkeypatch):
    monkeypatch.setattr(retention, "BATCH", 2)
    kept = [add_document(store, "unsent", age_days=400, delivery="pending")]
    kept += [add_document(store, "waiting", age_days=400, status=status) for status in ("held", "queued")]
    old = [add_document(store, "SECRET", age_days=400) for _ in range(3)]
    add_document(store, "SECRET", age_days=40, status="rejected")
    kept += [add_document(store, "young", age_days=40), add_document(store, "young", age_days=20, status="rejected")]
    add_order(store, "SECRET", age_days=400)
    add_order(store, "young", age_days=40)
    before = all_rows(store)
    assert not retention.expire_some(store, RetentionSettings(), datetime.now(UTC))
    assert all_rows(store) == before

    settings = RetentionSettings(documents_days=365, discarded_days=30)
    assert retention.expire_some(store, settings, datetime.now(UTC))
    assert document_ids(store) == sorted([*kept, old[2]])
    assert not retention.expire_some(store, settings, datetime.now(UTC))
    assert document_ids(store) == kept
    assert "SECRET" not in f"{all_rows(store)} {all_blobs(store.blobs)}"
    assert [len(all_rows(store)[name]) for name in ("orders", "notices", "tombstones")] == [1, 1, 4]
    assert verify(store).faults == []
