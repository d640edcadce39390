"""A piece of a page in every form. `python -m lab.forms` takes a whole one through the reading."""

import numpy as np
import pytest
from PIL import Image

from ecgbridge.decoders import decode
from ecgbridge.sdk import Box, UnreadableInputError
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page
from lab.forms import dicom, pdf, pictures
from lab.forms.form import Scan
from tests.decoders.pictures import mean_error

DPI = 200


@pytest.fixture(scope="module")
def scan():
    page = print_page(synthetic_heart(seed=1), Style(), Damage(dpi=DPI), window_mm=Box(10, 50, 45, 78))
    return Scan(Image.fromarray(page.pixels[:202, :262]), DPI)


@pytest.fixture(scope="module", params=[*pictures.FORMS, *dicom.FORMS, *pdf.FORMS], ids=lambda form: form.name)
def saved(request, scan, tool):
    for program in request.param.programs:
        tool(program)
    return request.param, request.param.make(scan)


def test_it_gives_the_pages_pixels_and_the_scale_that_it_states(saved, scan):
    form, data = saved
    document = decode(data)
    page = document.page(form.page)
    assert document.page_count == form.page + 1
    assert page.width_px / page.height_px == pytest.approx(262 / 202, rel=0.01)
    shown = Image.fromarray(page.pixels).convert("RGB").resize(scan.colour.size, Image.Resampling.BILINEAR)
    expected = getattr(scan, form.tones).convert("RGB")
    assert mean_error(np.asarray(shown), np.asarray(expected)) <= form.loss
    assert np.corrcoef(np.ravel(shown.convert("L")), np.ravel(expected.convert("L")))[0, 1] > 0.8  # the ink is there
    stated_px_per_mm = form.scale and pytest.approx(form.scale * DPI / 25.4 * page.width_px / 262, rel=0.005)
    assert page.claimed_px_per_mm == stated_px_per_mm


@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_cut_short_it_is_refused_and_never_gives_less_of_the_document(saved, share):
    _, data = saved
    try:
        fingerprints = [page.pixels.tobytes() for page in decode(data[: int(share * len(data))]).pages()]
    except UnreadableInputError as error:
        assert "cut short" in str(error)  # noqa: PT017 - a file may also lose only what is not needed
    else:
        assert fingerprints == [page.pixels.tobytes() for page in decode(data).pages()]
