"""``JCORA-Prices-v0``. ``tests/mec_env/test_contract.py`` checks what it promises with every other environment."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC

import agents
import baselines
import mec_env
from baselines.pricing.batch import drawn_batch
from baselines.pricing.network import outputs, weight_count
from baselines.pricing.observation import FEATURE_NAMES
from jcora.methods.policies import Policy, player
from mec_env import InputError
from mec_env.envs.base import make_source
from mec_env.wrappers import GapReward
from tests.mec_env.test_contract import check_return
from tests.support import (
    build,
    limited_instance,
    made_extreme,
    request,
    server,
    user,
    with_extension,
    with_huge_penalty,
    with_power_control,
)

ID = "JCORA-Prices-v0"
SMALL = {"cells": 2, "users_per_cell": 2, "server_capacity_hz": 8e8}
EVERY_EXTENSION = {
    **SMALL,
    "requests_per_user": 8,
    "link_bandwidth_bps": 1e5,
    "uplink_channels": 2,
    "power_control": True,
    "server_memory_bytes": 3e9,
    "function_memory_bytes": (5e7, 4e8),
    "request_classes": [{"share": 1, "delay_cost_per_s": 0.02}, {"share": 30}],
}


def started(instance, **arguments):
    env = gym.make(ID, instance=instance, **arguments).unwrapped
    return env, env.layout.rows(env.reset(seed=0)[0])


def play(env, *actions):
    """The solution after those actions, each for all resources or for each."""
    for action in actions:
        env.step(np.broadcast_to(action, env.action_space.shape))
    return [(str(each.mode), *each.servers) for each in env.solution.decisions]


def too_large(megacycles=900):
    """A user whose one request cannot stay, and takes at least ``megacycles / 900`` GHz at home."""
    return user(request(megacycles), ghz=0.1)


def test_an_action_multiplies_a_price_within_limits():
    env, _ = started(build([server(4), server(4)], [user(request(200))]), rounds=8)
    first = env.prices
    assert first == pytest.approx(0.5 * (10 * 0.2**3) / 0.2)  # half the local cost, over the least clock
    env.step([0.25, -7])
    assert env.prices / first == pytest.approx([math.exp(0.5), math.exp(-2)])
    for _ in range(6):
        env.step([1, -1])
    assert env.prices / first == pytest.approx([math.exp(8), math.exp(-8)])


def test_a_longer_episode_takes_smaller_steps():
    env, _ = started(build([server(4)], [user(request(200))]), rounds=128)
    first = env.prices
    env.step([1])
    assert env.prices / first == pytest.approx(math.exp(2 * 32 / 128))


def cheapest_plan(works, device_ghz, price):
    """By trying every subset, for requests of one function that may go to one ``server``."""
    away = np.minimum(0.0005 + 0.5e-3 * np.expm1(works / 0.9) * 0.9 + price * works / 0.9, 1)
    subsets = map(np.array, itertools.product((False, True), repeat=len(works)))
    return min(10 * sum(works[kept] ** 3) + sum(away[~kept]) for kept in subsets if sum(works[kept]) <= device_ghz)


@pytest.mark.parametrize("seed", range(5))
def test_a_draft_is_the_cheapest_of_all_subsets(seed):
    """Though it prices only the walks of requests that might leave."""
    random = np.random.default_rng(seed)
    works, devices = random.uniform(0.02, 0.3, (6, 5)), random.uniform(0.2, 1, 6)
    users = [user(*map(request, 1000 * own), ghz=ghz) for own, ghz in zip(works, devices, strict=True)]
    env, _ = started(build([server(2)], users))
    for action in random.uniform(-0.7, 0.7, 20):
        env.step([action])
        plans = sum(cheapest_plan(own, ghz, env.prices[0]) for own, ghz in zip(works, devices, strict=True))
        assert env.dual_value + 2 * env.prices[0] == pytest.approx(plans, rel=1e-6)


def test_drafts_book_nothing_and_only_the_last_round_is_rewarded():
    env, _ = started(build([server(4)], [too_large()]), rounds=5)
    seen = []
    for _ in range(5):
        _, reward, terminated, truncated, info = env.step([0])
        seen.append((info["action"], env.state.turn, env.state.server_free_hz[0] / 1e9, reward, terminated, truncated))
    cost = 0.0005 + 0.5e-3 * math.expm1(1) * 0.9
    expected = [(0, 0, 4, 0, 0, 0)] * 2 + [(1, 1, 3, 0, 0, 0)] * 2 + [(1, 1, 3, -cost, 1, 0)]
    assert np.array(seen) == pytest.approx(np.array(expected))


def test_a_row_shows_the_demand_that_ignores_capacity():
    env, rows = started(build([server(2), server(6)], [too_large()] * 3, [(1, 0)]), rounds=2)
    seen = dict(zip(FEATURE_NAMES, rows.T, strict=True))
    assert seen["excess"] == pytest.approx([0.2 * 0.5 / (0.5 + 0.5), 0.2 * -1 / (1 + 0.5)])  # 3 GHz of 2, and none
    assert seen["neighbourhood_excess"] == pytest.approx([0.5 / (0.5 + 0.25), -0.625 / (0.625 + 0.25)])
    assert seen["clock_excess"] == pytest.approx([-0.625 / (0.625 + 0.25)] * 2)
    env.step([0, 0])
    seen = dict(zip(FEATURE_NAMES, env.layout.rows(env.step([0, 0])[0]).T, strict=True))
    assert seen["rejected"] == pytest.approx([(1 / 3) / (1 / 3 + 0.02)] * 2)
    assert seen["unmet_demand"] == pytest.approx([0.2 * 0.5 / (0.5 + 0.1), 0])
    assert seen["priced_out"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("action", "decision"), [([0, 0], ("offload", 0)), ([0, -0.5], ("offload", 1)), ([1, 1], ("reject",))]
)
def test_a_user_takes_its_cheapest_option(action, decision):
    """At first a GHz costs half a rejection."""
    env, _ = started(build([server(4), server(4)], [too_large()], [(0, 1)]), rounds=1)
    assert play(env, action) == [decision]


def test_a_user_that_finds_no_room_chooses_its_local_requests_again():
    """It would send the larger of two, for which the server is too small once the first user has booked."""
    instance = build([server(1.5)], [too_large(), user(request(600), request(300), ghz=0.7)], reject_penalty=100)
    assert play(started(instance, rounds=1)[0], -1) == [("offload", 0), ("local",), ("offload", 0)]


def test_a_user_keeps_its_plan_unless_a_cheaper_one_fits():
    instance = build([server(1.5), server(1.5)], [too_large(), too_large()], [(0, 1)], reject_penalty=1000)
    first, reversed_prices = [0, -0.5], [-1, 0.5]
    assert play(started(instance, rounds=3)[0], 0, first, 0) == [("offload", 1), ("offload", 0)]
    assert play(started(instance, rounds=3)[0], 0, first, reversed_prices) == [("offload", 1), ("offload", 0)]
    alone = build([server(1.5), server(1.5)], [too_large()], [(0, 1)], reject_penalty=1000)
    assert play(started(alone, rounds=3)[0], 0, first, reversed_prices) == [("offload", 0)]


def test_a_user_with_many_requests_keeps_the_most_that_fit_when_servers_are_dear():
    requests = [request(10 + k) for k in range(40)]
    env, _ = started(build([server(9)], [user(*requests, ghz=0.5)]), rounds=2)
    modes = [mode for mode, *_ in play(env, 1, 1)]
    kept = sum(10 + k for k, mode in enumerate(modes) if mode == "local")
    assert "reject" not in modes
    assert 500 - 10 < kept <= 500


def with_everything(instance, seed):
    return with_power_control(with_extension(instance, "all", seed), seed)


@pytest.mark.parametrize("requests", [4, 9, 30])
@pytest.mark.parametrize("change", [made_extreme, with_huge_penalty, with_power_control, with_everything])
def test_any_prices_end_in_a_feasible_solution(requests, change):
    for seed in range(12):
        instance = change(limited_instance(seed, requests=requests, servers=4), seed)
        check_return(gym.make(ID, instance=instance, rounds=1 + seed), seed)


def test_the_dual_value_is_near_the_bound_at_the_best_price():
    instance = mec_env.generate(cells=1, server_capacity_hz=3.4e9)
    env, values = started(instance, rounds=200)[0], []
    for _ in range(100):
        env.step([0.06])
        values.append(env.dual_value)
    assert max(values) == pytest.approx(baselines.lower_bound(instance), rel=0.02)


def test_the_shaped_rewards_sum_to_the_fall_in_the_logarithm_of_the_gap():
    """At the first price ``p`` of a GHz, the dual value is the cost less ``p`` for the 0.1 GHz that are left."""
    env = GapReward(gym.make(ID, instance=build([server(1.1)], [too_large()], reject_penalty=0.01), rounds=4))
    cost, price = 0.0005 + 0.5e-3 * math.expm1(1) * 0.9, 0.5 * 0.01 / 0.9
    for _ in range(2):
        env.reset(seed=0)
        steps = [env.step([action]) for action in (0, 0, -0.5, 0.5)]
        gap = 0.1 * (price / math.e) / cost
        assert [step[1] for step in steps] == pytest.approx([0, 0, math.log(1.005 / (gap + 0.005)), 0], abs=1e-6)
        assert steps[-1][4]["cost"] == pytest.approx(cost)
    with pytest.raises(InputError, match="only JCORA-Prices-v0"):
        GapReward(gym.make("JCORA-v0"))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "arguments",
    [EVERY_EXTENSION, {"instances": [mec_env.generate(**SMALL, topology=each) for each in ("ring", "none")]}],
)
def test_a_batch_steps_as_single_environments_do(mode, arguments):
    """Only some instances of the first scenario have a cost of delay."""
    ours = gym.make_vec(ID, 5, autoreset_mode=mode, threads=2, rounds=4, **arguments)
    theirs = gym.make_vec(ID, 5, "sync", {"autoreset_mode": mode}, rounds=4, **arguments)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).uniform(-1, 1, (18, *ours.action_space.shape)):
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


def test_a_batch_gives_each_solution():
    envs = gym.make_vec(ID, 3, rounds=2, **EVERY_EXTENSION)
    envs.reset(seed=0)
    rewards = sum(envs.step(envs.action_space.sample())[1] for _ in range(2))
    costs = [mec_env.evaluate(envs.instance(k), envs.solution(k)).cost for k in range(3)]
    assert rewards == pytest.approx(-np.array(costs), rel=1e-9)


def test_a_given_instance_must_have_as_many_resources():
    env, other = gym.make(ID, rounds=3, **SMALL).unwrapped, mec_env.generate(seed=1, cells=2, requests_per_user=9)
    env.reset(options={"instance": other})
    assert play(env, 0.1, 0.2, -0.1) == play(started(other, rounds=3)[0], 0.1, 0.2, -0.1)
    with pytest.raises(InputError, match="does not fit"):
        env.reset(options={"instance": mec_env.generate(**EVERY_EXTENSION)})


def test_compiled_episodes_are_the_environments():
    weights = np.random.default_rng(0).normal(0, 0.1, weight_count(len(FEATURE_NAMES), 3))
    batch = drawn_batch(make_source(None, None, EVERY_EXTENSION, online=False), [5, 6], rounds=12)
    batch.play(-weights)  # which must leave no trace
    env, costs = gym.make(ID, rounds=12, **EVERY_EXTENSION).unwrapped, []
    for seed in (5, 6):
        observation, action = env.reset(options={"instance_seed": seed})[0], np.zeros(env.action_space.shape)
        for _ in range(12):
            outputs(weights, env.layout.rows(observation), action)
            observation, reward, *_ = env.step(action)
        costs.append(-reward)
    assert batch.play(weights) == pytest.approx(costs, rel=1e-9)


@pytest.mark.parametrize(
    ("algorithm", "settings"), [(PPO, {"n_steps": 16, "batch_size": 16}), (SAC, {"learning_starts": 24})]
)
@pytest.mark.parametrize("make", [gym.make, lambda *given, **more: agents.make_vec_env(*given, 2, **more)])
def test_stock_algorithms_need_no_wrapper(algorithm, settings, make):
    small = {"policy_kwargs": {"net_arch": [8]}, **({"buffer_size": 64} if algorithm is SAC else {})}
    model = algorithm("MlpPolicy", make(ID, rounds=4, **SMALL), seed=0, **settings, **small).learn(32)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4] * 8


def test_a_benchmark_plays_a_model_with_the_rounds_of_its_training():
    env = gym.make(ID, rounds=3, **SMALL)
    model, observation = PPO("MlpPolicy", env, seed=0), env.reset(options={"instance_seed": 0})[0]
    model.policy.action_net.bias.data += 0.2
    for _ in range(3):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
    assert player(Policy(model))(env.unwrapped.instance, None, 0, None).cost == pytest.approx(info["cost"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rounds": 0}, "rounds: 0 must be a whole number"),
        ({"rounds": 2.5}, "rounds: 2.5 must be a whole number"),
        ({"observation": "plain"}, "observation: JCORA-Prices-v0 has its own"),
        ({"reward": print}, "reward: JCORA-Prices-v0 has its own"),
        ({"inner_loop": "baselines:GtdaLoop"}, "inner_loop: this environment has none"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_bad_arguments(make, arguments, words):
    with pytest.raises(InputError, match=words):
        make(ID, **arguments)
