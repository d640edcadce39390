"""The short form of lab/server/faults.py: each kind of fault once, and on two nodes those that differ there."""

import sys

import pytest

from lab.server.faults import run
from lab.server.hospital import Hospital
from tests.services import postgres_folder

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limits, which takes Linux"),
]
DOCUMENTS = 24


def test_on_sqlite_every_acknowledged_document_has_one_result_once_at_each_destination(tmp_path):
    with Hospital(tmp_path, weed=None, in_haste=True) as hospital:
        hospital.open()
        report = run(hospital, DOCUMENTS, seed=1, fault_s=1)
    assert report.breaches == []
    assert report.verdicts["released"] == DOCUMENTS


@pytest.mark.thorough
def test_on_postgres_and_s3_the_same_holds_with_two_nodes_of_which_one_dies_for_good(tmp_path, tool):
    if postgres_folder() is None:
        pytest.skip("needs PostgreSQL")
    with Hospital(tmp_path, tool("weed"), in_haste=True) as hospital:
        hospital.open()
        report = run(hospital, DOCUMENTS, seed=1, fault_s=1, kinds=("the database away", "S3 away", "a peer mute"))
    assert report.breaches == []
    assert report.verdicts["released"] == DOCUMENTS + report.faults["a node dead for good"] == DOCUMENTS + 1
