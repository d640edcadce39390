from io import BytesIO

import pytest
from PIL import Image

from ecgbridge.review import NotFoundError
from ecgbridge.workers.errors import WorkerError
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan


def test_a_held_page_opens_without_a_worker_and_a_released_one_costs_no_picture(desk):
    released = desk.read(fake_scan(TWELVE))
    assert desk.rows("scans") == []
    held = desk.read(fake_scan(TWELVE, TWELVE), patient_id="")
    desk.pool.before = (tasks := []).append
    assert Image.open(BytesIO(desk.reviews.scan(held, 0))).size == (60, 40)
    assert tasks == []
    assert Image.open(BytesIO(desk.reviews.scan(released, 0))).size == (60, 40)
    assert Image.open(BytesIO(desk.reviews.thumbnail(held))).size == (60, 40)
    with pytest.raises(NotFoundError):
        desk.reviews.scan(held, 1)  # which is the next recording's


def test_a_picture_that_cannot_be_made_costs_no_reading(desk):
    def crash(task):
        if task == "keep_scans":
            raise WorkerError("The worker process ended.")

    desk.pool.before = crash
    document = desk.document(desk.read(fake_scan(TWELVE), patient_id=""))
    assert (document.status, document.attempts, desk.rows("scans")) == ("held", 1, [])
