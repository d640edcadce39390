"""Old paper, forwarded in a study of today, through the real stages."""

from datetime import date

import pypdfium2
import pytest
from pydicom import dcmread

from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import Pacs, scan_object
from ecgbridge_sim.printer import Damage, Details, Style, print_page
from lab.pages import DATA
from tests.integration.harness import Server, destination

KEYS = 'site.date_order = "dmy"\nsite.time_zone = "Asia/Karachi"'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("printed")
    with Pacs(folder / "pacs") as pacs, Ehr(folder / "ehr") as ehr, FhirServer() as fhir:
        tables = destination("pacs", "dicom", pacs.port) + destination("ehr", "hl7", ehr.port)
        tables += f'[[destinations]]\nname = "fhir"\nkind = "fhir"\nurl = "{fhir.url}"\n'
        with Server(folder, profile="default", keys=KEYS, tables=tables) as server:
            yield server, pacs, ehr, fhir


def page(seed, **details):
    details = {"family": "Birch", "given": "Johanna", "statements": ("Sinus rhythm", "Left axis deviation")} | details
    style = Style(details=Details(date_format="%d/%m/%Y", **details), font="sans")
    return print_page(synthetic_heart(seed), style, Damage(dpi=200)).encoded()


def forwarded(server, content, **attributes):
    return server.verdict(server.send(scan_object(content, "123", "Birch^Johanna", **attributes)))["id"]


@pytest.mark.parametrize("kind", ["printer's", "real"])
def test_a_scan_of_2019_reaches_pacs_ehr_and_fhir_with_its_own_date(site, kind):
    server, pacs, ehr, fhir = site
    if kind == "real" and not (real := DATA / "hospital/khan-edan-pmi-121.jpg").is_file():
        pytest.skip("needs the real pages")
    content = (
        real.read_bytes() if kind == "real" else page(1, recorded_at=Details.recorded_at.replace(day=4), manner="edan")
    )
    document = forwarded(server, content)
    assert server.reasons(document) == []
    sent = {row["item"]: row["reference"] for row in server.deliveries(document)}

    assert dcmread(pacs.stored[sent["waveform"]]).AcquisitionDateTime.startswith("20191204091415")
    oru = ehr.accepted[-1]
    notes = "\n".join(note.value(3) for note in oru.all("NTE"))
    assert oru.first("OBR").value(7) == "20191204091415+0500"
    assert "that of the ECG, as printed on the original" in notes
    assert "printed on the original, and no part of this reading: sinus rhythm; " in notes.lower()
    assert fhir.wait_for(len(ehr.accepted))[-1]["effectiveDateTime"] == "2019-12-04T09:14:15+05:00"
    pdf = pypdfium2.PdfDocument(dcmread(pacs.stored[sent["pdf"]]).EncapsulatedDocument)
    text = " ".join(each.get_textpage().get_text_range() for each in pdf)
    assert "2019-12-04" in text
    assert "Printed on the original" in text


def test_a_printed_infarct_that_we_do_not_state_holds_the_page_as_urgent(site):
    server = site[0]
    document = forwarded(server, page(2, statements=("Sinus rhythm", "*** ACUTE MI ***")))
    assert server.reasons(document) == ["printed_critical"]
    assert server.sql("SELECT urgent FROM documents WHERE id = ?", document)[0]["urgent"]


@pytest.mark.parametrize(
    ("seed", "details", "attributes"),
    [
        (3, {"birth_date": date(2010, 6, 17)}, {}),
        (4, {"manner": "edan", "birth_date": date(1984, 6, 17), "sex": "M"}, {"PatientBirthDate": "20050617"}),
    ],
    ids=["by the printed age", "by the printed date, beside a cart's defaults"],
)
def test_a_child_is_not_interpreted_as_an_adult(site, seed, details, attributes):
    server, _, ehr, _ = site
    document = forwarded(server, page(seed, **details), **attributes)
    server.deliveries(document)
    assert "NORM" not in {row["code"] for row in server.rows("findings", document)}
    assert "under 18" in ehr.stored[server.deliveries(document, "ehr")[0]["reference"]].read_text()
