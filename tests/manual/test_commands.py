"""Types each page's shell commands, in a folder that has what they name."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from pydicom import dcmread
from pydicom.data import get_testdata_file
from pynetdicom import AE, QueryRetrievePresentationContexts, VerificationPresentationContexts, evt

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page, print_pdf
from tests.integration.harness import Server, destination, scan
from tests.manual.pages import PAGES, ROOT, blocks
from tests.ports import free_ports
from tests.services import PATIENCE_S, wait_for

pytestmark = pytest.mark.slow

# These install, need a container engine or the real data, or train and measure for hours. `.ci/clean-install` runs the
# tutorial's, and `.ci/run` is itself the trial of `make`.
ELSEWHERE = re.compile(r"^(make|pip|docker|kubectl|useradd|journalctl|python -m lab|cd deploy)\b|\bpip install\b", re.M)
NEEDS_A_SERVER = re.compile(r"\bcurl\b|ecgbridge (send|backfill)\b")
AS_TYPED_HERE = {"/backups/": "backups/", ".venv/bin/": "", "--since 2015-01-01": "--since 2019-12-01"}
PORTS = {
    11112: "ECGBRIDGE_DICOM__PORT",
    2575: "ECGBRIDGE_HL7__PORT",
    8080: "ECGBRIDGE_WEB__PORT",
    4242: "PACS_PORT",
    6661: "EHR_PORT",
}
STRIP = Style(layout="1x1", leads=("V6",), duration_s=5, header="none", header_mm=10)
ORDER = "MSH|^~\\&|RIS|HOSP|||20260101||ORM^O01|1|P|2.3\rPID|1||123||Test^Patient\rORC|NW|P1|F1\rOBR|1|P1|F1|ECG\r"
DOCUMENTS = 18


def commands(page):
    return "".join(block for block in blocks(page, "sh") if not ELSEWHERE.search(block))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Scans and signals, and the store of a server with a cheap profile that has read some documents."""
    folder, heart = tmp_path_factory.mktemp("desk"), synthetic_heart(1, 70)
    for name in ("scans", "records", "signals"):
        (folder / name).mkdir()
    for name in ("scan.png", "scans/strip.png"):
        (folder / name).write_bytes(print_page(heart, STRIP, Damage(dpi=200)).encoded("png"))
    for name in ("scan.pdf", "referral.pdf", "archive.pdf"):
        (folder / name).write_bytes(print_pdf(heart, STRIP))
    table = np.column_stack([np.arange(2500) / 500, heart["V6"][:2500]])
    for name in ("signals/strip.csv", "records/strip.csv"):
        np.savetxt(folder / name, table, "%.3f", ",", header="time_s,V6 (mV)", comments="")
    np.savetxt(folder / "export.csv", 1000 * heart["II"][::2], "%d", header="II", comments="")
    dcmread(get_testdata_file("waveform_ecg.dcm")).save_as(folder / "ecg.dcm")
    (folder / "order.hl7").write_text(ORDER)
    (folder / "ward.toml").write_text('threshold = "otsu"')
    (folder / "new.toml").write_text('data_dir = "restored"')
    shadowed = {"shadow_profile": "other", "profiles": {"other": {"extends": "cheap", "classifier": []}}}
    with Server(folder, settings=shadowed) as server:
        sent = [server.send(scan(patient_id="123")) for _ in range(DOCUMENTS)]
        server.verdict(server.send(scan(patient_id="123456", IssuerOfPatientID="HOSP")))
        assert {server.verdict(each)["status"] for each in sent} == {"released"}
        wait_for(lambda: not server.sql("SELECT * FROM shadow_runs WHERE status = 'waiting'"), "the shadow runs")
        assert server.stop() == 0
    return server


@pytest.fixture(scope="module")
def empty_archive():
    entity = AE()
    entity.supported_contexts = QueryRetrievePresentationContexts + VerificationPresentationContexts
    server = entity.start_server(("127.0.0.1", 0), block=False, evt_handlers=[(evt.EVT_C_FIND, lambda _: iter(()))])
    yield server.server_address[1]
    server.shutdown()


@pytest.mark.parametrize("page", [*filter(commands, PAGES)], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_command_on_the_page_succeeds(page, desk, empty_archive, tmp_path):
    folder = Path(shutil.copytree(desk.folder, tmp_path / "desk", copy_function=shutil.copy))
    for file in (folder / "data" / "blobs").rglob("*"):
        os.utime(file, (0, 0))  # or erasing would wait for them to be a minute old
    ports = dict(zip(PORTS, free_ports(len(PORTS)), strict=True))
    typed = reduce(lambda text, pair: text.replace(*pair), AS_TYPED_HERE.items(), commands(page))
    typed = re.sub(rf"\b({'|'.join(map(str, PORTS))})\b", lambda found: str(ports[int(found[1])]), typed)
    config = folder / "ecgbridge.toml"
    if re.search(r"^ecgbridge init", typed, re.MULTILINE):
        config.unlink()
    else:
        archive = f'[[archives]]\nname = "a"\nhost = "127.0.0.1"\nport = {empty_archive}\nae_title = "A"\n'
        peers = destination("pacs", "dicom", ports[4242]) + destination("ehr", "hl7", ports[6661])
        config.write_text(config.read_text() + archive + peers)
    if NEEDS_A_SERVER.search(typed):
        typed = f"ecgbridge serve --config ecgbridge.toml\n{typed}"
    environment = desk.environment | {PORTS[usual]: str(port) for usual, port in ports.items()}
    environment["PATH"] = os.pathsep.join((str(Path(sys.executable).parent), environment["PATH"]))

    script = Path(__file__).with_name("reader.sh").read_text() + typed
    with ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("w"))
        shell = subprocess.Popen(
            ["bash", "-c", script], cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        stack.enter_context(suppress(ProcessLookupError))
        stack.callback(os.killpg, shell.pid, signal.SIGKILL)
        exit_code = shell.wait(2 * PATIENCE_S)
    assert exit_code == 0, (tmp_path / "log").read_text()[-3000:]
