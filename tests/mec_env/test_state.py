"""The state, and what users write on it."""

import math

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import InputError
from tests.mec_env.test_contract import ALL, finish
from tests.support import arriving, build, request, server, user

INSTANCE = build(
    [server(2), server(3, ["b"], price=2e-12)],
    [user(request(400, 100), request(10)), user(request(50), home=1, ghz=9)],
    [(0, 1)],
)


def started(env_id="JCORA-v0", instance=INSTANCE, **arguments):
    env = gym.make(env_id, instance=instance, **arguments).unwrapped
    return env, env.reset(seed=0)[0]


def test_the_state_by_hand():
    state = started()[0].state
    assert (state.request, state.device, state.home, state.turn, state.hold_s) == (0, 0, 0, 0, math.inf)
    assert (state.data_bits, state.rate_bps, state.deadline_s) == (1e5, 1e6, 1)
    assert state.chain_cycles == pytest.approx([4e8, 1e8])
    assert state.server_library[:, state.chain_kinds].tolist() == [[True, True], [False, True]]
    assert state.server_price_per_cycle == pytest.approx([1e-12, 2e-12], abs=0)
    assert state.links[["source", "target", "delay_s"]].tolist() == [(0, 1, 0.1)]
    assert state.requests["least_device_hz"] == pytest.approx([9e8, 1e7, 5e7])
    assert state.action_walks.tolist() == [[-1, -1], [0, 0], [0, 1], [-1, -1]]
    # The roots of the work are as 2 to 1. There is 1 s on the device, 0.9 at home and 0.8 after the hop.
    assert state.action_clock_hz == pytest.approx(np.outer([1, 1 / 0.9, 1 / 0.8, 0], [6e8, 3e8]))
    at_home = 0.0005 + 0.5e-3 * (math.expm1(0.4 / 0.6) * 0.6 + math.expm1(0.1 / 0.3) * 0.3)
    assert state.action_cost[[0, 1, 3]] == pytest.approx([10 * 0.5**3, at_home, 1])


def test_it_follows_the_episode_and_a_copy_does_not():
    env, _ = started()
    state, kept = env.state, env.state.copy()
    env.step(1)
    env.step(0)
    assert state.server_free_hz == pytest.approx([1e9, 3e9])
    assert state.device_free_hz == pytest.approx([0.99e9, 9e9])
    assert state.requests["mode"].tolist() == ["offload", "local", ""]
    assert [each and (each.servers, round(each.clock_hz[0])) for each in state.decisions] == [
        ((0, 0), 666666667),
        ((), 1e7),
        None,
    ]
    assert (kept.server_free_hz.tolist(), kept.decisions, kept.cost) == ([2e9, 3e9], (None,) * 3, 0)
    env.step(3)
    assert (state.request, state.rejected, state.chain_cycles.size) == (None, 1, 0)
    assert state.decisions == env.solution.decisions


def test_a_walk_under_way():
    env, _ = started("JCORA-Chain-v0")
    env.step(1)
    assert (env.state.chain_placed.tolist(), env.state.action_mask.tolist()) == ([0], [False, True, True, True])


def test_online_devices_appear_as_they_arrive():
    instance = arriving(
        build([server(1)], [user(request(100), request(200)), user(request(300), ghz=2)]), [0, 1, 5], [2, 9, 9]
    )
    env, _ = started("JCORA-Online-v0", instance)
    assert (len(env.state.requests), env.state.device_capacity_hz.tolist()) == (1, [1e9])
    env.step(0)
    assert env.state.action_clock_hz[0] == pytest.approx([2e8])
    env.step(0)
    assert (env.state.time_s, env.state.device, env.state.hold_s) == (5, 1, 9)
    assert env.state.device_free_hz == pytest.approx([0.8e9, 2e9])


