"""A real `ecgbridge serve` process for a test: on free ports of loopback, with a store of its own."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any, Self

from ecgbridge.config import Settings
from ecgbridge.config.values import ENV_PREFIX
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.folder import visit_database
from ecgbridge.store.overview import DocumentLine, newest_documents
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer
from ecgbridge_sim.line import HOST
from ecgbridge_sim.pacs import Pacs
from ecgbridge_sim.peer import PATIENCE_S, wait_for

STOP_TIME_S = 30
MAX_DOCUMENTS = 1000
STORE_KEYS = ("data_dir", "database_url", "blobs_url")
OWN_SETTINGS = {  # as variables, which go before the file
    **{f"{door}__{key}": value for door in ("DICOM", "HL7", "WEB") for key, value in (("HOST", HOST), ("PORT", "0"))},
    "LOG__FORMAT": "json",
    "LOG__LEVEL": "info",
}


class Server:
    """Runs until `close`; use it as a context manager. Raises `ConfigurationError` if the server will not start.

    `config` is TOML. Each peer that is given becomes the destination `pacs`, `ehr` or `fhir`, unless `config` has one
    of that name, and the PACS forwards to the server.
    """

    def __init__(
        self,
        folder: Path,
        config: str = "",
        *,
        pacs: Pacs | None = None,
        ehr: Ehr | None = None,
        fhir: FhirServer | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.config_path, self.log_path = folder / "ecgbridge.toml", folder / "server.log"
        self.config_path.write_text(_completed(config, _destinations(pacs, ehr, fhir)), encoding="utf-8")
        self._settings = Settings.model_construct(data_dir=folder / "data")
        # The caller's own variables may name a real database or PACS.
        environment = {name: value for name, value in os.environ.items() if not name.upper().startswith(ENV_PREFIX)}
        with self.log_path.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ecgbridge", "serve", "--config", self.config_path],
                env=environment | {ENV_PREFIX + name: value for name, value in OWN_SETTINGS.items()},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            serving = wait_for(self._serving, 1, f"lines that say 'serving' in {self.log_path}", PATIENCE_S)[0]
        except BaseException:
            self._process.kill()
            self._process.wait()
            raise
        self.dicom_port, self.hl7_port = (int(serving[door].rpartition(":")[2]) for door in ("dicom", "hl7"))
        self.url = f"http://{serving['web']}"
        if pacs:
            pacs.forward_to(self.dicom_port, serving["ae_title"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(STOP_TIME_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    @property
    def log(self) -> str:
        return self.log_path.read_text(encoding="utf-8", errors="replace")

    def wait_for(self, count: int = 1, timeout_s: float = PATIENCE_S) -> list[DocumentLine]:
        """The documents that have a verdict, oldest first, once there are so many. Raises `TimeoutError`."""
        with visit_database(self._settings) as connection:

            def judged() -> list[DocumentLine]:
                found = newest_documents(connection, MAX_DOCUMENTS)[::-1]
                connection.rollback()  # or the next look would see the same snapshot
                return [document for document in found if document.status not in UNFINISHED]

            return wait_for(judged, count, "documents with a verdict", timeout_s)

    def _serving(self) -> list[dict[str, Any]]:
        if self._process.poll() is not None:
            raise ConfigurationError(f"The server did not start:\n{self.log.strip()}")
        events = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [event for event in events if event["event"] == "serving"]


def _destinations(pacs: Pacs | None, ehr: Ehr | None, fhir: FhirServer | None) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    if pacs:
        found["pacs"] = {"kind": "dicom", "host": pacs.host, "port": pacs.port, "ae_title": pacs.ae_title}
    if ehr:
        found["ehr"] = {"kind": "hl7", "host": ehr.host, "port": ehr.port}
    if fhir:
        found["fhir"] = {"kind": "fhir", "url": fhir.url}
    return found


def _completed(config: str, destinations: dict[str, dict[str, object]]) -> str:
    try:
        given = tomllib.loads(config)
    except tomllib.TOMLDecodeError as error:
        raise ConfigurationError(f"The configuration is not valid TOML: {error}.") from error
    if named := [key for key in STORE_KEYS if key in given]:
        raise ConfigurationError(f"A test's server has a store of its own. Leave out {named[0]}.")
    lines = [config] if "workers" in given else ["workers = 1", config]
    taken = [table.get("name") for table in given.get("destinations", ()) if isinstance(table, dict)]
    for name, keys in destinations.items():
        if name not in taken:
            lines += ["[[destinations]]", *(f"{k} = {json.dumps(v)}" for k, v in ({"name": name} | keys).items())]
    return "\n".join(lines) + "\n"
