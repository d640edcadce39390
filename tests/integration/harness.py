"""A real `ecgbridge serve` process on free ports, and the small pages that the vendor's plugin reads."""

import itertools
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image
from typer.testing import CliRunner

from ecgbridge import cli
from ecgbridge.sdk import STAGES, EcgBridgeError
from ecgbridge_sim.pacs import scan_object, store
from tests.integration.vendor_plugin import Order
from tests.ports import free_ports
from tests.services import PATIENCE_S, lay_empty_database, wait_for

NAME = "Prüfung & Co^Test"
COMMAND = [sys.executable, "-P", "-c", "from ecgbridge.cli import main; main()"]
_numbers = itertools.count(1)


def free_port():
    return free_ports(1)[0]


def page(order=Order.READ, file_format="PNG", size=32):
    """Other pixels each time."""
    pixels = np.random.default_rng(next(_numbers)).integers(150, 255, (size, size), dtype=np.uint8)
    pixels[0, 0] = order
    file = BytesIO()
    Image.fromarray(pixels).save(file, file_format)
    return file.getvalue()


def new_patient():
    return f"MRN-SECRET-{next(_numbers)}"


def scan(content=None, patient_id=None, **attributes):
    return scan_object(content or page(), new_patient() if patient_id is None else patient_id, NAME, **attributes)


def destination(name, kind, port, **more):
    keys = {"name": name, "kind": kind, "host": "127.0.0.1", "port": port, **more}
    keys = ({"ae_title": "SIMPACS"} if kind == "dicom" else {}) | keys
    return "[[destinations]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def _merged(tree, over):
    both = {key: _merged(tree[key], value) for key, value in over.items() if isinstance(tree.get(key), dict)}
    return tree | over | both


def _toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml_value(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


class Server:
    """`keys` and `tables` (TOML) and `settings` (nested) are laid over its configuration. `command` may be `worker`."""

    def __init__(
        self,
        folder,
        *,
        keys="",
        tables="",
        settings=None,
        profile="cheap",
        workers=1,
        dicom_port=0,
        database_url=None,
        environment=None,
        command="serve",
    ):
        self.folder, self.config, self.process = folder, folder / "ecgbridge.toml", None
        self.database_url, self.command = database_url, command
        vendor = folder / "vendor"
        (info := vendor / "vendor_plugin-4.2.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: vendor-plugin\nVersion: 4.2\n")
        (info / "entry_points.txt").write_text("[ecgbridge]\nvendor = vendor_plugin\n")
        shutil.copy(Path(__file__).with_name("vendor_plugin.py"), vendor)
        search_path = os.pathsep.join(filter(None, (str(vendor), os.environ.get("PYTHONPATH"))))
        self._own_environment = environment or {}
        self.environment = os.environ | {"PYTHONPATH": search_path} | self._own_environment
        step = {"plugin": "vendor", "options": {"folder": folder}}
        cheap = {stage: [step] if stage in ("feature", "classifier", "check") else step for stage in STAGES}
        self.settings = {"profile": profile, "workers": workers, "profiles": {"cheap": cheap}}
        self.settings |= {"dicom": {"port": dicom_port}, "hl7": {"port": 0}, "web": {"port": 0}}
        self.settings |= {"database_url": database_url} if database_url else {}
        self.configure(_merged(tomllib.loads(f"{keys}\n{tables}"), settings or {}))

    def configure(self, settings):
        """For its next start."""
        self.settings = _merged(self.settings, settings)
        self.config.write_text("".join(f"{key} = {_toml_value(value)}\n" for key, value in self.settings.items()))

    def __enter__(self):
        if not self.database_url and not self.data_dir.exists():
            lay_empty_database(self.data_dir, has_queue=True)
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_error):
        self.kill()

    def start(self):
        self.dicom_port = self.hl7_port = self.web_port = None  # the last run's may be another program's by now
        event = "serving" if self.command == "serve" else "working"
        earlier = len(self.events(event))
        with (self.folder / "log").open("a") as log:
            command = [*COMMAND, self.command, "--config", self.config]
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        wait_for(lambda: len(self.events(event)) > earlier or self.process.poll() is not None, "the server")
        assert self.process.poll() is None, self.log
        if self.command != "serve":
            return self
        serving = self.events("serving")[-1]
        self.dicom_port, self.hl7_port, self.web_port = (int(serving[d].split(":")[1]) for d in ("dicom", "hl7", "web"))
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def run(self, *arguments, typed=""):
        command = [*COMMAND, *arguments, "--config", self.config]
        return subprocess.run(
            command, env=self.environment, input=typed, capture_output=True, text=True, timeout=5 * PATIENCE_S
        )

    def call(self, *arguments, typed=""):
        """As `run`, but in this process, which has the libraries loaded. It has neither the plugin nor a log."""
        arguments = [*map(str, arguments), "--config", str(self.config)]
        ended = CliRunner().invoke(cli.app, arguments, input=typed, env=self._own_environment)
        if isinstance(error := ended.exception, EcgBridgeError):
            return subprocess.CompletedProcess(arguments, error.exit_code, ended.stdout, f"{ended.stderr}{error}")
        if error and not isinstance(error, SystemExit):
            raise error
        return subprocess.CompletedProcess(arguments, ended.exit_code, ended.stdout, ended.stderr)

    @property
    def data_dir(self):
        return self.folder / self.settings.get("data_dir", "data")

    @property
    def log(self):
        return path.read_text() if (path := self.folder / "log").exists() else ""

    def events(self, name, **fields):
        lines = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [line for line in lines if line.items() >= {"event": name, **fields}.items()]

    def sql(self, query, *parameters):
        if self.database_url:
            import psycopg.rows

            url = self.database_url.replace("+psycopg", "")
            with psycopg.connect(url, row_factory=psycopg.rows.dict_row) as connection:
                cursor = connection.execute(query.replace("%", "%%").replace("?", "%s"), parameters)
                return cursor.fetchall() if cursor.description else []
        file = self.data_dir / "ecgbridge.sqlite"
        with closing(sqlite3.connect(file, timeout=30, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            return [dict(row) for row in connection.execute(query, parameters)]

    def blob(self, sha256):
        return (self.data_dir / "blobs" / sha256[:2] / sha256).read_bytes()

    def newest(self):
        return self.sql("SELECT * FROM documents ORDER BY id DESC LIMIT 1")[0]

    def send(self, dataset):
        """By C-STORE. Returns the ID of the newest document."""
        assert store(dataset, self.dicom_port) == 0
        return self.newest()["id"]

    def verdict(self, document_id):
        query = "SELECT * FROM documents WHERE id = ? AND finished_at IS NOT NULL"
        return wait_for(lambda: self.sql(query, document_id), f"a verdict on document {document_id}")[0]

    def rows(self, table, document_id):
        """Of a table that hangs on results."""
        return self.sql(
            f"SELECT t.* FROM {table} t JOIN results r ON r.id = t.result_id "
            "JOIN recordings c ON c.id = r.recording_id WHERE c.document_id = ? ORDER BY t.id",
            document_id,
        )

    def reasons(self, document_id):
        self.verdict(document_id)
        return [row["code"] for row in self.rows("reasons", document_id)]

    def deliveries(self, document_id, to=None):
        """When none is pending."""
        self.verdict(document_id)

        def rows():
            return [row for row in self.rows("deliveries", document_id) if to in (None, row["destination"])]

        wait_for(lambda: all(row["status"] != "pending" for row in rows()), f"the deliveries of {document_id}")
        return rows()
