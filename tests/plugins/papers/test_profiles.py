import json
from functools import cache

import numpy as np
import pytest

import ecgbridge
from ecgbridge.formats.json import render
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.sdk import Box, Page, Profile
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page, print_pdf
from tests.plugins.papers.drawn import waveform
from tests.plugins.reading.pages import codes, snr_db

FIGURES = {
    "melnyk": (
        "filled image",
        "two-story",
        "2 clusters",
        "3 clusters",
        "9 clusters",
        "silhouette",
        "difference",
        "ten",
    ),
    "khleaf": ("grid lines", "black and white", "time slices", "one period"),
    "darwan": ("binary", "dilation", "erosion", "graphic", "steps of QRS detection", "P, Q, R, S and T"),
    "cintra": ("spectrum", "surface"),
}
OWN_QUANTITY = {"melnyk": "red_2_pct", "khleaf": "qt_ms", "darwan": "st_number", "cintra": "energy_mv2"}
STRIP = Style(layout="1x1", leads=("V6",), duration_s=5, header="none", header_mm=10)
HEART = synthetic_heart(3, 67)


@cache
def page(style=STRIP, dpi=300):
    return print_page(HEART, style, Damage(dpi=dpi))


def read(pixels, profile, observer=None):
    pipeline = Pipeline(profile) if isinstance(profile, str) else Pipeline("own", {"own": profile})
    (result,) = pipeline.digitize([Page.from_pixels(pixels)], observer=observer)
    return result


@pytest.mark.parametrize("paper", FIGURES)
@pytest.mark.thorough
def test_a_clean_page_at_600_dpi_is_read_and_explained(paper):
    printed, titles = page(Style(), 600), []
    result = read(
        printed.pixels, paper, Observer(on_picture=lambda _page, _stage, title, _pixels: titles.append(title))
    )
    # Formula 1 rounds a deep S wave off, and the default's quality may hold the page for that.
    assert codes(result) <= ({"trace_unclear"} if paper == "melnyk" else set())
    assert snr_db([printed], result) > 14
    assert [figure for figure in FIGURES[paper] if not any(figure in title for title in titles)] == []
    written = json.loads(render(result))
    assert written["measurements"][key := f"{paper}_{OWN_QUANTITY[paper]}"] > 0
    assert written["research"][key] == paper
    stated = [finding for finding in written["findings"] if finding["present"]]
    assert {finding["research"] for finding in stated} == (set() if paper == "khleaf" else {paper})
    assert "NOT_INTERPRETED" not in [finding["code"] for finding in stated]


@pytest.mark.parametrize("paper", ["melnyk", "khleaf", "darwan"])
@pytest.mark.thorough
def test_a_single_cropped_lead_is_measured(paper):
    window = Box(30, 15, 110, 43)
    result = read(print_page(HEART, STRIP, Damage(dpi=300), window_mm=window).pixels, paper)
    assert result.features.value(f"{paper}_heart_rate_bpm") == pytest.approx(67, abs=4)


def test_plugins_mix_in_a_profile_of_five_lines(tmp_path):
    (path := tmp_path / "mixed.toml").write_text('threshold = "otsu"\nclustering = "melnyk-fill"\n')
    result = read(page().pixels, str(path))
    assert result.status == "released", result.reasons
    assert snr_db([page()], result) > 14
    assert {finding.research for finding in result.findings} == {None}


@pytest.mark.parametrize("stages", [{"threshold": "darwan-threshold"}, {"clustering": "khleaf-slices"}])
def test_one_stage_of_a_paper_works_among_the_defaults(stages):
    result = read(page().pixels, Profile(**stages))
    assert result.status == "released", result.reasons
    assert snr_db([page()], result) > 14


@pytest.mark.thorough
def test_a_stroke_that_the_threshold_lost_holds_the_page():
    pale, printed = page().pixels.copy(), page()
    tips = slice(0, round((printed.layout.regions[0].zero_mm - 4) * printed.paper.px_per_mm))
    pale[tips] = np.maximum(pale[tips], 155)
    assert read(pale, "default").status == "released"
    assert read(pale, "darwan").status == "held"


@pytest.mark.thorough
def test_a_coarse_clustered_waveform_is_held_on_a_vector_page_too(tmp_path):
    (path := tmp_path / "coarse.toml").write_text(
        'clustering = {plugin = "melnyk-fill", options = {waveform = "clustered", clusters = 2}}'
    )
    for document in (page().encoded("png"), print_pdf(HEART, STRIP)):
        (recording,) = ecgbridge.digitize(document, str(path))
        assert {"trace_unclear", "trace_ambiguous"} & codes(recording.result)


@pytest.mark.parametrize("paper", ["melnyk", "khleaf", "darwan"])
@pytest.mark.parametrize("shape", [(300, 400, 3), (40, 40)])
@pytest.mark.thorough
def test_a_blank_picture_is_rejected(paper, shape):
    assert read(np.full(shape, 255, np.uint8), paper).status == "rejected"


def test_a_papers_finding_never_takes_the_place_of_the_defaults():
    both = Profile(extends="cintra", classifier=["network", "cintra-elm"])
    leads = {lead: mv for lead, mv in HEART.items() if len(lead) < 3 or lead[0] == "a"}
    result = Pipeline("both", {"both": both}).analyze(waveform(**leads))
    assert {finding.research for finding in result.findings if finding.code == "MI"} == {None, "cintra"}
