"""The usage observation, and the walks that spare memory, links and channels."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import baselines
import mec_env
from tests.baselines.test_market import with_another_future
from tests.mec_env.test_contract import finish
from tests.support import (
    EDGE_CASES,
    build,
    limited_instance,
    made_extreme,
    overlapping,
    request,
    server,
    user,
    with_extension,
)

IDS = ("JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0")
SPARING = {"observation": "usage", "inner_loop": baselines.SparingLoop}


def entry(env, observation, name, server=None):
    return float(observation[env.layout.index(name, server)])


def amount(soft_entry):
    return soft_entry / (1 - soft_entry)


@pytest.mark.parametrize("env_id", IDS)
def test_any_actions_end_feasible_and_every_entry_is_in_range(env_id):
    awkward = [limited_instance(seed, requests=4, servers=4) for seed in range(30)]
    extreme = [made_extreme(each, seed) for seed, each in enumerate(awkward)]
    sharing = [with_extension(each, "uplink", seed) for seed, each in enumerate(awkward + extreme)]
    for seed, instance in enumerate([*awkward, *extreme, *sharing, *(case() for case in EDGE_CASES.values())]):
        env = gym.make(
            env_id, instance=overlapping(instance, seed) if "Online" in env_id else instance, **SPARING
        ).unwrapped
        first, steps = env.reset(seed=0)[0], finish(env, seed)
        report = mec_env.evaluate(env.instance, env.solution)
        assert report.feasible
        assert sum(step[1] for step in steps) == pytest.approx(-report.cost)
        assert all(env.observation_space.contains(each) for each in (first, *(step[0] for step in steps)))


def test_each_walks_usage_is_what_the_state_says():
    settings = {"library_size": 6, "link_bandwidth_bps": 4e5, "users_per_cell": 3}
    env, random = gym.make("JCORA-v0", scenario="memory", **SPARING, **settings).unwrapped, np.random.default_rng(0)
    observation, ended, state = env.reset(seed=0)[0], False, env.state
    mean_clock = state.requests["least_device_hz"].mean()
    mean_memory = env.instance.function_memory_bytes.sum() / env.instance.num_requests
    while not ended:
        for action in np.flatnonzero(state.action_mask[1:-1]) + 1:
            walk, clocks = state.action_walks[action], state.action_clock_hz[action]

            def shown(kind, name, action=action, seen=observation):
                return np.array([entry(env, seen, f"{kind}_{k}_{name}", action - 1) for k in range(3)])

            assert amount(shown("clock", "taken")).sum() == pytest.approx(clocks.sum() / mean_clock, rel=1e-4)
            assert amount(shown("memory", "taken")).sum() == pytest.approx(
                state.chain_memory_bytes.sum() / mean_memory, rel=1e-4
            )
            assert shown("clock", "fill")[0] == pytest.approx(
                clocks[walk == walk[0]].sum() / state.server_free_hz[walk[0]], rel=1e-4
            )
            assert (entry(env, observation, "link_0_taken", action - 1) > 0) == (walk != state.home).any()
        observation, _, ended, _, _ = env.step(random.choice(np.flatnonzero(state.action_mask[:-1]).tolist() or [5]))


def test_the_demand_to_come_and_what_a_device_displaces_by_hand():
    # Only the second server has the function. The device holds the 0.3 GHz request, or the two of 0.2 GHz.
    requests = request(300), request(200), request(200)
    instance = build([server(1, []), server(2)], [user(*requests, ghz=0.45)], [(0, 1)])
    env = gym.make("JCORA-v0", instance=instance, observation="usage").unwrapped
    seen, need, mean_clock = env.reset()[0], 0.2 / 0.9, 0.7 / 3
    assert entry(env, seen, "clock_0_wanted", 1) == pytest.approx((2 * need - 2) / 2)
    assert entry(env, seen, "clock_0_forced", 1) == pytest.approx(-1)
    assert amount(entry(env, seen, "displaced_count")) == pytest.approx(2)
    assert amount(entry(env, seen, "displaced_clock")) == pytest.approx(2 * need / mean_clock)


def test_online_it_shows_no_later_arrival():
    episode, seen = mec_env.generate_online("memory", horizon=200), []
    for each in (episode, with_another_future(episode, 150)):
        env = gym.make("JCORA-Online-v0", instance=each, **SPARING).unwrapped
        seen.append(np.array([env.reset()[0], *(step[0] for step in finish(env, 0))]))
    assert np.array_equal(seen[0][:150], seen[1][:150])
    assert not np.array_equal(seen[0][150], seen[1][150])


def test_a_new_episode_forgets_the_last_one():
    for env_id in ("JCORA-v0", "JCORA-Online-v0"):
        env = gym.make(env_id, scenario="memory", horizon=60, users_per_cell=2, **SPARING).unwrapped
        plays = [[env.reset(seed=0)[0], *(step[0] for step in finish(env, 0))] for _ in range(2)]
        assert np.array_equal(*plays)


def test_a_sparing_walk_puts_a_large_function_where_memory_is_plentiful():
    instance = build([server(2), server(2)], [user(request(100, 100))], [(0, 1), (1, 0)])
    limited = dataclasses.replace(instance, server_memory_bytes=[1e9, 9e9], function_memory_bytes=[1e8, 8e8])

    def walks(instance, loop):
        env = gym.make("JCORA-v0", instance=instance, inner_loop=loop).unwrapped
        env.reset()
        return env.state.action_walks[1:-1].tolist()

    assert walks(limited, baselines.GtdaLoop) == walks(instance, baselines.SparingLoop) == [[0, 0], [1, 1]]
    assert walks(limited, baselines.SparingLoop) == [[0, 1], [1, 1]]


def test_a_sparing_share_has_the_least_burden_on_what_is_free():
    instance, channels, clock = build([server(2)], [user(request(300), request(200), request(100))]), 1.0, 2.0
    instance = dataclasses.replace(instance, server_uplink_channels=[channels])
    env = gym.make("JCORA-v0", instance=instance, **SPARING).unwrapped
    env.reset()
    for work in (0.3, 0.2, 0.1):  # the uplink takes 0.1 s on a whole channel, and the deadline is 1 s

        def burden(share, work=work, channels=channels, clock=clock):
            return share / channels + work / (1 - 0.1 / share) / clock

        share = minimize_scalar(burden, bounds=(0.1001, channels), options={"xatol": 1e-9}).x
        assert env.state.uplink_share == pytest.approx(share)
        channels, clock = channels - share, clock - work / (1 - 0.1 / share)
        env.step(1)


def test_no_demand_for_channels_is_left_at_the_last_request():
    env = gym.make("JCORA-v0", scenario="uplink", users_per_cell=2, **SPARING).unwrapped
    seen = env.reset(seed=0)[0]
    assert entry(env, seen, "link_0_wanted", env.state.home) > -1
    for _ in range(env.instance.num_requests - 1):
        seen = env.step(np.flatnonzero(env.state.action_mask)[0])[0]
    assert entry(env, seen, "link_0_wanted", env.state.home) == pytest.approx(-1)


def test_the_whole_instance_environment_has_no_usage_observation():
    with pytest.raises(mec_env.InputError, match="offers no walks"):
        gym.make("JCORA-Batch-v0", observation="usage")
