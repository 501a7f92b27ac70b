"""The field's usual rivals, on cases worked by hand."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mec_env
from tests.support import (
    VALUES,
    build,
    limited_instance,
    made_extreme,
    random_instance,
    reference,
    request,
    server,
    user,
)


def outcome(instance, solver):
    return [each.servers or each.mode for each in baselines.solve(instance, solver).solution.decisions]


def test_the_one_pass_rules_differ():
    # In turn: a request that gains a little, one that gains nothing, and two that would gain a lot but come late.
    late = user(request(300), ghz=5)
    instance = build([server(0.4)], [user(request(200), request(10), ghz=0.22), late, late])
    assert outcome(instance, "all-local") == ["local"] * 4
    assert outcome(instance, "all-edge") == [(0,), (0,), "local", "local"]
    assert outcome(instance, "greedy") == [(0,), "local", "local", "local"]
    assert outcome(instance, "threshold") == ["local", "local", (0,), "local"]


def test_all_local_keeps_as_many_as_fit():
    assert outcome(build([server(9)], [user(request(900), request(500), request(400))]), "all-local") == [
        "reject",
        "local",
        "local",
    ]


def test_greedy_rejects_what_costs_more_than_the_penalty():
    assert outcome(build([server(0.01)], [user(request(500))]), "greedy") == ["reject"]


def test_threshold_is_near_the_reference_bounds():
    names = [f"paper-{k}" for k in range(4)]
    assert np.mean([baselines.solve(reference(n), "threshold").cost / VALUES[n]["lower_bound"] for n in names]) < 1.03


def cost_of(instance, x):
    env = gym.make("JCORA-Batch-v0", instance=instance, inner_loop=baselines.FirstFitLoop)
    env.reset()
    return -env.step(np.array(x))[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_searches_against_every_x(seed):
    instance = random_instance(seed, users=3, requests=2)
    best = min(cost_of(instance, x) for x in itertools.product((0, 1), repeat=instance.num_requests))
    assert baselines.solve(instance, "genetic").cost == pytest.approx(best)
    found = baselines.solve(instance, "descent")
    x = np.array([decision.mode != "local" for decision in found.solution.decisions])
    assert min(cost_of(instance, x ^ flip) for flip in np.eye(len(x), dtype=bool)) >= found.cost * (1 - 1e-9)


def test_the_searches_are_near_the_reference_bounds():
    for solver in ("descent", "genetic"):
        assert baselines.solve(reference("paper-0"), solver).cost < 1.05 * VALUES["paper-0"]["lower_bound"]


def test_first_fit_holds_a_chain_that_algorithm_2_does_not():
    # In 0.9 s, its least clocks take (0.4 + 0.1)**2 / 0.9 = 0.28 GHz, and equal ones 2 * 0.17 / 0.9 = 0.38 GHz.
    instance, x = build([server(0.3)], [user(request(160, 10), ghz=0.01)]), np.ones(1)
    assert baselines.GtdaLoop().place(instance, x).decisions[0].mode == "reject"
    assert baselines.FirstFitLoop().place(instance, x).decisions[0].servers == (0, 0)


def test_first_fit_is_feasible_for_any_x():
    for seed in range(60):
        instance = made_extreme(limited_instance(seed, requests=4), seed) if seed % 2 else random_instance(seed)
        x = np.random.default_rng(seed).integers(2, size=instance.num_requests)
        assert mec_env.evaluate(instance, baselines.FirstFitLoop().place(instance, x)).feasible


def test_genetic_repeats_and_leaves_numpys_generator_alone():
    before = np.random.get_state()  # noqa: NPY002
    first, second = (baselines.solve(reference("idle"), "genetic", seed=1) for _ in range(2))
    assert first.solution == second.solution
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
