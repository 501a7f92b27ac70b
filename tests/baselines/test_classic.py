"""The field's usual rivals, on cases worked by hand."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
from tests.support import VALUES, build, random_instance, reference, request, server, user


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
    env = gym.make("JCORA-Batch-v0", instance=instance)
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


def test_genetic_repeats_and_leaves_numpys_generator_alone():
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    first, second = (baselines.solve(reference("idle"), "genetic", seed=1) for _ in range(2))
    assert first.solution == second.solution
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002
