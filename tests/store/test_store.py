import dataclasses
import json
import multiprocessing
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
from ecgbridge.sdk import PluginUse, Provenance, Result, Sheet
from ecgbridge.store import nodes, result_file, tables
from ecgbridge.store.blob_backends import S3_PART_BYTES
from ecgbridge.store.blobs import Blobs, LostBlobError
from ecgbridge.store.database import Database
from ecgbridge.store.folder import visit_store
from tests.ports import free_ports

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


@pytest.mark.parametrize("scheme", ["", "file://", "s3://"])
def test_a_blob_is_named_by_its_content(tmp_path, scheme, request):
    blobs = Blobs(request.getfixturevalue("s3_url") if scheme == "s3://" else f"{scheme}{tmp_path}")
    blobs.prepare()
    blobs.check()
    for _new_and_then_known in range(2):
        sha256, finish = blobs.begin(b"abc")
        finish()
        assert blobs.get(sha256) == b"abc"
    assert blobs.put(b"abc") == blobs.put(BytesIO(b"abc")) == SHA256_OF_ABC
    assert (blobs.get(SHA256_OF_ABC), blobs.names("ba"), blobs.names("bb")) == (b"abc", {SHA256_OF_ABC}, set())
    assert -1 < blobs.age_s(SHA256_OF_ABC) < 600
    in_parts = np.random.default_rng(0).bytes(S3_PART_BYTES + 1)
    assert blobs.get(blobs.put(in_parts)) == in_parts
    for _ in range(2):
        blobs.remove(SHA256_OF_ABC)
    assert blobs.age_s(SHA256_OF_ABC) is None
    with pytest.raises(LostBlobError, match="missing"):
        blobs.get(SHA256_OF_ABC)


def test_a_blob_store_that_is_away_or_locked_has_not_lost_its_files(tmp_path, s3_url, monkeypatch):
    no_server = f"s3://ecgs?endpoint=http://127.0.0.1:{free_ports(1)[0]}"
    for url in (str(tmp_path / "not mounted"), s3_url.replace("//ecgs", "//other"), no_server):
        with pytest.raises(OSError, match=r"not there|S3 failed"):
            Blobs(url).get(SHA256_OF_ABC)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(OSError, match="S3 failed with SignatureDoesNotMatch"):
        Blobs(f"{s3_url}&region=us-east-1").put(b"abc")


@pytest.mark.parametrize("url", ["s3://ecgs", "s3://key:hunter2@ecgs?endpoint=http://127.0.0.1:1", "ftp://127.0.0.1/x"])
def test_a_blobs_url_that_is_not_whole_is_refused_without_being_quoted(url, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL", raising=False)
    with pytest.raises(sdk.ConfigurationError, match="blobs_url is not usable") as raised:
        Blobs(url)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("url", ["mysql://me:hunter2@127.0.0.1/x", "postgresql://me:a@hunter2@127.0.0.1/x", "hunter2"])
def test_a_database_url_that_is_wrong_is_refused_without_being_quoted(url):
    with pytest.raises(sdk.ConfigurationError, match="database_url is not usable") as raised:
        Database(url)
    assert "hunter2" not in str(raised.value)


def test_a_damaged_blob_is_never_handed_out(store, tmp_path):
    next(tmp_path.rglob(store.blobs.put(b"abc"))).write_bytes(b"abd")
    with pytest.raises(LostBlobError, match="damaged"):
        store.blobs.get(SHA256_OF_ABC)


def test_the_migrations_make_exactly_the_tables_and_every_commit_is_synced(store):
    with store.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        modes = {"PRAGMA journal_mode": "wal", "PRAGMA synchronous": 2}
        modes = modes if store.database.is_sqlite else {"SHOW synchronous_commit": "on"}
        assert {query: connection.exec_driver_sql(query).scalar() for query in modes} == modes


def test_nodes_that_start_together_make_one_store(tmp_path, database_url):
    settings = Settings(data_dir=tmp_path, database_url=database_url)
    with multiprocessing.get_context("fork").Pool(3) as nodes:
        seals = nodes.map(seal_of, [settings] * 3)
    assert seals == [seals[0]] * 3


def seal_of(settings):
    with visit_store(settings, create=True) as store, store.database.read() as connection:
        return connection.execute(sa.select(tables.upkeep.seal.c.sha256)).scalar_one()


def test_a_node_that_lacks_the_files_of_its_database_does_not_start(tmp_path, database_url):
    seal_of(Settings(data_dir=tmp_path, database_url=database_url))
    with pytest.raises(sdk.ConfigurationError, match="same blobs_url"):
        seal_of(Settings(data_dir=tmp_path, database_url=database_url, blobs_url=str(tmp_path / "elsewhere")))


def test_a_claim_has_one_holder_at_a_time(store):
    with store.database.claim("a") as first, store.database.claim("a") as second, store.database.claim("b") as other:
        assert (first, second, other) == (True, False, True)
    with store.database.claim("a") as later:
        assert later


def test_a_snapshot_does_not_see_what_is_written_meanwhile(store):
    with store.database.snapshot() as snapshot:
        assert nodes.known(snapshot) == []
        with store.database.write() as connection:
            nodes.beat(connection, nodes.new_node("worker", 3))
            assert [(node.workers, node.is_alive) for node in nodes.known(connection)] == [(3, True)]
        assert nodes.known(snapshot) == []


def test_a_store_from_a_newer_release_is_refused(store):
    with store.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(sdk.ConfigurationError, match="newer release"):
        store.database.migrate()


def test_the_listing_knows_every_status():
    assert tuple(Status) == get_args(tables.DocumentStatus)
