"""Whole online episodes under the shared network. The reference is the environment, stepped from Python."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from baselines.pricing.online.playing import episode_costs, solve_online
from mec_env import InputError
from mec_env.envs.base import make_source
from tests.baselines.test_online_prices import EVERY_KIND, ID, SMALL
from tests.support import EDGE_CASES, overlapping

WIDTH, UNITS = 24, 3
COUNT = UNITS * (WIDTH + 2) + WIDTH + 1


def some_weights(*shape):
    return np.random.default_rng(0).normal(0, 0.1, (*shape, COUNT))


def stepped(env, weights, seed):
    hidden, linear = weights[: -WIDTH - 1].reshape(UNITS, -1), weights[-WIDTH - 1 :]
    observation, ended = env.reset(options={"instance_seed": seed})[0], False
    while not ended:
        rows = np.pad(env.unwrapped.layout.rows(observation), ((0, 0), (0, 1)), constant_values=1)
        action = rows @ linear + np.maximum(rows @ hidden[:, :-1].T, 0) @ hidden[:, -1]
        observation, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
    return info["cost"]


def own_set():
    changes = ({}, {"topology": "ring", "server_capacity_hz": 3e8})
    return {"instances": [mec_env.generate_online(seed=k, **{**SMALL, **each}) for k, each in enumerate(changes)]}


@pytest.mark.parametrize("arguments", [lambda: SMALL, lambda: EVERY_KIND, own_set])
def test_costs_are_those_of_the_environment(arguments):
    settings, seeds, weights = dict(arguments()), [3, 4, 5], some_weights(3, 2)
    env = gym.make(ID, **settings)
    source = make_source(settings.pop("scenario", None), None, settings, online=True)
    expected = [[stepped(env, each, seed) for each in own] for seed, own in zip(seeds, weights, strict=True)]
    assert len(np.unique(expected)) == 6
    assert episode_costs(source, weights, seeds) == pytest.approx(np.array(expected), rel=1e-9)
    assert episode_costs(source, weights[1], seeds)[1] == pytest.approx(expected[1], rel=1e-9)


def test_threads_do_not_disturb_each_other():
    source, weights = make_source(None, None, {**SMALL, "horizon": 500}, online=True), some_weights(4)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda seed: episode_costs(source, weights, [seed])[0], range(12)))
    np.testing.assert_equal(found, list(episode_costs(source, weights, range(12))))


@pytest.mark.parametrize("case", EDGE_CASES)
def test_a_solution_is_feasible_at_the_environments_cost(case):
    instance, weights = overlapping(EDGE_CASES[case](), 0), some_weights()
    report = mec_env.evaluate(instance, solve_online(instance, weights))
    assert report.feasible
    assert report.cost == pytest.approx(stepped(gym.make(ID, instance=instance), weights, 0), rel=1e-9)


def test_bad_weights_and_static_instances_are_refused():
    episode = mec_env.generate_online(**SMALL)
    for instance, weights, words in (
        (episode, np.zeros(COUNT - 1), f"has {COUNT - 1} weights"),
        (episode, np.zeros(0), "has 0 weights"),
        (episode, np.full(COUNT, np.nan), "not finite"),
        (mec_env.generate(), np.zeros(COUNT), "need online instances"),
    ):
        with pytest.raises(InputError, match=words):
            solve_online(instance, weights)
