import re
import tomllib
from pathlib import Path

import pytest

from ecgbridge.config import load_settings
from ecgbridge.config.destinations import load_kind
from ecgbridge.plugins import registry
from ecgbridge.sdk import ConfigurationError

EXAMPLE = Path(__file__).parents[2] / "deploy" / "ecgbridge.toml"
PACS = '[[destinations]]\nname = "pacs"\nkind = "dicom"\nhost = "pacs"\nport = 104\nae_title = "PACS"\n'
EHR = '[[destinations]]\nname = "ehr"\nkind = "hl7"\nhost = "ehr"\nport = 1\n'
FHIR = '[[destinations]]\nname = "fhir"\nkind = "fhir"\n'
FILES = '[[destinations]]\nname = "files"\nkind = "folder"\npath = "out"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "ecgbridge.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "ecgbridge.toml")

    return load


def test_without_a_file_it_is_sqlite_in_data_on_loopback():
    settings = load_settings()
    assert (settings.data_dir, settings.database_url, settings.dicom.ae_title) == (Path("data"), None, "ECGBRIDGE")
    doors = [(door.host, door.port) for door in (settings.dicom, settings.hl7, settings.web)]
    assert doors == [("127.0.0.1", 11112), ("127.0.0.1", 2575), ("127.0.0.1", 8080)]


def test_the_examples_commented_values_are_the_defaults(load):
    text = EXAMPLE.read_text()
    uncommented = re.sub(r"^#(\w+ = )", r"\1", text, flags=re.MULTILINE)
    assert tomllib.loads(uncommented) != tomllib.loads(text)
    assert load(uncommented) == load(text)


def test_the_examples_examples_can_all_be_used(load, monkeypatch):
    for name in ("ECG_DATABASE_URL", "ECG_ARCHIVE_TOKEN", "ECG_SECRET"):
        monkeypatch.setenv(name, "hunter2")
    settings = load(re.sub(r"^#   ", "   ", EXAMPLE.read_text(), flags=re.MULTILINE))
    assert [each.kind for each in settings.destinations] == ["dicom", "stow", "hl7", "fhir", "folder", "webhook"]
    assert settings.destinations[3].oauth.client_secret.get_secret_value() == "hunter2"
    assert "hunter2" not in repr(settings) + settings.model_dump_json()


def test_the_manual_has_every_key_of_every_destination():
    manual = (EXAMPLE.parents[1] / "docs/interfaces/destinations.md").read_text()
    ours = [entry.name for entry in registry.entries(registry.DESTINATIONS) if entry.is_ours]
    keys = {key for kind in ours for key in load_kind(kind).options_model.model_fields}
    assert sorted(key for key in keys if f"`{key}`" not in manual) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    text = EXAMPLE.read_text()
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


def test_a_variable_replaces_one_key_and_leaves_its_neighbours(load, monkeypatch):
    monkeypatch.setenv("ECGBRIDGE_DICOM__PORT", "104")
    monkeypatch.setenv("ECGBRIDGE_DESTINATIONS", '[{"name": "ehr", "kind": "hl7", "host": "ehr", "port": 1}]')
    monkeypatch.setenv("ECGBRIDGE_PORT", "tcp://kubernetes:80")
    settings = load(f'[dicom]\nport = 1\nae_title = "OURS"\n{PACS}')
    assert (settings.dicom.port, settings.dicom.ae_title, settings.destinations[0].name) == (104, "OURS", "ehr")


def test_paths_start_at_the_file_and_profiles_are_read(load, tmp_path):
    settings = load('data_dir = "store"\nprofile = "site"\n[profiles.site]\nthreshold = "otsu"\n')
    assert (settings.data_dir, settings.profiles["site"].threshold.plugin) == (tmp_path / "store", "otsu")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("datadir = 'x'", "datadir: unknown key"),
        ("_env_file = 'x'", "_env_file: unknown key"),
        ("[dicom]\nport = 70000", "dicom.port"),
        ("[dicom]\nae_title = 'SEVENTEEN_LETTERS'", "dicom.ae_title: an AE title has 1 to 16"),
        (PACS + "aet = 'X'", "destinations[1].aet: unknown key"),
        (PACS.replace("dicom", "fax"), "destinations[1]: kind must be"),
        (PACS.replace("[[", "[").replace("]]", "]"), "destinations: "),
        (PACS + PACS, "two destinations are named 'pacs'"),
        ("[profiles.site]\ntreshold = 'otsu'", "profiles.site.treshold: unknown key"),
        ("[[rules]]\nignore = true\n[[rules]]\nprofil = 'a'", "rules[2].profil: unknown key"),
        ("[profiles.a]\nclassifier = 'rules'", "classifier: must be a list"),
        ("[profiles.a]\nclassifier = [{plugin = 'rules', limit = 1}]", "go into options = {...}"),
        (EHR + "character_set = 'EBCDIC'", "character_set: it must be one of UNICODE UTF-8"),
        (EHR + "pdf = 'linked'", "pdf_url go together"),
        (EHR + "pdf = 'linked'\npdf_url = 'https://ecg/{patient.name}'", "the fields that it may have are {uid}"),
        (EHR + "send_without_order_after_h = 1", "needs wait_for_order"),
        (FHIR + "url = 'fhir/r4'", "url: it has the form https://"),
        (FHIR + "url = 'https://me:hunter2@fhir'", "url: it may hold no password"),
        (FHIR + "url = 'http://fhir'\ntls = true", "tls needs a url that begins with https"),
        (FHIR + "url = 'http://fhir'\ntoken = {env = 'UNSET_TOKEN'}", "token: the variable UNSET_TOKEN is not set"),
        (FHIR + "url = 'http://fhir'\ntoken = 'hunter2'\nusername = 'me'", "only one of token"),
        ("[[folders]]\nname = 'a'\npath = '.'\nside_file = '.xml'\nalso_take = ['.xml']", "among also_take"),
        (FILES + "formats = ['doc']", "the formats are aecg, csv"),
        (FILES + "file_prefix = '../{patient_id}'", "file_prefix"),
        ("port = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(load, text, words):
    with pytest.raises(ConfigurationError, match=re.escape(words)) as raised:
        load(text)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ECGBRIDGE_DICOM_PORT", "ECGBRIDGE_DICOM_PORT names no setting"),
        ("ECGBRIDGE_DICOM__PROT", "dicom.prot: unknown key"),
        ("ECGBRIDGE_DESTINATIONS", "JSON"),
        ("ECGBRIDGE_DESTINATIONS__0__HOST", "destinations"),
    ],
)
def test_a_wrong_variable_is_named_without_its_value(monkeypatch, name, words):
    monkeypatch.setenv(name, "hunter2")
    with pytest.raises(ConfigurationError, match=words) as raised:
        load_settings()
    assert "hunter2" not in str(raised.value)


def test_the_path_of_a_profile_starts_at_the_file_wherever_it_is_named(load, tmp_path):
    settings = load(
        'profile = "a.toml"\n[profiles.site]\nextends = "b.toml"\n[[rules]]\nname = "c"\nprofile = "c.toml"\n'
    )
    named = settings.profile, settings.profiles["site"].extends, settings.rules[0].profile
    assert named == tuple(str(tmp_path / name) for name in ("a.toml", "b.toml", "c.toml"))
