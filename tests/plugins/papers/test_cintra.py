import numpy as np
import pytest

from ecgbridge.sdk import Context
from ecgbridge_plugins.papers.cintra import classifier as machine
from ecgbridge_plugins.papers.cintra import feature as spectrum
from ecgbridge_plugins.papers.perceptron import perceptron
from lab.papers.perceptrons import extreme_learning_machine
from lab.papers.ptbxl import merits
from tests.plugins.papers.drawn import lead_mv, waveform


def sine(hz, duration_s):
    return np.sin(2 * np.pi * hz * np.arange(duration_s * 500) / 500)


def measured(mv):
    return spectrum.feature(waveform(V6=mv), spectrum.Options(), Context())


@pytest.mark.parametrize("duration_s", [2.5, 10])
def test_the_energy_is_an_average_without_the_mean(duration_s):
    value = measured(3 + 0.4 * sine(6, duration_s) + 0.1 * sine(2, duration_s)).value
    assert value("cintra_energy_mv2") == pytest.approx((0.4**2 + 0.1**2) / 2, rel=0.01)
    assert value("cintra_frequency_hz") == pytest.approx(6)


def test_the_low_pass_is_of_the_third_order():
    octave_up = np.tan(np.pi * 80 / 500) / np.tan(np.pi * 40 / 500)  # as a digital filter warps it
    assert measured(sine(40, 10)).value("cintra_energy_mv2") == pytest.approx(0.5 / 2, rel=0.02)
    assert measured(sine(80, 10)).value("cintra_energy_mv2") == pytest.approx(0.5 / (1 + octave_up**6), rel=0.05)


def test_least_squares_on_fixed_neurons_learn_what_no_straight_line_parts():
    pairs = np.random.default_rng(1).uniform(0, (1, 30), (600, 2))
    true = (pairs[:, 0] > 0.5) != (pairs[:, 1] > 15)
    trained = extreme_learning_machine(pairs[:120], true[:120], neurons=50)
    assert np.mean((trained.sums(pairs[120:])[:, 0] >= 0.5) == true[120:]) > 0.85
    np.testing.assert_array_equal(trained.hidden, extreme_learning_machine(pairs, ~true, neurons=50).hidden)


def test_the_figures_of_merit():
    true, said = np.array([1, 1, 1, 1, 0], bool), np.array([1, 1, 0, 0, 1], bool)
    assert merits(true, said).startswith("accuracy 40.0%, sensitivity 50.0%, positive predictivity 66.7%")


def test_the_network_that_ships_has_fifty_neurons_and_answers_one_of_two():
    assert perceptron("cintra").hidden.shape == (3, 50)
    infarction, normal = machine.classifier(measured(lead_mv(r_mv=1.2)), Context())
    assert (infarction.code, infarction.present, normal.code, normal.present) == ("MI", False, "NORM", True)
    assert infarction.probability + normal.probability == pytest.approx(1)
