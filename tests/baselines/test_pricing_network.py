"""The network that all resources share."""

import numpy as np
import pytest

from baselines.pricing.network import first_weights, outputs, weight_count


def run(weights, rows):
    results = np.zeros(len(rows))
    outputs(weights, rows, results)
    return results


@pytest.mark.parametrize("units", [0, 1, 7])
def test_it_is_a_perceptron_beside_a_linear_term(units):
    random = np.random.default_rng(units)
    rows, hidden, linear = random.normal(size=(9, 5)), random.normal(size=(units, 7)), random.normal(size=6)
    active = np.maximum(rows @ hidden[:, :5].T + hidden[:, 5], 0)
    weights = np.append(hidden, linear)
    assert len(weights) == weight_count(5, units)
    assert run(weights, rows) == pytest.approx(active @ hidden[:, 6] + rows @ linear[:5] + linear[5])


def test_training_starts_from_an_output_of_zero():
    random = np.random.default_rng(0)
    weights = first_weights(5, 3, random)
    assert (len(weights), np.count_nonzero(weights)) == (weight_count(5, 3), 15)
    assert not run(weights, random.normal(size=(4, 5))).any()
