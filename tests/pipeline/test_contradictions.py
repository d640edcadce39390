"""A vendor's classifier runs after ours, and knows nothing of our list."""

import pytest

from ecgbridge.edits.model import SetFinding
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Finding, PluginOptions, Profile, hookimpl
from tests.pipeline.fakes import install
from tests.plugins.hearts import heart, page, stated


class Vendor:
    class Options(PluginOptions):
        code: str
        research: str | None = None

    @staticmethod
    @hookimpl
    def classifier(options):
        return [Finding(options.code, "As the vendor sees it", True, 0.9, research=options.research)]


@pytest.fixture
def with_vendor(tmp_path, monkeypatch):
    install(tmp_path, late=f"{__name__}:Vendor")
    monkeypatch.syspath_prepend(tmp_path)

    def analyzed(leads, edits=(), **options):
        profile = Profile(classifier=("network", "rules", {"plugin": "late", "options": options}))
        return Pipeline("own", {"own": profile}).analyze(page(leads), edits=edits)

    return analyzed


def test_a_vendors_fibrillation_does_not_stand_beside_our_sinus_rhythm(with_vendor):
    result = with_vendor(heart(), code="AFIB")
    assert stated(result) == ["AFIB"]
    assert "by late" in next(finding.evidence for finding in result.findings if finding.code == "SR")


def test_any_finding_ends_no_finding_but_research_does_not(with_vendor):
    assert stated(with_vendor(heart(), code="ACME_BRUGADA")) == ["SR", "ACME_BRUGADA"]
    assert stated(with_vendor(heart(), code="AFIB", research="acme")) == ["SR", "AFIB", "NO_FINDING"]


def test_what_is_urgent_outlasts_a_later_classifier_and_a_reviewer_outlasts_all(with_vendor):
    assert stated(with_vendor(heart(1, 34), code="RATE_HIGH")) == ["RATE_VERY_LOW", "SBRAD"]
    assert stated(with_vendor(heart(), [SetFinding(code="AFLT", text="Flutter")], code="AFIB")) == ["AFLT"]
