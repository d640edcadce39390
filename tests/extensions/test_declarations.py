"""A vendor's own measurement and finding in every report, after the plugin has gone."""

import io
import json
from dataclasses import replace

import hl7
import openpyxl
import pydicom
import pypdfium2
import pytest
from fhir.resources.R4B.bundle import Bundle

from ecgbridge import Pipeline
from ecgbridge.plugins import outputs
from ecgbridge.sdk import Profile, Waveform
from ecgbridge.store import result_file
from tests.extensions.acme import ODD
from tests.formats import reports

LABEL = f"{ODD} area"
SIGNAL = Waveform((reports.stretch("II", 0, 1),))


@pytest.fixture
def rendered(site):
    stored = result_file.pack(Pipeline("acme").analyze(SIGNAL))
    site.uninstall("acme_ecg")
    report = replace(reports.report(), result=result_file.unpack(stored))
    return lambda name: [file.content for file in outputs.render(report, name)]


def test_in_the_oru(rendered):
    message = hl7.parse(rendered("hl7")[0].decode())
    rows = [[[message.unescape(p) for p in str(f).split("^")] for f in row[3:7]] for row in message.segments("OBX")]
    brugada = ["418818005", f"Brugada pattern {ODD}", "SCT", "B|1", "Brugada syndrome", "99ACME"]
    assert [row[2] for row in rows[:2]] == [brugada, ["ACME_LOOSE", "Undeclared", "99ECGBRIDGE"]]
    assert rows.pop(2)[0][0] == "18810-2"
    assert rows[2] == [["JT-1", LABEL, "99ACME", "147272", LABEL, "MDC"], [""], ["12.3"], ["mV.ms", "", "UCUM"]]
    assert rows[3] == [["acme_loose_uv", "Acme loose", "99ECGBRIDGE"], [""], ["3.000"], ["uV", "", "UCUM"]]
    assert (rows[4][0][0], rows[4][1], rows[4][2]) == ("JT-1", ["II"], ["5.7"])


def test_in_the_sr_and_the_waveforms_annotations(rendered):
    for content in rendered("dicom")[:2]:
        items = [i for e in pydicom.dcmread(io.BytesIO(content)).iterall() if e.VR == "SQ" for i in e.value]
        named = [i for i in items if "ConceptNameCodeSequence" in i]
        areas = [i for i in named if i.ConceptNameCodeSequence[0].CodeValue == "2:16200"]
        values = [i.MeasuredValueSequence[0] if "MeasuredValueSequence" in i else i for i in areas]
        found = [(float(i.NumericValue), i.MeasurementUnitsCodeSequence[0].CodeValue) for i in values]
        assert found == [(12.3, "mV.ms"), (5.7, "mV.ms")]
        assert areas[0].ConceptNameCodeSequence[0].CodeMeaning == LABEL.replace("\\", " ")
        codes = {(i.get("CodeValue"), i.get("CodingSchemeDesignator")) for i in items}
        assert {("418818005", "SCT"), ("ACME_LOOSE", "99ECGBRIDGE")} <= codes


def test_in_fhir(rendered):
    (content,) = rendered("fhir")
    Bundle.model_validate_json(content)
    _, area, *_, report = (entry["resource"] for entry in json.loads(content)["entry"])
    assert area["code"]["coding"][0] == {"system": "https://acme.example/ecg", "code": "JT-1", "display": LABEL}
    assert (area["valueQuantity"]["value"], area["valueQuantity"]["code"]) == (12.3, "mV.ms")
    snomed, own, local = report["conclusionCode"][0]["coding"]
    assert (snomed["system"], snomed["code"], local["code"]) == ("http://snomed.info/sct", "418818005", "ACME_BRU")
    assert (own["system"][:9], own["code"]) == ("urn:uuid:", "B|1")


def test_in_the_pdf_and_the_workbook(rendered):
    text = " ".join(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(rendered("pdf")[0]))
    assert all(words in text for words in (f"{LABEL} 12.3 mV.ms", f"{LABEL}, mV.ms 5.7", f"Brugada pattern {ODD}"))
    rows = [row[:3] for row in openpyxl.load_workbook(io.BytesIO(rendered("xlsx")[0]))["Measurements"].values]
    assert {(LABEL, 12.3, "mV.ms"), (LABEL, "mV.ms", 5.7)} <= set(rows)


def test_in_the_json(rendered):
    result = json.loads(rendered("json")[0])
    ((key, kind),) = result["measurement_kinds"].items()
    assert (kind["label"], kind["unit"], kind["decimals"], result["measurements"][key]) == (LABEL, "mV.ms", 1, 12.34)
    assert [code["value"] for code in kind["codes"]] == ["JT-1", "2:16200", "acme_jt"]
    assert result["findings"][0]["codes"][0] == {"scheme": "SCT", "value": "418818005", "meaning": "Brugada syndrome"}


def test_a_later_plugin_may_pass_a_declared_finding_on_but_not_make_up_a_kind(site):
    start = "from dataclasses import replace\nfrom ecgbridge.sdk import *\n@hookimpl\ndef classifier(findings):\n"
    site.install_source("passes", start + "    return [replace(findings[0], urgent=True)]")
    site.install_source("invents", start + "    return [Finding('X', 'x', True, kind=FindingKind('X', 'x'))]")
    profiles = {name: Profile(extends="acme", classifier=["acme", name]) for name in ("passes", "invents")}
    passed, invented = (Pipeline(name, profiles).analyze(SIGNAL) for name in profiles)
    assert (passed.statements[0].plugin, passed.statements[0].kind.label) == ("passes", "Brugada syndrome")
    assert (invented.status, "a kind that is not in" in invented.reasons[0].message) == ("held", True)
