"""The commands that run or keep a store harm no file, and leave none damaged or unerased."""

import subprocess
import sys
import threading
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from ecgbridge.cli import app
from ecgbridge.cli import store as commands
from ecgbridge.config import Settings, load_settings
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store import erasure, retention, tables
from ecgbridge.store.folder import own_store
from tests.services import lay_empty_database
from tests.store.filling import add_document

HOT = "[[folders]]\nname = 'scanner'\npath = '{}'\n"
RESULTS = "[[destinations]]\nname = 'files'\nkind = 'folder'\npath = '{}'\n"
OVERLAPS = [
    (HOT.format("."), "data_dir"),
    ("data_dir = '../elsewhere'\n" + HOT.format("."), "the configuration"),
    (HOT.format("data/blobs"), "data_dir"),
    (HOT.format("in") + RESULTS.format("in/results"), "destinations[0].path"),
    (HOT.format("share/in") + RESULTS.format("share"), "destinations[0].path"),
    (HOT.format("in") + RESULTS.format("link-to-in/results"), "destinations[0].path"),
    (HOT.format("in") + HOT.format("in/ward").replace("scanner", "ward"), "folders[0].path"),
    ("blobs_url = '{site}/in/blobs'\n" + HOT.format("in"), "blobs_url"),
    ("profile = 'in/ward.toml'\n" + HOT.format("in"), "profile"),
    ("database_url = {file = 'in/url'}\n" + HOT.format("in"), "database_url"),
]


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site/in").mkdir(parents=True)
    (tmp_path / "site/link-to-in").symlink_to("in")
    (tmp_path / "site/in/url").write_text("postgresql://127.0.0.1/ecgbridge")
    return tmp_path / "site"


@pytest.mark.parametrize(("text", "key"), OVERLAPS)
def test_a_hot_folder_that_overlaps_anything_else_is_refused(site, text, key):
    (site / "site.toml").write_text(text.replace("{site}", str(site)))
    with pytest.raises(ConfigurationError) as raised:
        load_settings(site / "site.toml")
    assert f"overlaps {key} (" in str(raised.value)


def test_a_hot_folder_beside_the_rest_is_fine_and_takes_no_backup(site):
    (site / "site.toml").write_text(HOT.format("in") + RESULTS.format("in-2"))
    assert load_settings(site / "site.toml").folders
    ended = CliRunner().invoke(app, ["backup", str(site / "in/backup"), "--config", str(site / "site.toml")])
    assert "overlaps the backup" in str(ended.exception)


def test_serve_does_not_start_on_a_hot_folder_that_would_eat_its_store(site):
    (site / "site.toml").write_text(
        HOT.format(".") + "".join(f"[{door}]\nport = 0\n" for door in ("dicom", "hl7", "web"))
    )
    command = [sys.executable, "-m", "ecgbridge", "serve", "--config", "site.toml"]
    ended = subprocess.run(command, cwd=site, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, "overlaps data_dir" in ended.stderr, (site / "site.toml").exists()) == (2, True, True)


@pytest.fixture
def local(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(erasure, "GRACE_S", -60)
    lay_empty_database(tmp_path / "data")
    with own_store(Settings()) as store:
        add_document(store, "SECRET")
        store.database.flush_log()
        yield store


def holds_secret(folder):
    """From another process: closing a file here would drop this one's SQLite locks on it."""
    return subprocess.run(["grep", "-rq", "SECRET", folder]).returncode == 0


@pytest.mark.parametrize("damage", [lambda content: content[:3], lambda content: bytes(len(content))])
def test_a_backup_replaces_the_damaged_copies_of_an_earlier_one(local, tmp_path, damage):
    assert CliRunner().invoke(app, ["backup", "copy"]).exit_code == 0
    copies = {path: path.read_bytes() for path in tmp_path.glob("copy/blobs/??/*")}
    for path, content in copies.items():
        path.write_bytes(damage(content))
    ended = CliRunner().invoke(app, ["backup", "copy"])
    assert (ended.exit_code, f"{len(copies)} copies in it were damaged" in ended.stdout) == (0, True)
    assert {path: path.read_bytes() for path in copies} == copies


ERASE = ["erase", "--patient", "SECRET", "--reason", "Case 7", "--yes"]


def test_erase_waits_for_a_snapshot_and_then_leaves_no_text(local, tmp_path, monkeypatch):
    ended = []
    with local.database.snapshot() as connection:
        connection.execute(tables.documents.select()).all()
        erasing = threading.Thread(target=lambda: ended.append(CliRunner().invoke(app, ERASE)))
        erasing.start()
        erasing.join(2)
        assert not ended
    erasing.join()
    assert (ended[0].exit_code, ended[0].stderr, holds_secret(tmp_path)) == (0, "", False)


def test_text_that_a_long_snapshot_kept_is_reported_and_the_server_removes_it_afterwards(local, tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "FLUSH_PATIENCE_S", 0)
    with local.database.snapshot() as connection:
        connection.execute(tables.documents.select()).all()
        assert "still holds the erased text" in CliRunner().invoke(app, ERASE).stderr
    assert holds_secret(tmp_path)
    retention.expire_some(local, Settings().retention, datetime.now(UTC))
    assert not holds_secret(tmp_path)
