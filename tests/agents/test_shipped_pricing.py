"""The shipped agent that posts prices."""

import numpy as np
import pytest

import agents
import baselines
import jcora
import mec_env
from tests.support import EDGE_CASES, check_edge_case


@pytest.mark.parametrize("case", EDGE_CASES)
def test_it_copes_with_edge_cases(case):
    check_edge_case(case, agents.load("pricing").solve(EDGE_CASES[case]()))


@pytest.mark.parametrize("preset", ["libraries", "backhaul", "latency"])
def test_it_beats_the_rule_with_no_network(preset):
    agent, instances = agents.load("pricing"), [mec_env.generate(preset, seed) for seed in mec_env.VALIDATION_SEEDS[:9]]
    assert np.median([agent.solve(each).cost / baselines.solve(each, "tatonnement").cost for each in instances]) < 1


def test_a_benchmark_knows_it_by_name():
    summary = jcora.benchmark(["pricing"], suite="paper", instances=1, progress=False).summary
    assert summary["pricing"]["gap"] < 0.03
