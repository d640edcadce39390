from pydicom import dcmread

from ecgbridge_sim import ehr as simulated_ehr
from tests.identity.clinic import oru
from tests.inbound.senders import message
from tests.integration.harness import NAME, new_patient, page, scan, wait_for


def control_id(data):
    return data.split(b"|")[9]


def test_a_scan_in_an_oru_is_on_disk_when_acknowledged_and_its_results_share_one_study(server, pacs, ehr):
    content, patient = page(), new_patient()
    sent = simulated_ehr.scan_message(content, patient, NAME)
    answer = simulated_ehr.send(sent, server.hl7_port)
    assert (answer.code, answer.control_id) == ("AA", control_id(sent).decode())
    document = server.newest()
    assert (server.blob(document["sha256"]), server.blob(document["envelope_sha256"])) == (content, sent)
    *objects, result = server.deliveries(document["id"])
    returned = [dcmread(pacs.stored[row["reference"]]) for row in objects]
    ((study, patient_id, name),) = {(d.StudyInstanceUID, d.PatientID, str(d.PatientName)) for d in returned}
    assert (patient_id, name) == (patient, NAME)
    assert study in ehr.stored[result["reference"]].read_text()
    assert simulated_ehr.send(sent, server.hl7_port).code == "AA"
    assert server.newest()["id"] == document["id"]


def test_a_result_goes_out_with_its_order_and_under_the_surviving_identity(server, ehr):
    retired, survivor = new_patient(), new_patient()
    order = message("ORM^O01", f"PID|||{retired}", "ORC|NW|PLACER-7|FILLER-7", f"OBR|1{'|' * 17}ACC-7")
    merge = message("ADT^A40", f"PID|||{survivor}||Merged^Test", f"MRG|{retired}")
    correction = message("ADT^A08", f"PID|||{survivor}||Corrected^Test")
    assert [simulated_ehr.send(each, server.hl7_port).code for each in (order, merge, correction)] == ["AA"] * 3
    (row,) = server.deliveries(server.send(scan(patient_id=retired, AccessionNumber="ACC-7")), "ehr")
    (result,) = [each for each in ehr.accepted if each.header.value(10) == row["reference"]]
    assert (result.first("PID").value(3), result.first("PID").value(5)) == (survivor, "Corrected")
    assert (result.first("OBR").value(2), result.first("OBR").value(3)) == ("PLACER-7", "FILLER-7")


def test_a_scan_that_comes_again_with_a_corrected_name_replaces_the_first_result(server, ehr):
    content, patient = page(), new_patient()

    def names():
        return [each.first("PID").value(5) for each in ehr.accepted if each.first("PID").value(3) == patient]

    for name, status in (("Tset", "released"), ("Test", "duplicate")):
        assert simulated_ehr.send(oru(content, f"{patient}||{name}"), server.hl7_port).code == "AA"
        assert server.verdict(server.newest()["id"])["status"] == status
        wait_for(lambda name=name: name in names(), "the result")
    assert names() == ["Tset", "Test"]
