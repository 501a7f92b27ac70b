"""The energy, money and latency in each step's ``info``."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import agents
import mec_env
from mec_env import evaluate, multi_agent

NAMES = ("energy_j", "money", "latency_s")
SMALL = {"cells": 2, "users_per_cell": 2, "server_capacity_hz": 1e9, "horizon": 30}
SCENARIOS = {
    "paper": {},
    "delay": {"delay_cost_per_s": 0.1, "theta_tx": 1},
    "power on a shared uplink": {"scenario": "power", "uplink_channels": 2, "user_distance_m": [50, 300]},
}
IDS = [each for each in gym.registry if each.startswith("JCORA") and "Market" not in each and "Queue" not in each]


def totals_of(instance, solution):
    report = evaluate(instance, solution)
    return pytest.approx([report.energy_j, report.money, np.nansum(report.delay_s)], rel=1e-7)


def steps_of(env, seed):
    env.reset(seed=seed)
    env.action_space.seed(seed)
    steps = []
    while not env.over:
        steps.append(list(map(env.step(env.action_space.sample())[4].get, NAMES)))
    return np.array(steps)


def test_each_step_by_hand():
    """A request has 0.1 gigacycles and 1 s. Sending it takes 0.5 s at 0.2 W, and the server then runs at 0.2 GHz."""
    request = {"data_bits": 1e5, "chain": [("task", 1000, 1)]}
    user = {"server": 0, "requests": [request] * 3, "deadline_s": 1, "rate_bps": 2e5, "tx_power_w": 0.2, "kappa": 1e-26}
    instance = mec_env.build_instance([{"capacity_hz": 1e9, "eta": 0, "price_per_cycle": 1e-9}], [user])
    env = gym.make("JCORA-v0", instance=instance)
    env.reset()
    local, offloaded, rejected = ([info[name] for name in NAMES] for *_, info in map(env.step, (0, 1, 2)))
    assert local == pytest.approx([1e-26 * 1e8 * 1e8**2, 0, 1])
    assert offloaded == pytest.approx([0.2 * 0.5, math.expm1(0.2) * 0.5, 1])
    assert rejected == pytest.approx([0, 0, 0], abs=1e-7)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("env_id", IDS)
def test_the_steps_sum_to_the_evaluators_totals(env_id, scenario):
    env = gym.make(env_id, **SMALL, **SCENARIOS[scenario]).unwrapped
    env.reset(seed=0)
    env.step(env.action_space.sample())  # an episode that is cut short leaves nothing behind
    for seed in range(2):
        assert steps_of(env, seed).sum(0) == totals_of(env.instance, env.solution)


def test_final_speeds_from_another_slave_count():
    env = gym.make("JCORA-v0", allocator="cvxpy", **SMALL).unwrapped
    assert steps_of(env, 0).sum(0) == totals_of(env.instance, env.solution)


def test_an_arrival_has_its_own_latency():
    env = gym.make("JCORA-Online-v0", **SMALL, **SCENARIOS["delay"]).unwrapped
    assert steps_of(env, 0)[:, 2] == pytest.approx(np.nan_to_num(evaluate(env.instance, env.solution).delay_s))


def test_only_the_last_round_of_prices_spends():
    steps = steps_of(gym.make("JCORA-Prices-v0", **SMALL).unwrapped, 0)
    assert np.flatnonzero(steps.any(1)).tolist() == [len(steps) - 1]


def test_dropped_requests_count_for_nothing():
    env = gym.make("JCORA-Queue-v0", cells=2, server_capacity_hz=3e8, horizon=150).unwrapped
    for seed in range(3):
        assert steps_of(env, seed).sum(0) == totals_of(env.instance, env.solution)
        assert evaluate(env.instance, env.solution).dropped


def test_a_batch_and_its_wrapper_for_stable_baselines_agree_with_one_episode():
    """Each request stays local if it can. The last step of the batch also begins the next episodes."""
    env = gym.make("JCORA-v0", **SMALL).unwrapped
    batch = gym.make_vec("JCORA-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP, **SMALL)
    wrapped, actions = agents.make_vec_env("JCORA-v0", 2, **SMALL), np.zeros(2, int)
    wrapped.seed(0)
    wrapped.reset()
    batch.reset(seed=0)
    env.reset(seed=1)
    while not env.over:
        own, joint, listed = env.step(0)[4], batch.step(actions)[4], wrapped.step(actions)[3]
        for name in NAMES:
            assert own[name] == joint.get("final_info", joint)[name][1] == listed[1][name]


def test_many_agents_see_the_totals_so_far():
    env = multi_agent.parallel_env(**SMALL)
    for seed in range(2):
        observations, infos = env.reset(seed=seed)
        while env.agents:
            actions = {agent: seen["action_mask"].argmax() for agent, seen in observations.items()}
            observations, *_, infos = env.step(actions)
        for info in infos.values():
            assert [info[name] for name in NAMES] == totals_of(env.instance, env.solution)
