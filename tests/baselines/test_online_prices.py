"""``JCORA-Prices-Online-v0``, beyond what ``test_contract.py`` asks of every environment."""

import dataclasses
import itertools
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from scipy.optimize import minimize_scalar

import mec_env
from mec_env import InputError
from tests.support import (
    EXTENSIONS,
    arriving,
    build,
    limited_instance,
    made_extreme,
    overlapping,
    request,
    server,
    user,
    with_extension,
    with_huge_penalty,
)

ID = "JCORA-Prices-Online-v0"
SMALL = {"users_per_cell": 2, "horizon": 40, "server_capacity_hz": 5e8}
EVERY_KIND = {
    **SMALL,
    "scenario": "latency",
    "topology": "ring",
    "uplink_channels": 2,
    "link_bandwidth_bps": 3e5,
    "server_memory_bytes": 2e9,
    "function_memory_bytes": (5e7, 4e8),
}
MODES = ("local", "offload", "reject")


def play(env, actions, **reset):
    """The observations and rewards, up to the end of the episode or of the actions."""
    seen, rewards = [env.reset(**reset)[0]], []
    for action in actions:
        observation, reward, terminated, truncated, _ = env.step(action)
        seen.append(observation)
        rewards.append(reward)
        if terminated or truncated:
            break
    return np.array(seen), np.array(rewards)


def some_actions(env, count=40, seed=0):
    return np.random.default_rng(seed).uniform(-0.6, 0.6, (count, *env.action_space.shape))


def alone(servers, sender, links=(), **changes):
    return arriving(build(servers, [sender], links, **changes), [0], [5])


def decision(instance, action):
    env = gym.make(ID, instance=instance).unwrapped
    env.reset(seed=0)
    info = env.step(action)[4]
    assert (info["action"], info["overridden"]) == (
        MODES.index(env.solution.decisions[0].mode),
        False,
    )
    return env.solution.decisions[0]


def test_a_request_leaves_its_device_at_the_price_that_arithmetic_gives():
    # Locally it costs 0.01, which is also the mean cost, and takes 0.1 GHz, which is the mean use.
    instance, clock = alone([server(1)], user(request(100))), 0.1 / 0.9
    offloaded = 0.0005 + 0.5e-3 * math.expm1(clock) * 0.9
    at_parity = (0.01 + 0.1 * 0.01 - offloaded) / (0.5 * 0.01 * clock / 0.1)
    for factor, mode in ((0.999, "offload"), (1.001, "local")):
        assert decision(instance, [math.log(factor * at_parity) / 6, 0]).mode == mode


def test_a_request_is_rejected_when_every_price_is_beyond_its_penalty():
    instance = alone([server(1)], user(request(100)), reject_penalty=0.1)
    at_parity = (0.1 - 0.01) / (0.1 * 0.01)
    for factor, mode in ((0.999, "local"), (1.001, "reject")):
        assert decision(instance, [1, math.log(factor * at_parity) / 6]).mode == mode


@pytest.mark.parametrize("entry", [-1, 0, 0.3, 0.6])
def test_local_clocks_are_the_cheapest_at_the_devices_price(entry):
    work = np.array([0.16, 0.01])
    price = 0.1 * math.exp(6 * entry) * 10 * work.sum() ** 3 / np.sqrt(work).sum() ** 2

    def clocks(first_s):
        return work / [first_s, 1 - first_s]

    def priced(first_s):
        return 10 * work @ clocks(first_s) ** 2 + price * clocks(first_s).sum()

    best = minimize_scalar(priced, bounds=(0.01, 0.99), options={"xatol": 1e-10})
    found = decision(alone([server(1)], user(request(160, 10), rate_bps=1e4)), [0, entry])
    assert found.clock_hz == pytest.approx(clocks(best.x) * 1e9, rel=1e-5)


def test_each_function_goes_where_its_resources_are_cheapest():
    mesh = list(itertools.permutations(range(3), 2))
    instance = alone([server(2)] * 3, user(request(200, 2), ghz=0.01), mesh)
    for cheapest in range(3):
        assert decision(instance, [*np.where(np.arange(3) == cheapest, -0.3, 0), 0]).servers == (cheapest,) * 2
    # The first function needs most of the clock, and the second all of the memory.
    limited = dataclasses.replace(
        instance, server_memory_bytes=np.full(3, 1e9), function_memory_bytes=np.array([0, 1e8])
    )
    assert decision(limited, [0, -0.3, 0, 0.4, 0.4, -1, 0]).servers == (1, 2)


