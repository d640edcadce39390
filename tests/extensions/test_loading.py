"""Plugins that are broken, too new, or after a name of ours."""

import json

import pytest
from typer.testing import CliRunner

from ecgbridge import Pipeline
from ecgbridge.cli import app
from ecgbridge.config import Settings
from ecgbridge.health import inventory
from ecgbridge.pipeline.plugins import load_plugin
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.plugins import outputs
from ecgbridge.sdk import ConfigurationError, Profile
from ecgbridge.service import run_service
from tests.extensions import acme

TOO_NEW = "is too new: it needs SDK 1.10, and this ecgbridge has SDK 1.0. Upgrade ecgbridge, or install an older"
DECLARING = "from ecgbridge.sdk import *\n"
CLOSED = {door: {"port": 0} for door in ("dicom", "hl7", "web")}


@pytest.mark.parametrize(
    ("source", "package_source", "words"),
    [
        ('from ecgbridge.sdk import Hologram\nREQUIRES_SDK = "1.10"', "", TOO_NEW),
        ("def new[T]() -> !: ...\nREQUIRES_SDK: str = '1.10'  # why", "", TOO_NEW),
        ("", 'from ecgbridge.sdk import Hologram\nREQUIRES_SDK = "1.10"', TOO_NEW),
        ('REQUIRES_SDK = ".".join(["1", "10"])', "", TOO_NEW),
        ("REQUIRES_SDK = 1.0", "", 'where a string such as "1.0" belongs'),
        ("import no_such_library", "", "cannot be loaded: ModuleNotFoundError: No module named 'no_such_library'"),
        ("raise SystemExit('No licence.')", "", "cannot be loaded: SystemExit: No licence. Fix"),
        (DECLARING + "MEASUREMENTS = {'a': 1}", "", "MEASUREMENTS must be a tuple of ecgbridge.sdk.MeasurementKind"),
        (DECLARING + "MEASUREMENTS = [MeasurementKind('qt_ms', 'QT', 's')]", "", "qt_ms, which is one of STANDARD_"),
        (DECLARING + "FINDINGS = [FindingKind('AFIB', 'AF')]", "", "AFIB, which is one of STANDARD_FINDINGS"),
        (DECLARING + "FINDINGS = [FindingKind('A', 'a'), FindingKind('A', 'b')]", "", "declare A twice"),
        (DECLARING + "MEASUREMENTS = [MeasurementKind('a', 'A', 'µV')]", "", "'µV' of a is no UCUM"),
        (DECLARING + "FINDINGS = [FindingKind('A', 'a', codes=(Code('1', 'SCT')))]", "", "needs its comma"),
        (DECLARING + "FINDINGS = [FindingKind('A', 'a', codes=(Code('1', 'LOINC'),))]", "", "is written LN"),
        (DECLARING + "FINDINGS = [FindingKind('A', 'a', codes=(Code('147842', 'MDC'),))]", "", "partition:term"),
        (
            DECLARING + "MEASUREMENTS = [MeasurementKind('a', 'A', '/min', codes=(Code('8867-4', 'LN'),))]",
            "",
            "the code 8867-4 of LN, which is that of heart_rate_bpm",
        ),
    ],
)
def test_a_plugin_that_cannot_be_used_is_named_and_stops_only_a_profile_that_needs_it(
    site, source, package_source, words
):
    site.install_source("odd", source, package_source=package_source)
    (fault,) = inventory.installed_faults()
    assert fault.startswith("The plugin 'odd' ")
    assert words in fault
    assert Pipeline("acme").profile == "acme"
    with pytest.raises(ConfigurationError) as raised:
        Pipeline("ward", {"ward": Profile(extends="fake", check=["odd"])})
    assert str(raised.value) == fault


def test_two_plugins_of_one_profile_may_share_a_declaration_but_not_differ(site):
    hook = "@hookimpl\ndef check(): return []\n"
    site.install_source("alike", f"{DECLARING}{hook}from {acme.__name__} import FINDINGS")
    site.install_source("unlike", f"{DECLARING}{hook}FINDINGS = [FindingKind('ACME_BRU', 'Bruit')]")
    profiles = {name: Profile(extends="acme", check=[name]) for name in ("alike", "unlike")}
    Pipeline("alike", profiles)
    with pytest.raises(ConfigurationError, match="'acme' and 'unlike' declare the finding ACME_BRU differently"):
        Pipeline("unlike", profiles)


def test_being_installed_takes_over_no_name_of_ours(site):
    before = resolve_profile("default")
    taken = {"ecgbridge": "grid", "ecgbridge.profiles": "default", "ecgbridge.formats": "json"}
    taken |= {"ecgbridge.decoders": "pdf", "ecgbridge.destinations": "hl7"}
    site.install("aaa", {group: {name: "no_such_module"} for group, name in taken.items()})
    assert (resolve_profile("default"), load_plugin("grid").distribution) == (before, "ecgbridge")
    assert outputs.format_named("json").title == "Result as JSON"
    assert Settings(destinations=[{"name": "e", "kind": "hl7", "host": "h", "port": 1}]).destinations[0].port == 1
    assert [" of aaa 3.1 is not used" in fault for fault in inventory.installed_faults()] == [True] * 5


def test_doctor_names_a_plugin_whose_import_ends_the_process_and_passes(site, tmp_path, monkeypatch):
    site.install_source("fatal", "import os; os._exit(3)", "ecgbridge.formats")
    site.install_source("new", "REQUIRES_SDK = '1.10'")
    for door in CLOSED:
        monkeypatch.setenv(f"ECGBRIDGE_{door}__PORT", "0")
    monkeypatch.setenv("ECGBRIDGE_PROFILE", "fake")
    monkeypatch.setenv("ECGBRIDGE_DATA_DIR", str(tmp_path / "data"))
    ran = CliRunner().invoke(app, ["doctor", "--json"])
    new, fatal = (each for each in map(json.loads, ran.stdout.splitlines()) if each["subject"] == "plugins")
    assert (ran.exit_code, new["grade"]) == (0, "warning")
    assert new["words"].startswith(f"The plugin 'new' {TOO_NEW}")
    assert fatal["words"].startswith("The format 'fatal' of fatal_vendor_")


def test_the_server_does_not_start_without_a_plugin_that_a_rule_needs(site, tmp_path):
    site.install_source("new", "REQUIRES_SDK = '1.10'")
    keys = {"profiles": {"ward": {"extends": "fake", "check": ["new"]}}, "rules": [{"name": "w", "profile": "ward"}]}
    settings = Settings(data_dir=tmp_path, workers=1, profile="fake", **keys, **CLOSED)
    with pytest.raises(ConfigurationError, match="The plugin 'new' is too new"), run_service(settings):
        pass
