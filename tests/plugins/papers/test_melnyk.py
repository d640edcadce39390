import numpy as np
import pytest
from scipy.special import expit

from ecgbridge.sdk import Context, Features, Measurement
from ecgbridge_plugins.papers.melnyk import classifier as networks
from ecgbridge_plugins.papers.melnyk import clustering as fill
from ecgbridge_plugins.papers.melnyk import feature as clusters
from ecgbridge_plugins.papers.melnyk.figures import column_means
from ecgbridge_plugins.papers.perceptron import perceptron
from lab.papers.melnyk import rate_network, shape_network
from tests.plugins.papers.drawn import inked, lead_mv, snr_db, waveform


def read(ink, layout, **options):
    return fill.clustering(ink, layout, fill.Options(**options), Context()).segments[0]


def measured(mv, **options):
    return clusters.feature(waveform(II=mv), clusters.Options(**options), Context())


def test_the_two_story_image_gives_the_height_and_half_the_thickness():
    line = np.zeros((10, 3), bool)
    line[5:7, 0] = line[2:8, 1] = line[4:5, 2] = True
    excluded, included = fill.filled(line)
    assert column_means(excluded) == pytest.approx(200 * np.array([3, 2, 5]) / 10)
    assert column_means(included) == pytest.approx(200 * np.array([5, 8, 6]) / 10)
    assert column_means(np.vstack([excluded, included])) == pytest.approx(200 * np.array([4, 5, 5.5]) / 10)


def test_on_a_noisy_trace_the_two_story_image_beats_the_plain_fill():
    true = lead_mv()
    swell = 1 + np.sin(np.arange(len(true)) / 90)
    _, ink, layout = inked(true + 0.05 * swell * np.random.default_rng(0).normal(size=len(true)))
    db = {line: snr_db(true, read(ink, layout, line=line)) for line in ("included", "excluded", "two-story", "auto")}
    assert db["auto"] == db["two-story"] > max(db["included"], db["excluded"]) + 3


def test_a_line_within_the_tolerance_is_added_to_the_yellow_part():
    _, ink, layout = inked(lead_mv())
    plain = read(ink, layout, line="included").samples_mv
    np.testing.assert_array_equal(read(ink, layout, tolerance_mm=0.5).samples_mv, plain)


def test_thinning_a_thick_line_beats_filling_it():
    _, ink, layout = inked(true := lead_mv(), pen_mm=0.5)
    assert snr_db(true, read(ink, layout, line="thinned")) > snr_db(true, read(ink, layout, line="included")) + 3


def test_the_clustered_waveform_is_delivered_only_on_request():
    _, ink, layout = inked(lead_mv())

    def share_on_four_levels(segment):
        return np.sort(np.unique(segment.samples_mv.round(5), return_counts=True)[1])[-4:].sum() / 2500

    assert share_on_four_levels(read(ink, layout, waveform="clustered", clusters=4, column_width=9)) > 0.95
    assert share_on_four_levels(read(ink, layout, clusters=4)) < 0.7


@pytest.mark.parametrize("sign", [1, -1])
def test_two_clusters_find_the_r_waves_through_wander(sign):
    mv = sign * lead_mv() + 0.5 * np.sin(np.arange(2500) / 300)
    assert clusters.find_r_waves(mv, clusters.Options(), Context()) == pytest.approx(200 + 450 * np.arange(6), abs=2)


def test_intervals_and_amplitudes_are_read_from_the_clustered_graph():
    value = measured(lead_mv(), clusters=14).value
    assert value("melnyk_rr_ms") == pytest.approx(900)
    assert [value(f"melnyk_{key}_ms") for key in ("pr", "qrs", "qt")] == pytest.approx([160, 110, 420], abs=25)
    assert [value(f"melnyk_{wave}_mv") for wave in "pqrst"] == pytest.approx([0.1, -0.1, 0.86, -0.25, 0.3], abs=0.06)


def test_the_table_gives_each_fragment_its_share_of_all_coloured_pixels():
    difference = np.zeros(100)
    difference[2:6], difference[12:18], difference[95:100] = -1, 2, -0.8
    expected = np.zeros((2, 5, 2))
    expected[0, 0, 0], expected[0, 1, 1], expected[1, 4, 0] = -20, 60, -20
    assert clusters.percentages(difference, np.arange(0, 101, 10)) == pytest.approx(expected)


def test_the_r_wave_is_left_out_and_an_inverted_t_turns_blue():
    upright, inverted = measured(lead_mv()).value, measured(lead_mv(t_mv=-0.3)).value
    assert upright("melnyk_red_2_pct") > 25
    assert inverted("melnyk_blue_2_pct") < -25
    assert inverted("melnyk_red_1_pct") == inverted("melnyk_red_2_pct") == 0


@pytest.mark.parametrize(
    ("rr_ms", "code"), [(599, "RATE_HIGH"), (600, "RATE_NORMAL"), (1200, "RATE_NORMAL"), (1201, "RATE_LOW")]
)
def test_a_short_interval_is_tachycardia_as_the_text_has_it(rr_ms, code):
    found = networks.classifier(Features(measurements=(Measurement("melnyk_rr_ms", rr_ms),)))
    assert [finding.code for finding in found if finding.present] == [code, "NOT_INTERPRETED"]


def test_the_rate_network_that_ships_is_the_one_that_the_lab_builds():
    signs = np.array([[-1, -1], [1, -1], [1, 1]])
    assert expit(perceptron("melnyk-rate").sums(signs)) == pytest.approx(expit(rate_network().sums(signs)), abs=0.1)


def test_the_papers_four_vectors_make_its_query_abnormal():
    normal = [-1.5, 0.8, 0, 32.0, -2.3, 4.2, -2.7, 2, -1.7, 1.1]
    infarction = [-16.1, 0, -23.8, 0, 0, 2.9, 0, 4, -2.7, 0.5]
    abnormal = [-5.5, 0, -20.8, 0, -7.5, 1.3, 0, 8, -5.1, 0]
    ischemia = [0, 16, 0, 25, -1.5, 0, -1, 0, 0, 4.5]
    vectors = np.array([normal, infarction, abnormal, ischemia])
    network = shape_network(vectors, np.arange(4))
    assert network.sums(vectors).argmax(axis=1).tolist() == [0, 1, 2, 3]
    outputs = expit(network.sums(np.array([-4.5, 0.8, -18, 0.3, -5, 1, 0, 6, 6.1, 0])))
    assert outputs == pytest.approx([0.04, 0.054, 0.916, 0.002], abs=0.2)


def test_the_shape_network_calls_a_textbook_beat_normal_and_an_inverted_t_not():
    def stated(mv):
        return [finding.code for finding in networks.classifier(measured(mv)) if finding.present]

    assert stated(lead_mv()) == ["RATE_NORMAL", "NORM"]
    assert stated(lead_mv(t_mv=-0.3))[1] in ("MI", "ISC_")