def test_the_entries_of_a_second_arrival_follow_from_arithmetic():
    servers, both = [server(1), server(2), server(4)], [user(request(90), request(180), ghz=0.5)]
    env = gym.make(ID, instance=arriving(build(servers, both, [(0, 1)]), [1, 3], [10, 30]))
    layout, (seen, _) = env.unwrapped.layout, play(env, [[-1, 0, 0, 1]])
    rows = layout.rows(seen[1])
    mean_use, mean_hold = 0.135, 20  # and the first request holds 0.1 GHz of its home for 8 s more
    free, capacity, pool = np.array([0.9, 2, 4, 0.5]), np.array([1, 2, 4, 0.5]), 1.5 * math.sqrt(3 * mean_use)
    expected = {
        "is_clock": [1, 1, 1, 0],
        "is_device": [0, 0, 0, 1],
        "utilisation": [-0.8, -1, -1, -1],
        "tightness": (2 * mean_use - free) / (2 * mean_use + free),
        "capacity": (capacity - 10 * mean_use) / (capacity + 10 * mean_use),
        "booked": [2 * 0.1 * 8 / mean_hold - 1, -1, -1, -1],
        "load": [*[1.35 / 7 - 1] * 3, 1 - 0.5 / 1.35],
        "size": [0.25] * 4,
        "fill": 0.18 / free,
        "hold": [1 / 3] * 4,
        "penalty": [math.log(1 / (5 * (0.09**3 + 0.18**3)) / 100, 1000)] * 4,
        "home": [1, 0, 0, 0],
        "pool_tightness": [*[(pool - 2.9) / (pool + 2.9)] * 3, 0],
        "pool_booked": [*[2 * 0.1 * 8 / (3 * mean_hold) - 1] * 3, 0],
        "devices_utilisation": [-1, -1, -1, 0],
        "network_tightness": [0, 0, 0, (pool - 2.9) / (pool + 2.9)],
        "cut_off": [0, 0, 0, -1],
        "sending": [0, 0, 0, -1 / 3],
        "sending_before": [0, 0, 0, -1 / 3],
    }
    for name in layout.resource_names:
        assert rows[:, layout.column(name)] == pytest.approx(expected.get(name, [0] * 4), abs=1e-6), name


@pytest.mark.parametrize(
    ("hold_s", "distance", "far"),
    [
        (4, 220 / 150 - 1, (220 / 150 - 1.4) / 0.6),
        (40, 1, 1),
        (140, 100 / 150 - 1, 0),
    ],  # the last nears the other station
)
def test_a_moving_device_shows_where_it_will_be_halfway(hold_s, distance, far):
    instance = arriving(build([server(1)] * 2, [user(request(10), request(10))]), [0, 10], [5, hold_s])
    servers, users = instance.servers.copy(), instance.users.copy()
    servers["x_m"], servers["y_m"], users["x_m"], users["y_m"] = (0, 1000), 0, (100, 200), 0
    env = gym.make(ID, instance=dataclasses.replace(instance, servers=servers, users=users))
    layout, (seen, _) = env.unwrapped.layout, play(env, np.zeros((1, 3)))
    found = layout.rows(seen[1])[-1, [layout.column(name) for name in ("distance", "far")]]
    assert found == pytest.approx([distance, far])


def test_a_device_that_stands_still_is_never_far():
    instance = arriving(build([server(1)], [user(request(10))] * 2), [0, 1], [5, 5])
    servers, users = instance.servers.copy(), instance.users.copy()
    servers["x_m"], servers["y_m"], users["x_m"], users["y_m"] = 0, 0, (100, 900), 0
    env = gym.make(ID, instance=dataclasses.replace(instance, servers=servers, users=users))
    layout, (seen, _) = env.unwrapped.layout, play(env, np.zeros((1, 2)))
    found = layout.rows(seen[1])[-1, [layout.column(name) for name in ("distance", "far")]]
    assert found == pytest.approx([900 / 500 - 1, 0])