@pytest.mark.parametrize("env_id", ALL)
def test_it_is_read_only(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    for name in (name for name in dir(env.state) if not name.startswith("_") and name != "copy"):
        with pytest.raises(AttributeError):
            setattr(env.state, name, 0)
        if isinstance(value := getattr(env.state, name), np.ndarray):
            assert not value.flags.writeable
            assert value.base is None


@pytest.mark.parametrize("env_id", ALL)
def test_the_default_reward_is_the_fall_in_cost(env_id):
    rewards = []
    for reward in (None, lambda before, action, after: 2 * (before.cost - after.cost)):
        env = gym.make(env_id, reward=reward, horizon=50)
        env.reset(seed=0)
        steps = finish(env, 0)
        rewards.append(np.array([step[1] for step in steps]))
        assert steps[-1][4]["cost"] == pytest.approx(-rewards[0].sum())
    assert rewards[1] == pytest.approx(2 * rewards[0], abs=1e-12)


def test_an_observation_may_declare_its_space():
    def free(state):
        return state.server_free_hz / state.server_capacity_hz

    free.space = gym.spaces.Box(0.6, 1, (2,))
    env, observation = started(observation=free)
    assert (env.observation_space, observation.tolist()) == (free.space, [1, 1])
    with pytest.raises(InputError, match="outside its space"):
        env.step(1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"observation": "plane"}, "did you mean 'plain'"),
        ({"observation": "nowhere:seen"}, "observation: cannot load"),
        ({"observation": 3}, "expected a name or a function"),
        ({"observation": lambda state: "text"}, "expected an array of numbers"),
        ({"observation": lambda state: state.chain_cycles}, r"shape \(1,\) here, but \(2,\)"),
        ({"observation": lambda state: state.action_cost}, "not finite"),
        ({"observation": mec_env.GraphObservation(servers=1)}, "fewer than the 2"),
        ({"reward": 3}, "expected a function"),
        ({"reward": lambda *_: math.nan}, "not a finite number"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        finish(started(**arguments)[0], 0)


def test_the_plain_observation_by_hand():
    env, observation = started(observation="plain")
    shared, servers = env.layout.split(observation)
    entry, block = (
        dict(zip(env.layout.global_names, shared, strict=True)),
        dict(zip(env.layout.server_names, servers.T, strict=True)),
    )
    assert (entry["uplink"], entry["work_share_0"], entry["work_share_2"]) == pytest.approx((0.1, 0.8, 0))
    assert (entry["device_clock"], entry["next_clock_0"], entry["next_clock_1"]) == pytest.approx(
        (0.9 / 1.9, 0.01 / 1.01, 0)
    )
    assert entry["data"] == pytest.approx(math.log(1 / 1.6) / (2 + math.log(1.6)))
    assert entry["clock_to_come"] == pytest.approx(0.06 / 0.9 / 5 - 1)
    assert (block["library"], block["delay"]) == (pytest.approx([1, 0.5]), pytest.approx([0, 0.1 / 0.11]))
    assert [
        name for name in (*entry, *block) if any(word in name for word in ("bid", "clearing", "priced", "forced"))
    ] == []


def test_the_graph_has_the_plain_facts_and_the_links_and_is_padded():
    _, graph = started(observation=mec_env.GraphObservation(servers=3, links=2, chain_length=3))
    env, plain = started(observation="plain")
    np.testing.assert_equal((graph["request"], graph["nodes"][:2]), env.layout.split(plain))
    assert not graph["nodes"][2].any()
    assert [graph[f"{name}_mask"].tolist() for name in ("node", "edge", "chain")] == [[1, 1, 0], [1, 0], [1, 1, 0]]
    assert graph["edge_index"].tolist() == [[0, 0], [1, 0]]
    assert graph["chain"][:, 0] == pytest.approx([0.4 / 0.44, 0.1 / 0.14, 0])
    assert graph["chain_library"].tolist() == [[1, 0, 0], [1, 1, 0], [0, 0, 0]]
