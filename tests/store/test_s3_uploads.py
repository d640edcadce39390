"""Large objects go to S3 in parts, and no part stays behind."""

import io

import pytest

from ecgbridge.store import blob_backends
from ecgbridge.store.blob_backends import S3Backend

PART_BYTES = 5 * 2**20  # the least that S3 takes
CONTENT = bytes(range(256)) * (PART_BYTES // 100)


class Failing(io.BytesIO):
    def read(self, size):
        if self.tell() > PART_BYTES:
            raise OSError("the disk failed")
        return super().read(size)


@pytest.fixture
def backend(s3_url, monkeypatch):
    monkeypatch.setattr(blob_backends, "S3_PART_BYTES", PART_BYTES)
    return S3Backend(s3_url)


def unfinished(backend):
    return backend._files.list_multipart_uploads("ecgs")


def test_an_upload_that_fails_is_aborted(backend):
    with pytest.raises(OSError, match="S3 failed"):
        backend.write("ab/cd", Failing(CONTENT))
    assert (unfinished(backend), backend.names("ab")) == ([], [])


def test_one_that_an_outage_cut_off_is_aborted_when_s3_is_back(backend, monkeypatch):
    call = backend._files.call_s3

    def only_begins(method, **arguments):
        if method != "create_multipart_upload":
            raise ConnectionError
        return call(method, **arguments)

    with monkeypatch.context() as outage:
        outage.setattr(backend._files, "call_s3", only_begins)
        with pytest.raises(OSError, match="S3 failed"):
            backend.write("ab/cd", io.BytesIO(CONTENT))
    assert len(unfinished(backend)) == 1
    backend.write("ab/cd", io.BytesIO(CONTENT))
    assert (unfinished(backend), backend.read("ab/cd")) == ([], CONTENT)


def test_one_that_a_crash_left_is_aborted_at_a_later_start(backend, monkeypatch):
    place = {"Bucket": "ecgs", "Key": f"{backend._root.partition('/')[2]}/ab/cd"}
    begun = backend._files.call_s3("create_multipart_upload", **place)
    backend._files.call_s3("upload_part", UploadId=begun["UploadId"], PartNumber=1, Body=b"a part", **place)
    backend.prepare()
    assert len(unfinished(backend)) == 1  # another node may be at work on it
    monkeypatch.setattr(blob_backends, "ABANDONED_AFTER_S", -60)
    backend.prepare()
    assert unfinished(backend) == []