def test_the_servers_rows_show_how_full_the_devices_are():
    instance = arriving(build([server(1)], [user(*[request(90)] * 3, ghz=0.5)]), [0, 1, 5.5], [5, 5, 5])
    env = gym.make(ID, instance=instance)
    layout, (seen, _) = env.unwrapped.layout, play(env, [[1, -1]] * 2)
    found = [layout.rows(each)[0, layout.column("devices_utilisation")] for each in seen[:3]]
    assert found == pytest.approx([-1, 2 * 0.09 / 0.5 - 1, 2 * 0.09 / 0.5 - 1])  # the first has ended by the third


def test_a_device_shows_how_its_uplink_has_been():
    instance = arriving(build([server(1)], [user(*[request(10)] * 3)]), range(3), [5] * 3)
    users = instance.users.copy()
    users["rate_bps"] = 1e6, 1e3, 5e5  # sending takes 0.1, 100 and 0.2 deadlines, and counts as at most 2
    env = gym.make(ID, instance=dataclasses.replace(instance, users=users))
    layout, (seen, _) = env.unwrapped.layout, play(env, np.zeros((2, 2)))
    found = layout.rows(seen[2])[-1, [layout.column(name) for name in ("sending", "sending_before", "cut_off")]]
    before = 0.6 * 0.1 + 0.4 * 2
    assert found == pytest.approx([0, (before - 0.2) / (before + 0.2), (1 - 0.06) / (1 + 0.06)], abs=1e-6)


def test_booked_work_is_that_of_the_requests_still_present():
    env = gym.make(ID, **SMALL, hold_s=(2, 20))
    layout, (seen, _) = env.unwrapped.layout, play(env, some_actions(env), seed=0)
    arrivals, decisions = env.unwrapped.instance.arrivals, env.unwrapped.solution.decisions
    for turn, now in enumerate(arrivals["time_s"]):
        booked = np.zeros(4)
        for earlier, taken in zip(arrivals[:turn], decisions, strict=False):
            left_s = max(earlier["time_s"] + earlier["hold_s"] - now, 0)
            np.add.at(booked, list(taken.servers), left_s * np.array(taken.clock_hz[: len(taken.servers)]))
        expected = 2 * np.minimum(booked / (5e8 * arrivals["hold_s"][: turn + 1].mean()), 1) - 1
        assert layout.rows(seen[turn])[:4, layout.column("booked")] == pytest.approx(expected, abs=1e-6)
    assert booked.any()


def test_nothing_depends_on_a_later_arrival():
    short, long = (gym.make(ID, **{**EVERY_KIND, "horizon": horizon}) for horizon in (15, 40))
    actions = some_actions(short)
    (seen, rewards), (more_seen, more_rewards) = (play(env, actions, seed=5) for env in (short, long))
    np.testing.assert_equal((seen, rewards), (more_seen[:16], more_rewards[:15]))


def test_a_drawn_episode_plays_as_its_instance_does():
    env = gym.make(ID, **EVERY_KIND)
    actions = some_actions(env)
    seen, rewards = play(env, actions, seed=5)
    again, same_rewards = play(env, actions, options={"instance": env.unwrapped.instance})
    np.testing.assert_equal((seen[:-1], rewards), (again[:-1], same_rewards))
    assert not again[-1].any()  # the instance has no arrival beyond the horizon


def test_each_kind_of_resource_has_its_rows_and_is_counted_in_requests():
    instance = dataclasses.replace(
        alone([server(1)] * 2, user(request(100, 100)), [(0, 1)]),
        server_uplink_channels=np.array([2, np.inf]),
        server_memory_bytes=np.array([1e9, 4e9]),
        function_memory_bytes=np.array([1e8, 3e8]),
        link_bandwidth_bps=np.array([1e6]),
    )
    env = gym.make(ID, instance=instance)
    layout = env.unwrapped.layout
    rows = layout.rows(env.reset(seed=0)[0])
    kinds = [layout.resource_names[column] for column in rows[:, :5].argmax(axis=1)]
    assert kinds == ["is_clock", "is_clock", "is_uplink", "is_memory", "is_memory", "is_bandwidth", "is_device"]
    share = 0.1 + 2 * 0.4  # its time on the air, and the part of the channels that it would take of a server
    assert rows[:, layout.column("fill")] == pytest.approx([0.4, 0.4, share / 2, 0.4, 0.1, 0.2, 0.4])


