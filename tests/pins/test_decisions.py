"""The solvers and the shipped agents decide as they did in 0.3.0. Those that may improve do not get worse."""

import functools

import numpy as np
import pytest

from tests.pins import decisions, measure
from tests.pins.differences import TOLERANCES, report

CASES = decisions.cases()
BY_CVXPY = ("gtda", "gtda-repair", "hoda", "gojra")  # it sets their final clocks, to its own solver's accuracy
BY_COST = (*decisions.MAY_IMPROVE, *decisions.UNSTABLE)
SLACK = 0.002  # a search that is no worse on the whole may still lose this much on an instance


@functools.cache
def pins():
    return measure.read_compressed("0.3.0/decisions")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2] not in BY_COST])
def test_the_decisions_are_as_released(name):
    kind, _, solver = CASES[name]
    tolerances = {"cost": (1e-6, 0)} if kind == "static" and solver in BY_CVXPY else TOLERANCES
    if found := report(decisions.decide(*CASES[name]), pins()[name], tolerances):
        pytest.fail(f"{name}\n{found}", pytrace=False)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2] in decisions.MAY_IMPROVE])
def test_the_cost_and_the_bound_are_no_worse_than_released(name):
    for seed, found in decisions.decide(*CASES[name]).items():
        pinned = pins()[name][seed]
        assert found["cost"] <= pinned["cost"] * (1 + SLACK), seed
        assert pinned["bound"] * (1 - SLACK) <= found["bound"] <= pinned["cost"] * (1 + 1e-9), seed


@pytest.mark.parametrize("solver", decisions.UNSTABLE)
def test_an_unstable_search_is_no_worse_on_the_whole(solver):
    """Rounding alone adds a rejection or two on a few instances, so the median is held tightly and the sum loosely."""
    found, pinned = (
        np.array(
            [[each["cost"], each["bound"]] for name in CASES if CASES[name][2] == solver for each in of(name).values()]
        ).T
        for of in (lambda name: decisions.decide(*CASES[name]), pins().get)
    )
    assert np.median(found[0] / pinned[0]) <= 1.01
    assert found[0].sum() <= pinned[0].sum() * 1.3
    assert np.median(found[1] - pinned[1] * (1 - SLACK)) >= 0
    assert (found[1] <= pinned[0]).all()


def test_every_pin_is_decided():
    assert CASES.keys() == pins().keys()
