import pytest

from ecgbridge.pipeline import Pipeline
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.sdk import ConfigurationError, Profile
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("fake_vendor")


def test_a_toml_profile_overrides_only_what_it_names(tmp_path):
    path = tmp_path / "ward.toml"
    path.write_text('extends = "fake"\nfeature = [{plugin = "fake", options = {rate_bpm = 90}}]\n', "utf-8-sig")
    (result,) = Pipeline(str(path)).digitize(fakes.pages(fakes.TWELVE))
    assert (result.status, result.features.value("heart_rate_bpm")) == ("released", 90)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('geometrie = "fake"', "geometrie: unknown key"),
        ('geometry = "absent"', "No plugin named 'absent'"),
        ('geometry = {plugin = "fake", options = {speed = 1}}', "option of 'fake' is wrong: speed: unknown key"),
        ('geometry = {plugin = "fake", options = {good_map = "x"}}', "good_map"),
        ('geometry = "only_check"', "is no geometry plugin: it serves check"),
        ('check = ["misspelt"]', "'misspelt' cannot be loaded.*chek"),
        ('check = ["broken"]', "'broken' cannot be loaded: ModuleNotFoundError"),
        ("geometry = ", "cannot be read"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_fault(tmp_path, fake_vendor, text, words):
    plugins = {"only_check": f"{fakes.__name__}:OnlyCheck", "misspelt": f"{fakes.__name__}:Misspelt"}
    fakes.install(fake_vendor, "other", broken="no_such_module", **plugins)
    path = tmp_path / "ward.toml"
    path.write_text(f'extends = "fake"\n{text}\n')
    with pytest.raises(ConfigurationError, match=words):
        Pipeline(str(path))


def test_two_plugins_of_one_name_are_refused(fake_vendor):
    fakes.install(fake_vendor, "rival", fake=f"{fakes.__name__}:OnlyCheck")
    with pytest.raises(ConfigurationError, match="from acme and rival"):
        Pipeline("fake")


@pytest.mark.parametrize(
    ("configured", "words"),
    [
        ({}, "no profile named 'a'. Known profiles: .*default.*fake"),
        ({"a": Profile(extends="b"), "b": Profile(extends="a")}, "a -> b -> a"),
        ({"a": Profile(extends=None)}, "names no plugin for: geometry"),
    ],
)
def test_a_profile_that_cannot_be_resolved_says_why(configured, words):
    with pytest.raises(ConfigurationError, match=words):
        resolve_profile("a", configured)
