import pytest
from pydicom import dcmread, uid

from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.integration.harness import Server, destination


@pytest.mark.parametrize("sop_class", [uid.TwelveLeadECGWaveformStorage, uid.HemodynamicWaveformStorage])
def test_a_cardiographs_dicom_waveform_is_stored_measured_and_reported(shared, tmp_path, sop_class):
    dataset = dcmread(shared / "data/samples/dicom/mortara_eli250.dcm")
    dataset.SOPClassUID = dataset.file_meta.MediaStorageSOPClassUID = sop_class
    with Pacs(tmp_path / "pacs") as pacs, Ehr(tmp_path / "ehr") as ehr:
        tables = destination("pacs", "dicom", pacs.port) + destination("ehr", "hl7", ehr.port)
        with Server(tmp_path, tables=tables, profile="default") as server:
            document_id = server.send(dataset)
            delivered = {row["item"] for row in server.deliveries(document_id) if row["status"] == "delivered"}
            measured = {(row["key"], row["lead"]): row["value"] for row in server.rows("measurements", document_id)}
            present = {row["code"] for row in server.rows("findings", document_id) if row["present"]}
    assert delivered >= {"sr", "pdf", "oru"}
    assert measured["rr_ms", None] == pytest.approx(982, abs=10)  # the cardiograph's own annotation
    assert measured["r_mv", "V5"] > 0.5
    assert "SR" in present
