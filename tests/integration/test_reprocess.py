from tests.integration.harness import scan, wait_for


def test_the_command_has_a_running_server_read_a_document_again(server):
    document_id = server.send(scan())
    first = server.deliveries(document_id)
    ran = server.call("reprocess", str(document_id), "987654")
    assert (ran.returncode, ran.stdout) == (1, "Documents queued to be read again: 1.\n")
    assert "Not queued: 987654." in ran.stderr

    wait_for(lambda: len(server.rows("deliveries", document_id)) > len(first), "the second version")
    rows = server.deliveries(document_id)
    assert {row["status"] for row in rows} == {"delivered"}
    assert len({row["result_id"] for row in rows}) == 2
    (entry,) = server.sql("SELECT * FROM audit WHERE document_id = ?", document_id)
    assert (entry["action"], entry["who"].startswith("command:")) == ("reprocessed", True)


def test_the_command_chooses_by_status_and_refuses_an_unknown_profile(server):
    server.verdict(server.send(scan(patient_id="")))
    held = len(server.sql("SELECT id FROM documents WHERE status = 'held'"))
    ran = server.call("reprocess", "--status", "held", "--since", "2000-01-01", "--dry-run")
    assert ran.stdout == f"Documents that would be read again: {held}.\n"
    assert server.call("reprocess", "999999", "--dry-run").stdout == "Documents that would be read again: 0.\n"
    ran = server.call("reprocess", "--status", "held", "--profile", "nonesuch")
    assert (ran.returncode, "no such profile" in ran.stderr) == (2, True)
