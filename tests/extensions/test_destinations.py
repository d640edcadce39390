"""A vendor's format, and a vendor's kind of destination."""

import pytest
from typer.testing import CliRunner

import ecgbridge
from ecgbridge.cli import app
from ecgbridge.config import Settings, load_settings
from ecgbridge.outbound import delivery_log
from ecgbridge.sdk import ConfigurationError, PluginError
from ecgbridge.store.folder import own_store
from tests.extensions import acme
from tests.outbound.bench import Bench

pytestmark = pytest.mark.usefixtures("site")


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(delivery_log, "FIRST_RETRY_S", 0.05)
    with own_store(Settings(data_dir=tmp_path / "data")) as store, Bench(store) as made:
        yield made


def drop(tmp_path, kind="drop"):
    return {"name": kind, "kind": kind, "path": tmp_path / f"{kind}.log", "key": "hunter2"}


def test_a_format_is_saved_and_its_faults_name_it_and_no_patient(tmp_path):
    (path,) = ecgbridge.analyze(acme.signal_file(id="P-7"), "fake").save(tmp_path / "a", ["line"])
    assert (path.name, path.read_text()) == ("a.acme.txt", "P-7: II")
    with pytest.raises(PluginError, match=r"^The format plugin 'line' failed with SystemExit in acme\.py, line \d+\.$"):
        ecgbridge.analyze(acme.signal_file(id="raise"), "fake").save(tmp_path / "a", ["line"])


def test_a_format_does_not_write_over_one_of_ours(tmp_path):
    ran = CliRunner().invoke(app, ["analyze", "none", "--out", str(tmp_path), "--format", "json,json2"])
    assert str(ran.exception) == "The formats json and json2 both write a .json file. Choose one."


def test_a_folder_gets_a_format_and_withdraws_it_after_it_was_uninstalled(site, bench, tmp_path):
    (out := tmp_path / "out").mkdir()
    bench.start({"name": "files", "kind": "folder", "path": out, "formats": ["line"]})
    document = bench.release()
    assert bench.statuses(document) == ["delivered"]
    (written,) = out.iterdir()
    assert written.read_text() == "P-1001: I II"
    site.uninstall("acme_ecg")
    bench.start({"name": "files", "kind": "folder", "path": out, "formats": ["json"]})
    bench.revise(document, standing="withdrawn")
    assert bench.statuses(document) == ["delivered"] * 2
    assert (written.exists(), written.with_name(f"{written.name}.withdrawn").exists()) == (False, True)


def test_a_destination_gets_each_version_and_is_asked_again_unless_it_says_never(bench, tmp_path):
    bench.start(drop(tmp_path))
    ends = {}
    for order in ("never", "later", "exit", "nothing"):
        (tmp_path / "drop.order").write_text(order)
        (row,) = bench.settled(document := bench.release())
        ends[order] = row.status, row.attempts
    assert ends == {"never": ("failed", 1)} | dict.fromkeys(("later", "exit", "nothing"), ("delivered", 2))
    bench.revise(document, standing="withdrawn")
    bench.settled(document)
    lines = (tmp_path / "drop.log").read_text().splitlines()
    assert lines == ["hunter2 result v1.acme.txt P-1001: I II"] * 3 + ["hunter2 withdrawal gone.txt withdrawn"]


def test_one_that_cannot_name_its_items_fails_alone_and_visibly(bench, tmp_path):
    bench.start(drop(tmp_path, "planless"), drop(tmp_path))
    planless, other = bench.settled(bench.release())
    assert (planless.status, other.status) == ("failed", "delivered")
    assert "'planless' failed to name its items" in planless.outcome


def test_its_keys_are_checked_and_doctor_tests_it(tmp_path, monkeypatch):
    monkeypatch.setenv("ACME_KEY", "hunter2")
    config = tmp_path / "ecgbridge.toml"
    doors = 'profile = "fake"\ndicom.port = 0\nhl7.port = 0\nweb.port = 0\n'
    table = doors + '[[destinations]]\nname = "a"\nkind = "drop"\npath = "absent/log"\nkey = {env = "ACME_KEY"}\n'
    config.write_text(table + "colour = 1")
    with pytest.raises(ConfigurationError, match=r"destinations\[1\]\.colour: unknown key"):
        load_settings(config)
    config.write_text(table)
    settings = load_settings(config)
    assert settings.destinations[0].path == tmp_path / "absent/log"
    assert "hunter2" not in repr(settings) + settings.model_dump_json()
    ran = CliRunner().invoke(app, ["doctor", "--config", str(config), "--json"])
    assert (ran.exit_code, "There is no such place. Ask Acme." in ran.stdout) == (1, True)


@pytest.mark.parametrize(
    ("group", "keys"),
    [("destinations", {"kind": "new", "url": "x"}), ("formats", {"kind": "folder", "path": ".", "formats": ["new"]})],
)
def test_a_destination_whose_plugin_is_too_new_stops_the_server_but_no_command(site, bench, group, keys):
    site.install_source("new", "REQUIRES_SDK = '1.1'", f"ecgbridge.{group}")
    bench.plan_for({"name": "a", **keys})
    with pytest.raises(ConfigurationError, match=r"The destination 'a' cannot be used\. The .* 'new' is too new"):
        bench.start({"name": "a", **keys})
