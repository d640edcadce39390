from io import BytesIO

import pytest
from PIL import Image

from ecgbridge.sdk import UnreadableInputError
from ecgbridge_sim.scan_station import scan_object


def tiff(mode, pages):
    first, *others = (Image.new(mode, (4, 3)) for _ in range(pages))
    first.save(file := BytesIO(), "TIFF", save_all=True, append_images=others)
    return file.getvalue()


def test_a_plain_picture_is_wrapped():
    assert scan_object(tiff("L", 1), "A", "Test^Patient").pixel_array.shape == (3, 4)


@pytest.mark.parametrize(("mode", "pages"), [("L", 2), ("I;16", 1)])
def test_one_that_would_lose_pages_or_depth_is_refused(mode, pages):
    with pytest.raises(UnreadableInputError, match="not wrapped"):
        scan_object(tiff(mode, pages), "A", "Test^Patient")
