import copy
import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
import mec_env
from tests.mec_env.test_contract import finish
from tests.support import (
    EDGE_CASES,
    VALUES,
    arriving,
    build,
    limited_instance,
    made_extreme,
    overlapping,
    random_instance,
    reference,
    request,
    server,
    user,
)

STATIC, ONLINE = IDS = "JCORA-Market-v0", "JCORA-Market-Online-v0"
SMALL = {"users_per_cell": 2, "server_capacity_hz": 8e8, "horizon": 40}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checks(env_id):
    check_env(gym.make(env_id, **SMALL).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("env_id", IDS)
def test_any_actions_end_feasible_at_minus_the_rewards(env_id):
    awkward = [made(seed, requests=9, servers=4) for made in (random_instance, limited_instance) for seed in range(30)]
    extreme = [made_extreme(each, seed) for seed, each in enumerate(awkward)]
    for seed, instance in enumerate([*awkward, *extreme, *(case() for case in EDGE_CASES.values())]):
        env = gym.make(env_id, instance=overlapping(instance, seed) if env_id == ONLINE else instance).unwrapped
        env.reset(seed=0)
        steps = finish(env, seed)
        report = mec_env.evaluate(env.instance, env.solution)
        assert report.feasible
        assert sum(step[1] for step in steps) == pytest.approx(-report.cost)
        assert all(env.observation_space.contains(step[0]) for step in steps)


@pytest.mark.parametrize("env_id", IDS)
def test_a_copy_plays_on_alone_and_draws(env_id):
    env = gym.make(env_id, render_mode="ansi", **SMALL).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    assert [step[1] for step in finish(env, 0)] == [step[1] for step in finish(twin, 0)]
    assert f"Cost {env.state.cost:.4g}" in env.render()


@pytest.mark.parametrize("env_id", IDS)
def test_the_state_describes_the_environments_own_actions(env_id):
    env, random = gym.make(env_id, scenario="libraries", **SMALL).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    state, ended = env.state, False
    while not ended:
        before, action = state.copy(), random.choice(np.flatnonzero(env.action_masks()))
        assert state.action_mask.tolist() == env.action_masks().tolist()
        _, reward, terminated, truncated, _ = env.step(action)
        if ended := terminated or truncated:
            break
        decision, walk = state.decisions[before.request], before.action_walks[action]
        assert -reward == pytest.approx(before.action_cost[action])
        assert list(decision.servers) == walk[walk >= 0].tolist()
        if env_id == ONLINE or decision.mode != "local":  # a static device's clocks are set anew
            assert sum(decision.clock_hz) == pytest.approx(before.action_clock_hz[action].sum())
    assert (state.turn, state.action_mask.tolist()) == (env.instance.num_requests, env.action_masks().tolist())
    assert len(state.action_walks) == len(state.action_clock_hz) == env.action_space.n


def test_clocks_hessian_term_so_that_a_chain_fits_two_remainders():
    # Its least clocks are 0.25 GHz each. The second function's server has less, and the first makes up for it.
    instance = build([server(0.5, ["a"]), server(0.2, ["b"])], [user(request(100, 100), ghz=0.01)], [(0, 1)])
    assert baselines.solve(instance, "greedy").report.rejected == 1
    assert baselines.solve(instance, "price").solution.decisions[0].servers == (0, 1)


def test_a_device_is_filled_as_a_knapsack():
    # With no server, two of 0.25 GHz fill it better than one of 0.3, among more requests than are in question at once.
    instance = build([server(1, [])], [user(*[request(300)] * 7, request(250), request(250), ghz=0.5)])
    assert baselines.solve(instance, "price").cost == pytest.approx(7 + 2 * 10 * 0.25**3)


def test_the_three_ways_to_run_on_a_device():
    work = np.array([0.16, 0.01])
    env = gym.make(ONLINE, instance=arriving(build([server(1)], [user(request(160, 10))]), [0], [1])).unwrapped
    for action, power in enumerate((0, 0.25, 0.5)):
        env.reset()
        clocks = work**power * (work / work**power).sum()
        assert env.step(action)[1] == pytest.approx(-10 * work @ clocks**2)
        assert env.solution.decisions[0].clock_hz == pytest.approx(clocks * 1e9)
    assert clocks.sum() == pytest.approx((math.sqrt(0.16) + 0.1) ** 2)


def with_another_future(episode, known):
    """Later arrivals are larger, slower, briefer and from other devices."""
    users, requests, arrivals = episode.users.copy(), episode.requests.copy(), episode.arrivals.copy()
    requests["data_bits"][known:] *= 1.5
    users["rate_bps"][known:] /= 3
    arrivals["hold_s"][known:] /= 50
    arrivals["device"][known:] += 1000
    return dataclasses.replace(episode, users=users, requests=requests, arrivals=arrivals)


def test_neither_the_observation_nor_lookahead_knows_the_future():
    episode = mec_env.generate_online(horizon=200)
    seen, planned = [], []
    for each in (episode, with_another_future(episode, 150)):
        env = gym.make(ONLINE, instance=each).unwrapped
        seen.append(np.array([env.reset()[0], *(step[0] for step in finish(env, 0))]))
        planned.append(baselines.solve(each, "lookahead").solution.decisions)
    assert np.array_equal(seen[0][:150], seen[1][:150])
    assert not np.array_equal(seen[0][150], seen[1][150])
    assert (planned[0][:150] == planned[1][:150], planned[0] == planned[1]) == (True, False)


def test_a_user_with_a_choice_of_what_to_offload_leaves_room_for_those_with_none():
    # On this network without links, the smallest server can hold only what its users' devices cannot.
    assert baselines.solve(reference("isolated"), "price").cost < 1.02 * VALUES["isolated"]["lower_bound"]


def test_prices_do_not_collapse_on_a_large_overloaded_mesh():
    # Its servers hold far less than must leave the devices, so each GHz saves a good part of a rejection.
    instance = mec_env.generate(cells=20, chain_length=8)
    result = baselines.solve(instance, "price")
    assert result.report.rejected > 100
    assert min(result.prices) > 1


@pytest.mark.parametrize(
    "settings",
    [
        {"cycles_per_bit": 500, "chain_length": 1, "data_bits": 9e5},
        {"cycles_per_bit": 350, "chain_length": 2, "data_bits": 3.5e5},
        {"cycles_per_bit": 500, "chain_length": 3, "data_bits": 1.45e5},
    ],
)
def test_price_is_near_the_bound_when_all_requests_tie(settings):
    for seed in mec_env.VALIDATION_SEEDS[:3]:
        instance = mec_env.generate(seed=seed, data_ratio=1, **settings)
        assert baselines.solve(instance, "price").cost < 1.04 * baselines.lower_bound(instance)


def test_market_is_the_environments_cheapest_action_and_price_is_never_dearer():
    for seed in range(3):
        instance = mec_env.generate("overload", seed)
        env = gym.make(STATIC, instance=instance).unwrapped
        observation, ended = env.reset()[0], False
        while not ended:
            rows = observation.reshape(env.action_space.n, -1).astype(float)
            totals = (rows[:, 1:5] / (1 - rows[:, 1:5])).sum(axis=1)  # the cost and the three dual costs
            observation, _, ended, _, info = env.step(np.where(env.action_masks(), totals, np.inf).argmin())
        assert baselines.solve(instance, "price").cost <= baselines.solve(instance, "market").cost
        assert baselines.solve(instance, "market").cost == pytest.approx(info["cost"])
