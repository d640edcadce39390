import numpy as np
import pytest
from PIL import Image

from ecgbridge.sdk import STANDARD_LEADS
from lab.printed_cases import CASES, cases, hearts, mixed
from lab.printed_sets import write_set
from lab.signals import records, shared_module

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize("plan", [cases, mixed, hearts])
@pytest.mark.thorough
def test_unseen_sets_share_no_seed_and_no_record_with_tuning(plan):
    tuning, unseen = list(plan(3, False)), list(plan(3, True))
    assert not {order.seed for order in tuning} & {order.seed for order in unseen}
    assert not {record.name for record in records()} & {order.record for order in unseen}


def test_a_third_of_the_mixed_set_is_ruined():
    assert sum(order.damage.ruin is not None for order in mixed(30, False)) == 10


def test_every_case_is_planned():
    assert [order.case for order in cases(1, False)] == [case.name for case in CASES]


def test_the_scorer_reads_the_truth_of_a_two_page_document(tmp_path):
    (order,) = (order for order in cases(1, False) if order.case == "6x1")
    (row,) = write_set([order], tmp_path)
    with Image.open(tmp_path / row["file"]) as document:
        assert document.n_frames == 2
    time_s, leads = shared_module("score").read_waveform(tmp_path / "truth" / "6x1-000.csv.gz")
    assert tuple(leads) == STANDARD_LEADS
    assert np.allclose(time_s, np.arange(5000) / 500)
    assert np.corrcoef(np.diff(leads["V3"][::10]), np.diff(order.signal["V3"][::10]))[0, 1] > 0.9
