"""An urgent page that is held, as operators and a pager hear of it."""

import json
from contextlib import closing

from ecgbridge.config import Settings
from ecgbridge.store import urgent
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer, Response
from tests.integration.harness import Server, destination, scan, wait_for
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401

KEYS = 'release.mode = "reviewed"\nweb.public_url = "https://ecg.example.org/"'


def test_it_is_counted_and_its_notice_outlasts_a_crash_and_repeats_until_a_person_opens_it(tmp_path):
    with Ehr(tmp_path / "ehr") as ehr, FhirServer() as pager:
        pager.answer = lambda _request: Response(503)
        tables = destination("ehr", "hl7", ehr.port, urgent_notices=True)
        tables += f'[[destinations]]\nname = "pager"\nkind = "webhook"\nurl = "{pager.url}"\n'
        tables += "repeat_notice_after_min = 0.01\n"
        with Server(tmp_path, keys=KEYS, tables=tables) as server:
            server.verdict(server.send(scan()))
            (tmp_path / "urgent").touch()
            document = server.verdict(server.send(scan()))["id"]
            (notice,) = ehr.wait_for(1)
            wait_for(lambda: server.events("urgent_notice_failed") and server.events("urgent_notice_sent"))
            server.kill()

            refused, pager.answer = len(pager.requests), lambda _request: Response(204)
            server.start()
            wait_for(lambda: len(pager.requests) >= refused + 2, "the notice and its repeat")
            assert server.call("documents", "--urgent").stdout.count("urgent") == 1
            assert "1 urgent, the oldest for" in server.call("status").stdout
            with (
                visit_store(Settings(data_dir=server.data_dir)) as store,
                closing(Visitors(store, server.web_port)) as web,
            ):
                assert 'ecgbridge_urgent_held{queue="live"} 1.0' in web["monitor"].get("/metrics").text
                assert web["viewer"].get("/api/recordings/1/orders").json() == []
                web["viewer"].get("/api/recordings/2").raise_for_status()
                with store.database.read() as connection:
                    assert urgent.unopened(connection, "pager") == []

    first, *_, sent, repeat = (json.loads(request.body) for request in pager.requests[: refused + 2])
    assert (sent, repeat["number"], repeat["id"] != sent["id"]) == (first, 2, True)
    assert (sent["document_id"], sent["link"]) == (document, "https://ecg.example.org/review/2")
    assert b"SECRET" not in pager.requests[0].body
    assert (len(ehr.offered), notice.all("OBX"), notice.first("OBR").value(25)) == (1, (), "I")
    assert notice.all("NTE")[1].value(3) == sent["link"]
    assert [event["urgent"] for event in server.events("document_held")] == [False, True]
