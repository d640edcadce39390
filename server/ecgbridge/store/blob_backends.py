"""Where blobs lie: in a folder or in an S3 bucket. Every fault is an `OSError`, and a missing file `KeyError`."""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from ecgbridge.sdk import ConfigurationError

UNFINISHED = "unfinished"
ABANDONED_AFTER_S = 3600  # a younger file may be one that another node or a command is still writing
# Two tries with these timeouts end before a sender gives up, which is commonly after 30 s.
S3_CLIENT = {"connect_timeout": 3, "read_timeout": 10, "retries": {"total_max_attempts": 2}}
COPY_BYTES = 1024 * 1024
S3_PART_BYTES = 16 * 1024 * 1024  # what is in memory of a large object


class FolderBackend:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._lasting: set[Path] = set()  # the folders whose own names are known to be on disk

    def prepare(self) -> None:
        """Make the folder, and remove what an earlier run left half written."""
        _make_folder(self._root / UNFINISHED)
        for path in (self._root / UNFINISHED).iterdir():
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > ABANDONED_AFTER_S:
                    path.unlink()

    def write(self, name: str, stream: BufferedIOBase) -> None:
        """It has its name only once it is whole on disk."""
        path = self._root / name
        self._settle(self._draft(path, stream), path)

    def begin(self, name: str, stream: BufferedIOBase) -> Callable[[], None]:
        """Quicker: a new file is named first, so that one commit of the file system's journal covers everything.

        A power cut may leave a torn file under that name. No row names it, and the next write replaces it.
        """
        path = self._root / name
        draft = self._draft(path, stream)
        try:
            os.link(draft, path)
        except OSError:  # it is there already, or the file system has no links
            return partial(self._settle, draft, path)
        draft.unlink()
        return partial(self._sync_new, path)

    def read(self, name: str) -> bytes:
        with self._finding(name) as path:
            return path.read_bytes()

    def written_at_s(self, name: str) -> float:
        with self._finding(name) as path:
            return path.stat().st_mtime

    def remove(self, name: str) -> None:
        with suppress(KeyError), self._finding(name) as path:
            path.unlink()
            sync(path.parent)

    def names(self, folder: str) -> list[str]:
        return [path.name for path in (self._root / folder).glob("*")]

    def _draft(self, path: Path, stream: BufferedIOBase) -> Path:
        descriptor, draft = tempfile.mkstemp(dir=self._root / UNFINISHED)
        try:
            with os.fdopen(descriptor, "wb") as file:
                shutil.copyfileobj(stream, file, COPY_BYTES)
            with suppress(FileExistsError):
                path.parent.mkdir(mode=0o700)
                self._lasting.discard(path.parent)
        except BaseException:
            Path(draft).unlink()
            raise
        return Path(draft)

    def _settle(self, draft: Path, path: Path) -> None:
        try:
            sync(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        self._sync_name(path)

    def _sync_new(self, path: Path) -> None:
        sync(path)
        self._sync_name(path)

    def _sync_name(self, path: Path) -> None:
        sync(path.parent)
        if path.parent not in self._lasting:  # the process that made the folder may not have synced it
            sync(self._root)
            self._lasting.add(path.parent)

    @contextmanager
    def _finding(self, name: str) -> Iterator[Path]:
        try:
            yield self._root / name
        except FileNotFoundError as error:
            if not (self._root / UNFINISHED).is_dir():
                raise OSError(errno.EIO, "The folder of stored files is not there") from error
            raise KeyError(name) from error


class S3Backend:
    """`s3://bucket/prefix?endpoint=https://host:port`. The keys come from the usual `AWS_…` variables."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query))
        endpoint = options.get("endpoint") or os.environ.get("AWS_ENDPOINT_URL", "")
        # No default endpoint: a slip must not send patients' scans to a public cloud.
        is_whole = parts.netloc and endpoint.startswith(("http://", "https://"))
        if not is_whole or "@" in parts.netloc or options.keys() - {"endpoint", "region"}:
            raise ConfigurationError(
                "blobs_url is not usable. It has the form s3://bucket/prefix?endpoint=https://host:port, "
                "and the keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        try:
            from s3fs import S3FileSystem
        except ImportError as error:
            raise ConfigurationError("S3 needs a driver. Install ecgbridge with its extra 's3'.") from error
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")  # no asking the network for keys, unless told to
        self._root = f"{parts.netloc}{parts.path}".rstrip("/")
        self._files = S3FileSystem(
            endpoint_url=endpoint,
            client_kwargs={"region_name": options.get("region")},
            config_kwargs=S3_CLIENT,
            use_listings_cache=False,
        )
        self._files.retries = 1
        self._failed = SimpleQueue[dict[str, str]]()  # multipart uploads that are still to be aborted

    def prepare(self) -> None:
        """The bucket is the site's to make. Aborts the uploads that a crash or an outage left unfinished."""
        with suppress(OSError, KeyError), self._asking("") as root:  # the keys need not be allowed to list them
            bucket, _, prefix = root.partition("/")
            listed = self._files.call_s3("list_multipart_uploads", Bucket=bucket, Prefix=prefix)
            for each in listed.get("Uploads", ()):
                upload = {"Bucket": bucket, "Key": each["Key"], "UploadId": each["UploadId"]}
                parts = self._files.call_s3("list_parts", **upload).get("Parts", ())  # not every server has Initiated
                if parts and all(time.time() - part["LastModified"].timestamp() > ABANDONED_AFTER_S for part in parts):
                    self._files.call_s3("abort_multipart_upload", **upload)

    def write(self, name: str, stream: BufferedIOBase) -> None:
        with self._asking(name) as key:
            first = stream.read(S3_PART_BYTES)
            if len(first) < S3_PART_BYTES:
                self._files.pipe_file(key, first)
                return
            self._write_in_parts(key, chain([first], iter(partial(stream.read, S3_PART_BYTES), b"")))
        self._abort_failed()

    def begin(self, name: str, stream: BufferedIOBase) -> Callable[[], None]:
        self.write(name, stream)
        return lambda: None

    def read(self, name: str) -> bytes:
        with self._asking(name) as key:
            return bytes(self._files.cat_file(key, max_concurrency=1))  # one GET, whose error says what is missing

    def written_at_s(self, name: str) -> float:
        for entry in self._listing(name):  # not HEAD, whose answer is the same for a missing bucket
            return float(entry["LastModified"].timestamp())
        raise KeyError(name)

    def remove(self, name: str) -> None:
        with suppress(KeyError), self._asking(name) as key:
            self._files.rm_file(key)

    def names(self, folder: str) -> list[str]:
        return [entry["Key"].rpartition("/")[2] for entry in self._listing(f"{folder}/")]

    def _write_in_parts(self, path: str, pieces: Iterable[bytes]) -> None:
        """The parts of an upload that is neither completed nor aborted stay for ever, out of any erasure's reach."""
        bucket, _, key = path.partition("/")
        upload = {"Bucket": bucket, "Key": key}
        upload["UploadId"] = self._files.call_s3("create_multipart_upload", **upload)["UploadId"]
        try:
            parts = []
            for number, piece in enumerate(pieces, 1):
                answer = self._files.call_s3("upload_part", PartNumber=number, Body=piece, **upload)
                parts.append({"PartNumber": number, "ETag": answer["ETag"]})
            self._files.call_s3("complete_multipart_upload", MultipartUpload={"Parts": parts}, **upload)
        except BaseException:
            self._failed.put(upload)
            self._abort_failed()
            raise

    def _abort_failed(self) -> None:
        """What made an upload fail may hinder its abort too. That is then tried again after the next large upload."""
        with suppress(Empty):
            for _ in range(self._failed.qsize()):
                upload = self._failed.get_nowait()
                try:
                    self._files.call_s3("abort_multipart_upload", **upload)
                except FileNotFoundError:
                    continue
                except Exception:
                    self._failed.put(upload)
                    return

    def _listing(self, beginning: str) -> Iterator[dict[str, Any]]:
        onward: dict[str, str] = {}
        while True:
            with self._asking(beginning) as key:
                bucket, _, prefix = key.partition("/")
                page = self._files.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, **onward)
            yield from page.get("Contents", ())
            if not page.get("IsTruncated"):
                return
            onward = {"ContinuationToken": page["NextContinuationToken"]}

    @contextmanager
    def _asking(self, name: str) -> Iterator[str]:
        try:
            yield f"{self._root}/{name}"
        except Exception as error:  # botocore's share no base class with the system's
            code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
            if code == "NoSuchKey":
                raise KeyError(name) from error
            raise OSError(errno.EIO, f"S3 failed with {code or type(error).__name__}") from error


def sync(path: Path) -> None:
    """Of a file its content, and of a folder its names, are on disk afterwards."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        sync(folder.parent)
