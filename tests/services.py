"""A real PostgreSQL and a real S3 server (SeaweedFS), on loopback, for tests and for the fault run."""

import itertools
import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path

from tests.ports import free_ports

PATIENCE_S = 240
S3_KEYS = {
    "AWS_ACCESS_KEY_ID": "test-key",
    "AWS_SECRET_ACCESS_KEY": "test-SECRET",
    "AWS_EC2_METADATA_DISABLED": "true",
}
_numbers = itertools.count(1)


def wait_for(condition, what="the condition"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


def lay_empty_database(data_dir, has_queue=False):
    """SQLite's file with all its tables. Copying one takes a hundredth of the time of migrating."""
    data_dir.mkdir(mode=0o700, parents=True)
    (file := data_dir / "ecgbridge.sqlite").touch(mode=0o600)
    file.write_bytes(_empty_database(has_queue))


@cache
def _empty_database(has_queue):
    from ecgbridge.jobs.queue import JobQueue
    from ecgbridge.store.folder import open_sqlite

    with tempfile.TemporaryDirectory() as folder, closing(open_sqlite(file := Path(folder, "empty"))) as database:
        database.migrate()
        if has_queue:
            JobQueue(database)
        database.flush_log()
        return file.read_bytes()


def postgres_folder():
    """Of its programs, which Debian keeps off the PATH. None if it is not installed."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return initdb and Path(initdb).parent


class Postgres:
    def __init__(self):
        # It refuses to run as root, and another user could not enter pytest's folders.
        self._user = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}
        self._folder = Path(tempfile.mkdtemp(prefix="ecgbridge-postgres-"))
        if self._user:
            shutil.chown(self._folder, "nobody")
        (self.port,) = free_ports(1)

    def __enter__(self):
        self._run("initdb", "--no-sync", "--auth=trust", "--username=ecgbridge", "--encoding=UTF8", "--locale=C")
        self.start()
        return self

    def __exit__(self, *_error):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c max_connections=200"
        self._run("pg_ctl", "start", "--wait", f"--timeout={PATIENCE_S}", "--log=log", "--options", options)

    def crash(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self):
        """Its URL. The password is not asked for: it is there to be missed in logs."""
        import psycopg

        server, name = f"ecgbridge:db-SECRET@127.0.0.1:{self.port}", f"test{next(_numbers)}"
        with psycopg.connect(f"postgresql://{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://{server}/{name}"

    def _run(self, program, *arguments):
        command = [postgres_folder() / program, "--pgdata=data", *arguments]
        ended = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, **self._user)
        log = self._folder / "log"
        assert ended.returncode == 0, ended.stdout + ended.stderr + (log.read_text()[-2000:] if log.exists() else "")


class Seaweed:
    """Its clients need `S3_KEYS` in their environment."""

    BUCKET = "ecgs"

    def __init__(self, weed, folder):
        ports = (f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc"))
        ports = dict(zip(ports, free_ports(8), strict=True))
        self._folder, self.endpoint = folder, f"http://127.0.0.1:{ports['s3.port']}"
        keys = {"accessKey": S3_KEYS["AWS_ACCESS_KEY_ID"], "secretKey": S3_KEYS["AWS_SECRET_ACCESS_KEY"]}
        identity = {"name": "test", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
        (folder / "keys.json").write_text(json.dumps({"identities": [identity]}))
        options = ports | {
            "dir": ".",
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "master.peers": "none",
            "master.volumeSizeLimitMB": 256,
            "volume.max": 32,
            "volume.minFreeSpace": "100MiB",
            "filer.localSocket": "filer.sock",
            "s3.localSocket": "s3.sock",
            "s3.port.iceberg": 0,
            "s3.config": "keys.json",
        }
        self._command = [weed, "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]

    def __enter__(self):
        with (self._folder / "log").open("a") as log:
            self.process = subprocess.Popen(self._command, cwd=self._folder, stdout=log, stderr=log)
        try:
            wait_for(self._takes_an_object, "SeaweedFS")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_error):
        self.process.kill()
        self.process.wait()

    def new_url(self):
        return f"s3://{self.BUCKET}/test{next(_numbers)}?endpoint={self.endpoint}"

    def _takes_an_object(self):
        import botocore.config
        import botocore.exceptions
        import botocore.session

        assert self.process.poll() is None, (self._folder / "log").read_text()
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", int(self.endpoint.rpartition(":")[2]))):
                return False
        client = botocore.session.Session().create_client(
            "s3",
            "us-east-1",
            endpoint_url=self.endpoint,
            aws_access_key_id=S3_KEYS["AWS_ACCESS_KEY_ID"],
            aws_secret_access_key=S3_KEYS["AWS_SECRET_ACCESS_KEY"],
            config=botocore.config.Config(proxies={}),
        )
        try:
            if not client.list_buckets()["Buckets"]:
                client.create_bucket(Bucket=self.BUCKET)
            return client.put_object(Bucket=self.BUCKET, Key="ready", Body=b"x" * 10_000)
        except (botocore.exceptions.ClientError, botocore.exceptions.BotoCoreError):
            return False
