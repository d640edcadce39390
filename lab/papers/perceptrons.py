"""Two ways to train a `Perceptron`: backpropagation as Melnyk does, and least squares as Cintra does."""

import json
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import expit

from ecgbridge.sdk import Floats
from ecgbridge_plugins.papers.perceptron import MODELS, Perceptron

SIGNIFICANT_DIGITS = 8


def backpropagated(
    inputs: Floats,
    classes: np.ndarray,
    *,
    limits: tuple[float, float],
    neurons: int,
    iterations: int,
    error_threshold: float,
) -> Perceptron:
    """Sigmoid outputs, one a class, by mean squared error. Each class weighs the same, however many cases it has."""
    count, width = classes.max() + 1, inputs.shape[1]
    targets, weights = np.eye(count)[classes], (1 / np.bincount(classes)[classes] / count**2)[:, None]
    split = (width + 1) * neurons

    def network(flat: Floats) -> Perceptron:
        hidden, output = flat[:split].reshape(-1, neurons), flat[split:].reshape(-1, count)
        return Perceptron(np.full(width, limits[0]), np.full(width, limits[1]), hidden, output)

    def error_and_gradient(flat: Floats) -> tuple[float, Floats]:
        now = network(flat)
        hidden = now.neurons(inputs)
        outputs = expit(_biased(hidden) @ now.output)
        at_output = 2 * weights * (outputs - targets) * outputs * (1 - outputs)
        at_hidden = at_output @ now.output[:-1].T * hidden * (1 - hidden)
        gradients = (_biased(now.normalised(inputs)).T @ at_hidden, _biased(hidden).T @ at_output)
        return float((weights * (outputs - targets) ** 2).sum()), np.concatenate([g.ravel() for g in gradients])

    def stop_when_learnt(intermediate_result: optimize.OptimizeResult) -> None:
        if intermediate_result.fun < error_threshold:
            raise StopIteration

    start = np.random.default_rng(0).normal(0, 1, split + (neurons + 1) * count)
    options = {"maxiter": iterations, "ftol": 0, "gtol": 0}
    found = optimize.minimize(
        error_and_gradient, start, method="L-BFGS-B", jac=True, callback=stop_when_learnt, options=options
    )
    return network(found.x)


def extreme_learning_machine(inputs: Floats, targets: Floats, *, neurons: int, seed: int = 0) -> Perceptron:
    """The hidden layer stays as chance drew it: each neuron is a soft step somewhere across the inputs' range."""
    chance = np.random.default_rng(seed)
    slopes = chance.normal(0, 6, (inputs.shape[1], neurons))
    biases = -(slopes * chance.uniform(0, 1, slopes.shape)).sum(axis=0)
    # One record of a hundred is many times the size of the rest, which would otherwise all be normalised to nearly 0.
    machine = Perceptron(inputs.min(axis=0), np.percentile(inputs, 99, axis=0), np.vstack([slopes, biases]), slopes[:0])
    return replace(machine, output=np.linalg.lstsq(_biased(machine.neurons(inputs)), targets[:, None], rcond=1e-3)[0])


def save(name: str, network: Perceptron) -> None:
    rounded = np.vectorize(lambda value: float(f"{value:.{SIGNIFICANT_DIGITS}g}"))
    lines = (f'  "{field}": {json.dumps(rounded(values).tolist())}' for field, values in vars(network).items())
    (MODELS / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _biased(values: Floats) -> Floats:
    return np.column_stack([values, np.ones(len(values))])
