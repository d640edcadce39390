"""The four modules of docs/vendors/extensions.md, as they stand there, in one server."""

import base64
import re
import socket
import threading
import tomllib
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ecgbridge.cli import app
from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from tests.extensions.acme import ODD
from tests.integration.harness import Server
from tests.services import wait_for
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401

MANUAL = (Path(__file__).parents[2] / "docs/vendors/extensions.md").read_text()
ORU = b"MSH|^~\\&|EHR||||20260102||ORU^R01|1|P|2.5\rPID|||P-3\rOBR|1|1\rOBX|1|ED|ECG||^TEXT^XML^Base64^"


def xml(height_uv):
    return f'<AcmeECG rate="250" unit="uV"><Lead name="II">{f"0 {height_uv} " * 250}</Lead></AcmeECG>'.encode()


class Registry(BaseHTTPRequestHandler):
    def do_PUT(self):
        self.server.taken.append((self.headers["Authorization"], self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(204)
        self.end_headers()


def install_examples(site):
    points, table = (tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
    (package := site.folder / "acme_io").mkdir()
    sources = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    for name, source in zip(("decoder", "summary", "registry", "zec"), sources, strict=True):
        (package / f"{name}.py").write_text(source)
    site.install("acme_io", points["project"]["entry-points"])
    return table["destinations"][0]


@pytest.mark.slow
def test_a_vendors_file_goes_from_each_door_to_a_vendors_destination(site, tmp_path, monkeypatch):
    national = install_examples(site)
    site.install_source("new", "REQUIRES_SDK = '9.0'")
    monkeypatch.setenv("REGISTRY_TOKEN", "hunter2")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    (hot := tmp_path / "hot").mkdir()
    with ExitStack() as stack:
        ehr = stack.enter_context(Ehr(tmp_path / "ehr"))
        registry = stack.enter_context(HTTPServer(("127.0.0.1", 0), Registry))
        registry.taken = []
        threading.Thread(target=registry.serve_forever, args=(0.05,)).start()
        stack.callback(registry.shutdown)
        settings = {
            "destinations": [
                national | {"url": f"http://127.0.0.1:{registry.server_port}"},
                {"name": "ehr", "kind": "hl7", "host": "127.0.0.1", "port": ehr.port, "adjust": ["zec"]},
            ],
            "folders": [
                {"name": "hot", "path": hot, "pattern": "(?P<patient_id>.+)", "also_take": [".xml"], "settle_s": 0.1}
            ],
        }
        server = stack.enter_context(Server(tmp_path, settings=settings, profile="acme"))
        store = stack.enter_context(visit_store(Settings(data_dir=server.data_dir)))
        web = stack.enter_context(closing(Visitors(store, server.web_port)))

        (hot / "P-2.xml").write_bytes(xml(2))
        with socket.create_connection(("127.0.0.1", server.hl7_port)) as connection:
            connection.sendall(b"\x0b" + ORU + base64.b64encode(xml(3)) + b"\r\x1c\r")
            connection.recv(1)
        document = web.upload(xml(1), patient_id="P-1")
        wait_for(lambda: len(registry.taken) == len(ehr.accepted) == 3, "three results")

        summaries = [f"preliminary report of P-{number}\nacme_jt 12\nacme_loose_uv 3".encode() for number in (1, 2, 3)]
        assert sorted(registry.taken) == [("Bearer hunter2", summary) for summary in summaries]
        oru = ehr.accepted[0]
        assert (oru.first("OBX").value(5), oru.first("ZEC").value(1)) == ("418818005", "scanned")
        assert web["viewer"].get(f"/api/documents/{document['id']}/result/summary").content == summaries[0]
        assert "Summary as text" in web["viewer"].get("/api/formats").text
        arguments = ["export", document["id"], "--format", "summary", "--out", tmp_path / "out", "-c", server.config]
        CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert [file.read_bytes() for file in (tmp_path / "out").iterdir()] == summaries[:1]
        measured = server.sql("SELECT label, unit, codes FROM measurements WHERE key = 'acme_jt'")[0]
        assert (measured["label"], measured["unit"], "JT-1" in measured["codes"]) == (f"{ODD} area", "mV.ms", True)
        assert "418818005" in server.sql("SELECT codes FROM findings WHERE code = 'ACME_BRU'")[0]["codes"]
        (told,) = wait_for(lambda: server.events("plugin_unusable"), "the log's line")
        assert told["cause"].startswith("The plugin 'new' is too new")