@pytest.mark.parametrize("change", [lambda instance, seed: instance, made_extreme, with_huge_penalty])
def test_the_most_unequal_prices_end_in_a_feasible_solution(change):
    for seed in range(40):
        instance = with_extension(limited_instance(seed, requests=5, servers=5), EXTENSIONS[seed % 4], seed)
        env = gym.make(ID, instance=overlapping(change(instance, seed), seed)).unwrapped
        seen, rewards = play(env, (3 * some_actions(env, seed=seed)).round(), seed=0)
        report = mec_env.evaluate(env.instance, env.solution)
        assert (report.violations, np.abs(seen).max() <= 1) == ((), True)
        assert rewards.sum() == pytest.approx(-report.cost, rel=1e-9)


def test_a_request_that_the_online_environment_can_serve_is_not_rejected():
    served = 0
    for seed in range(60):
        instance = dataclasses.replace(limited_instance(seed, users=1, requests=1, servers=5), reject_penalty=1e9)
        instance = overlapping(instance, seed)
        if gym.make("JCORA-Online-v0", instance=instance).reset(seed=0)[1]["action_mask"][:-1].any():
            action = some_actions(gym.make(ID, instance=instance), seed=seed)[0]
            assert decision(instance, action).mode != "reject"
            served += 1
    assert served > 30


def test_entries_beyond_the_box_are_clipped():
    env = gym.make(ID, **SMALL)
    signs = np.sign(some_actions(env))
    np.testing.assert_equal(play(env, 1e300 * signs, seed=0), play(env, signs, seed=0))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_steps_as_single_environments_do(mode):
    settings = {**EVERY_KIND, "horizon": 12}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, threads=2, **settings)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ID, **settings)] * 3, autoreset_mode=mode)
    assert (ours.action_space, ours.observation_space) == (theirs.action_space, theirs.observation_space)
    instance = mec_env.generate_online(seed=1, **{**settings, "horizon": 5})
    for options in (None, {"reset_mask": np.array([False, True, False])}, {"instance": instance}):
        np.testing.assert_equal(*(envs.reset(seed=0, options=options and {**options}) for envs in (ours, theirs)))
        ours = pickle.loads(pickle.dumps(ours))
        for actions in some_actions(ours, 30):
            found, expected = ours.step(actions), theirs.step(actions)
            np.testing.assert_equal(found[:4], expected[:4])
            for name in {"action", "overridden"} & expected[4].keys():
                np.testing.assert_equal(
                    found[4][name][found[4][f"_{name}"]], expected[4][name][expected[4][f"_{name}"]]
                )


def test_an_observation_and_a_reward_may_be_ones_own():
    env = gym.make(ID, **SMALL, observation=lambda state: [state.turn], reward=lambda before, action, after: action)
    seen, rewards = play(env, some_actions(env), seed=0)
    modes = [MODES.index(each.mode) for each in env.unwrapped.solution.decisions]
    assert (seen.ravel().tolist(), rewards.tolist()) == (list(range(41)), modes)


def test_what_does_not_apply_is_refused_by_name():
    for make in (gym.make, gym.make_vec):
        for name, value in (("observation", "plain"), ("observation", "graph"), ("inner_loop", "baselines:GtdaLoop")):
            with pytest.raises(InputError, match=f"{name}: this environment has"):
                make(ID, **{name: value})
    envs = gym.make_vec(ID, 2, **SMALL)
    envs.reset(seed=0)
    for actions in (np.zeros(5), np.full((2, 5), np.nan)):
        with pytest.raises(InputError, match=r"finite numbers of the shape \(2, 5\)"):
            envs.step(actions)
    with pytest.raises(InputError, match="limits on memory, links or channels"):
        envs.reset(options={"instance": mec_env.generate_online("memory", horizon=3)})
