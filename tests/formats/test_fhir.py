import base64
import json
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import parse_qs

import numpy as np
import pytest
from fhir.resources.R4B.bundle import Bundle

from ecgbridge.config.format_options import FhirOptions
from ecgbridge.formats import fhir
from ecgbridge.sdk import Features, Finding, Identity
from tests.formats.reports import STANDINGS, named, report

CASES = STANDINGS | {
    "bare": report(Identity(), findings=(), features=Features()),
    "odd text": report(named("\0<b>", " ", id=' "\\ '), findings=(Finding(" a\n b ", "Ж\x1c", True),)),
    "scanned": report(Identity(scanned_at=datetime(2024, 7, 8, 9, 10, tzinfo=UTC))),
}


def resources(made, **options):
    entries = json.loads(fhir.render(made, FhirOptions(**options), pdf=b"%PDF-"))["entry"]
    return {entry["request"]["url"]: entry["resource"] for entry in entries}


def coded(found, code):
    return next(each for each in found.values() if "code" in each and each["code"]["coding"][0]["code"] == code)


@pytest.mark.parametrize("case", CASES)
def test_fhir_resources_validates_the_bundle_and_its_references_lead_somewhere(case):
    bundle = Bundle.model_validate_json(fhir.render(CASES[case], pdf=b"%PDF-"))
    urls = [entry.request.url for entry in bundle.entry]
    assert (bundle.type, {entry.request.method for entry in bundle.entry}) == ("transaction", {"PUT"})
    assert len(set(urls)) == len(urls)
    assert {each.reference for each in bundle.entry[-1].resource.result or []} <= set(urls)


def test_values_reasons_findings_order_and_pdf():
    found = resources(report())
    rate, pr, summary = (coded(found, code) for code in ("8867-4", "8625-6", "11524-6"))
    assert (rate["valueQuantity"]["value"], rate["valueQuantity"]["code"]) == (72, "/min")
    assert rate["category"][0]["coding"][0]["code"] == "vital-signs"
    assert "valueQuantity" not in pr
    assert "no P waves" in pr["dataAbsentReason"]["text"]
    assert summary["conclusion"].startswith("URGENT: Wide-complex")
    assert "recovered from an image" in summary["conclusion"]
    assert summary["conclusionCode"][1]["coding"][0]["code"] == "49436004"
    assert summary["basedOn"][0]["identifier"]["value"] == "PL1"
    assert base64.b64decode(summary["presentedForm"][0]["data"]) == b"%PDF-"


def test_the_samples_read_back_and_what_was_not_printed_is_marked():
    made = report()
    for component in coded(resources(made), "131328")["component"]:
        sampled = component["valueSampledData"]
        read_mv = np.array(sampled["data"].replace("E", "nan").split(" "), float) * sampled["factor"]
        np.testing.assert_allclose(read_mv, made.result.waveform.lead_mv(component["code"]["text"]), atol=0.00051)
    assert (component["code"]["coding"][0]["code"], sampled["period"]) == ("131336", 2)


def test_a_later_version_has_the_same_ids_and_retires_what_it_lacks():
    later = STANDINGS["corrected"]
    first, second = resources(report()), resources(replace(later, result=replace(later.result, features=Features())))
    assert set(first) == set(second)
    assert (coded(second, "11524-6")["status"], coded(second, "8867-4")["status"]) == ("corrected", "entered-in-error")
    assert "valueQuantity" not in coded(second, "8867-4")


def test_the_server_looks_for_the_patient_only_within_the_issuers_system():
    made = report(named("Test", id="1,2&_id=3"))
    assert "reference" not in coded(resources(made, patient_systems={"OTHER": "urn:oid:1.2"}), "11524-6")["subject"]
    subject = coded(resources(made, patient_systems={"HOSP": "urn:oid:1.2"}), "11524-6")["subject"]
    assert parse_qs(subject["reference"].removeprefix("Patient?")) == {"identifier": ["urn:oid:1.2|1\\,2&_id=3"]}


def test_a_display_is_the_code_systems_own_and_our_words_are_the_text():
    found = resources(report())
    rate, pr = (coded(found, code)["code"] for code in ("8867-4", "8625-6"))
    assert (rate["text"], pr["text"]) == ("Ventricular Heart Rate", "PR Interval")
    assert [each.get("display") for each in (*rate["coding"][:2], *pr["coding"][:2])] == [
        "Heart rate",
        None,
        None,
        None,
    ]
