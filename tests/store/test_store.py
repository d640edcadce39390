import dataclasses
import json
import zipfile
from io import BytesIO
from typing import get_args

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from ecgbridge import sdk
from ecgbridge.cli.documents import Status
from ecgbridge.config import Settings
from ecgbridge.identity import Identity
from ecgbridge.result import PluginUse, Provenance, Result, Sheet
from ecgbridge.store import documents, outbox, result_file, results, tables
from ecgbridge.store.blobs import Blobs, LostBlobError
from ecgbridge.store.folder import own_store

SHA256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"


@dataclasses.dataclass(frozen=True)
class VendorsFinding(sdk.Finding):
    private: object = None


def whole_result():
    box, rng = sdk.Box(1, 2, np.float32(3.5), 4), np.random.default_rng(0)
    samples_mv = np.array([0.1, np.nan, -2], np.float32)
    segment = sdk.Segment("II", 2.5, samples_mv, rng.random((3, 2)), is_strip=True, page=1)
    reason = sdk.Reason("doubt", "Größe", lead="II", box_mm=box, page=1)
    layout = sdk.Layout("3x4+1", (sdk.Region("II", box, 0, 9, 10, np.int64(3), np.True_),), 25, 10, doubts=(reason,))
    return Result(
        (reason,),
        (Sheet(1, sdk.PaperMap(rng.random((2, 3, 2)), 5.0, fit=rng.random((2, 3))), layout), Sheet(2, None, None)),
        sdk.Waveform((segment,)),
        sdk.Quality(np.float32(0.5), (sdk.LeadQuality("II", 0.5, trusted=False),), (reason,)),
        sdk.Features((sdk.Beat(0.6),), (sdk.Measurement("qt_ms", None, reason="flat"),), (), (segment,)),
        (sdk.Finding("MI", "Infarction", present=False, probability=0.03),),
        Provenance("default", (PluginUse("check", "c", "1", {"type": [1, {"list": None}]}),), "0.1.0", SHA256_OF_ABC),
    )


def assert_same(found, expected):
    if dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif isinstance(expected, tuple):
        assert isinstance(found, tuple)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected


@pytest.fixture
def store(tmp_path):
    with own_store(Settings(data_dir=tmp_path / "100% data?")) as opened:
        yield opened


def test_a_result_comes_back_whole():
    assert_same(result_file.unpack(result_file.pack(whole_result())), whole_result())


def test_a_plugins_subclass_is_kept_as_the_sdks_class():
    result = dataclasses.replace(whole_result(), findings=(VendorsFinding("X", "x", True, private=object()),))
    assert result_file.unpack(result_file.pack(result)).findings == (sdk.Finding("X", "x", True),)


def test_a_result_stored_with_fewer_or_more_fields_still_opens():
    edited = BytesIO()
    with zipfile.ZipFile(BytesIO(result_file.pack(whole_result()))) as old, zipfile.ZipFile(edited, "w") as new:
        tree = json.loads(old.read("result.json"))
        finding = tree["fields"]["findings"][0]["fields"]
        finding["colour"] = {"type": "NotYetInvented", "fields": {}}
        del finding["urgent"]
        for name in old.namelist():
            new.writestr(name, json.dumps(tree) if name == "result.json" else old.read(name))
    assert result_file.unpack(edited.getvalue()).findings == whole_result().findings


@pytest.mark.parametrize("scheme", ["", "file://", "memory://"])
def test_a_blob_is_named_by_its_content(tmp_path, scheme):
    blobs = Blobs(f"{scheme}{tmp_path}")
    blobs.prepare()
    assert blobs.put(b"abc") == blobs.put(BytesIO(b"abc")) == SHA256_OF_ABC
    assert blobs.get(SHA256_OF_ABC) == b"abc"
    with pytest.raises(LostBlobError, match="missing"):
        blobs.get("0" * 64)


def test_a_damaged_blob_is_never_handed_out(store, tmp_path):
    next(tmp_path.rglob(store.blobs.put(b"abc"))).write_bytes(b"abd")
    with pytest.raises(LostBlobError, match="damaged"):
        store.blobs.get(SHA256_OF_ABC)


def test_the_migrations_make_exactly_the_tables_and_sqlite_syncs_every_commit(store):
    with store.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        modes = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert modes == ["wal", 2]


def test_a_store_from_a_newer_release_is_refused(store):
    with store.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(sdk.ConfigurationError, match="newer release"):
        store.database.migrate()


def test_the_listing_knows_every_status():
    assert tuple(Status) == get_args(tables.DocumentStatus)


def test_a_new_version_is_added_and_what_is_unsent_of_the_old_one_never_goes(store):
    def add_version(reference):
        version = results.add_version(connection, document_id, 1, whole_result(), Identity(), SHA256_OF_ABC)
        outbox.add(connection, version, [outbox.Planned(name, "oru", reference) for name in ("quick", "slow")])
        return version

    with store.database.write() as connection:
        original = documents.Original(SHA256_OF_ABC, 3)
        document_id = documents.add(connection, "key", documents.Origin("dicom", "PACS"), original, Identity())
        first = add_version("old")
        outbox.finish(connection, outbox.next_for(connection, "quick").id, "delivered", "")
        in_hand = outbox.next_for(connection, "slow")
        second = add_version("new")

        assert (results.get(connection, first.id), second.number) == (first, 2)
        assert not outbox.keep_bytes(connection, in_hand.id, SHA256_OF_ABC)
        assert [outbox.next_for(connection, name).reference for name in ("quick", "slow")] == ["new", "new"]
        statuses = connection.scalars(sa.select(tables.deliveries.c.status).order_by(tables.deliveries.c.id)).all()
        assert statuses == ["delivered", "superseded", "pending", "pending"]
        assert [documents.finish(connection, document_id, status) for status in ("held", "released")] == [True, False]
