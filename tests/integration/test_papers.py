"""Each paper's profile in the server, and where its findings go."""

import re
from contextlib import ExitStack
from io import BytesIO

import pydicom
import pypdfium2
import pytest

from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import Pacs
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.integration.harness import Server, scan

PAPERS = ("melnyk", "khleaf", "darwan", "cintra")
STRIP = Style(layout="1x1", leads=("V6",), duration_s=5, header="none", header_mm=10)
DICOM_OBJECTS = 3  # waveform, SR and PDF


def words(path):
    """All the text of a DICOM object, or of the PDF in it."""
    dataset = pydicom.dcmread(path)
    if "EncapsulatedDocument" in dataset:
        pages = pypdfium2.PdfDocument(BytesIO(dataset.EncapsulatedDocument))
        return " ".join(page.get_textpage().get_text_range() for page in pages)
    return " ".join(str(element.value) for element in dataset.iterall() if element.VR not in ("SQ", "OB", "OW"))


class Site:
    """A PACS, an EHR and a FHIR server that ask for the same research methods."""

    def __init__(self, name, research, folder, stack):
        self.pacs, self.ehr, self.fhir = map(
            stack.enter_context, (Pacs(folder / f"{name}-pacs"), Ehr(folder / f"{name}-ehr"), FhirServer())
        )
        ways = [
            {"kind": "dicom", "host": "127.0.0.1", "port": self.pacs.port, "ae_title": "SIMPACS"},
            {"kind": "hl7", "host": "127.0.0.1", "port": self.ehr.port},
            {"kind": "fhir", "url": self.fhir.url},
        ]
        self.destinations = [way | research | {"name": f"{name}-{way['kind']}"} for way in ways]

    def newest(self):
        """The ORU, the FHIR transaction, and each DICOM object, in lower case."""
        objects = [words(path) for path in list(self.pacs.stored.values())[-DICOM_OBJECTS:]]
        return [text.lower() for text in (self.ehr.offered[-1].decode(), str(self.fhir.requests[-1].body), *objects)]


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    with ExitStack() as stack:
        clinic, study = Site("clinic", {}, folder, stack), Site("study", {"research": ["darwan"]}, folder, stack)
        rules = [{"name": paper, "dicom": {"StationName": paper}, "profile": paper} for paper in PAPERS]
        settings = {"destinations": clinic.destinations + study.destinations, "rules": rules}
        yield stack.enter_context(Server(folder, settings=settings)), clinic, study


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.thorough
def test_a_papers_results_are_stored_and_go_only_where_they_are_named(sites, paper):
    server, clinic, study = sites
    page = print_page(synthetic_heart(PAPERS.index(paper), 70), STRIP, Damage(dpi=300))
    document_id = server.send(scan(page.encoded("png"), StationName=paper))
    assert server.reasons(document_id) == []
    assert {row["status"] for row in server.deliveries(document_id)} == {"delivered"}
    assert {row["research"] for row in server.rows("measurements", document_id)} == {None, paper}
    assert {row["research"] for row in server.rows("findings", document_id)} == ({paper} - {"khleaf"})

    for site in (clinic, study):
        oru, *others = texts = site.newest()
        if (site, paper) == (study, "darwan"):
            assert all("research method darwan, not for diagnosis" in text for text in texts)
            assert "darwan st number" in oru
        else:
            assert "interpretation not attempted" in oru
            assert "8867-4" in oru  # the rate, by the default's features
            assert not [text for text in (oru, *others) if re.search(f"research|{paper}[_: ][a-z]", text)]
