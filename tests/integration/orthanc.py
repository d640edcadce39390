"""A real Orthanc with its DICOMweb plugin. A test module takes the fixture by importing `start_orthanc`."""

import fcntl
import json
import os
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import httpx
import pytest

from tests.ports import free_ports
from tests.services import PATIENCE_S, wait_for

DICOMWEB_PLUGIN = Path("/usr/share/orthanc/plugins/libOrthancDicomWeb.so")
FORWARDING_SCRIPT = Path(__file__).parents[2] / "deploy/orthanc/forward-to-ecgbridge.lua"
CLOSE = {"Connection": "close"}  # Orthanc drops an idle connection after a second, and a request may cross that
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1  # linux/sockios.h, linux/if.h


def isolation():
    """What to put before a command so that it has no network but loopback. Empty where the system forbids that."""
    prefix = ["unshare", "--net", "--map-root-user"]
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return []
    return prefix


def raise_loopback():
    if [name for _, name in socket.if_nameindex()] == ["lo"]:  # which is down in a new namespace
        with socket.socket() as handle, suppress(PermissionError):
            fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


@dataclass(frozen=True)
class Orthanc:
    http: httpx.Client
    dicom_port: int
    http_port: int
    ae_title: str = "ORTHANC"

    @property
    def dicomweb_url(self):
        return f"http://127.0.0.1:{self.http_port}/dicom-web"

    def know(self, our_port, ae_title="ECGBRIDGE"):
        """Names the server's DICOM door as the modality `ecgbridge`: for forwarding, queries and commitment."""
        self.http.put("/modalities/ecgbridge", json=[ae_title, "127.0.0.1", our_port]).raise_for_status()

    def upload(self, dataset):
        """Orthanc's answer, with its own IDs: `ID`, `ParentStudy`."""
        file = BytesIO()
        dataset.save_as(file, enforce_file_format=True)
        return self.http.post("/instances", content=file.getvalue()).raise_for_status().json()


@contextmanager
def running_orthanc(program, folder, **configuration):
    """Orthanc cannot bind to loopback alone, so it is told to serve no other host at either port."""
    raise_loopback()
    http_port, dicom_port = free_ports(2)
    configuration = {
        "StorageDirectory": str(folder / "orthanc"),
        "IndexDirectory": str(folder / "orthanc"),
        "HttpPort": http_port,
        "DicomPort": dicom_port,
        "RemoteAccessAllowed": False,
        "DicomAlwaysAllowEcho": False,
        "DicomAlwaysAllowStore": False,
        "DicomModalities": {"ecgbridge": ["ECGBRIDGE", "127.0.0.1", dicom_port]},  # until `know` names the port
        "DicomCheckModalityHost": True,
        "HttpThreadsCount": 4,
        "DefaultEncoding": "Utf8",
        **configuration,
    }
    (folder / "orthanc.json").write_text(json.dumps(configuration))
    command = [program, f"--logfile={folder / 'orthanc.log'}", folder / "orthanc.json"]
    address = f"http://127.0.0.1:{configuration['HttpPort']}"
    with (
        subprocess.Popen(command, env=os.environ | {"TCP_NODELAY": "1"}) as process,
        httpx.Client(base_url=address, trust_env=False, timeout=PATIENCE_S, headers=CLOSE) as client,
    ):

        def answers():
            assert process.poll() is None, (folder / "orthanc.log").read_text()
            with suppress(httpx.TransportError):
                return client.get("/system").is_success

        try:
            wait_for(answers, "Orthanc")
            yield Orthanc(client, configuration["DicomPort"], configuration["HttpPort"])
        finally:
            process.kill()


@pytest.fixture(scope="module")
def start_orthanc(tool, tmp_path_factory):
    """`start_orthanc(Key=value)` takes keys of Orthanc's configuration. It runs until the module's tests are over."""
    program = tool("Orthanc")
    if not DICOMWEB_PLUGIN.exists():
        pytest.skip("needs Orthanc's DICOMweb plugin")
    with ExitStack() as stack:

        def start(**configuration):
            usual = {"Plugins": [str(DICOMWEB_PLUGIN)], "DicomWeb": {"Enable": True, "Root": "/dicom-web/"}}
            folder = tmp_path_factory.mktemp("orthanc")
            return stack.enter_context(running_orthanc(program, folder, **usual | configuration))

        yield start
