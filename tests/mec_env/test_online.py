import dataclasses
import gc
import hashlib
import math
import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import Decision, InputError, Solution, evaluate, generate_online
from tests.mec_env.test_contract import check_return, finish
from tests.mec_env.test_request_env import Uncompiled
from tests.support import arriving, build, random_instance, request, server, user

ID = "JCORA-Online-v0"


@pytest.mark.parametrize("scenario", ["paper", "libraries", "cloud", "overload"])
@pytest.mark.parametrize("arrivals", ["poisson", "bursty"])
def test_return_is_minus_the_audited_cost(scenario, arrivals):
    env = gym.make(ID, scenario=scenario, arrivals=arrivals)
    for seed in range(3):
        check_return(env, seed)


def test_return_is_minus_the_audited_cost_on_random_instances():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        instance = random_instance(seed, users=4, requests=5)
        times = np.sort(rng.integers(6, size=instance.num_requests))  # whole numbers, so that events coincide
        check_return(gym.make(ID, instance=arriving(instance, times, rng.integers(1, 4, len(times)))), seed)


def test_clocks_are_held_and_then_released():
    env = gym.make(
        ID, instance=arriving(build([server(0.6)], [user(*[request(450)] * 3, ghz=0.5)]), [0, 9.9, 10], [10] * 3)
    ).unwrapped
    env.reset()
    assert env.step(1)[1] == pytest.approx(-0.0005 - 0.5e-3 * math.expm1(0.5) * 0.9)
    assert env.action_masks().tolist() == [True, False, True]
    assert env.step(0)[1] == pytest.approx(-10 * 0.45**3)
    assert env.action_masks().tolist() == [False, True, True]
    assert env.step(1)[2:4] == (True, False)


def test_a_devices_clocks_are_final():
    # Squeezing the first request's equal clocks (1 GHz) to 0.9 would admit the second.
    env = gym.make(
        ID, instance=arriving(build([server(1)], [user(request(400, 100), request(50))]), [0, 1], [9, 9])
    ).unwrapped
    env.reset()
    env.step(0)
    assert not env.action_masks()[0]


@pytest.mark.parametrize(("second", "feasible"), [(10, True), (9.99, False)])
@pytest.mark.parametrize(
    ("decision", "place"), [(Decision("offload", [5e8], [0]), "server 0"), (Decision("local", [5e8]), "device 0")]
)
def test_the_audit_checks_capacity_at_every_moment(second, feasible, decision, place):
    instance = arriving(build([server(0.6)], [user(request(450), request(450), ghz=0.6)]), [0, second], [10, 10])
    report = evaluate(instance, Solution([[decision]] * 2))
    assert report.violations == (() if feasible else (f"at 9.99 s, {place} runs 1 GHz, over its capacity of 0.6 GHz",))


def test_the_audit_checks_deadlines():
    instance = arriving(build([server(1)], [user(request(450))]), [0], [10])
    assert "over its deadline" in evaluate(instance, Solution([[Decision("offload", [4e8], [0])]])).violations[0]


def test_a_horizon_truncates_on_the_next_arrivals_observation():
    short, long = gym.make(ID, horizon=30), gym.make(ID, horizon=60)
    for env in (short, long):
        env.reset(seed=1)
    cut, whole = finish(short, 0), finish(long, 0)
    assert (len(cut), cut[-1][2:4], whole[29][2:4]) == (30, (False, True), (False, False))
    np.testing.assert_array_equal(cut[-1][0], whole[29][0])


def whole_state(state):
    """A digest of everything that the state shows."""
    shown = [getattr(state, name) for name in dir(state) if not name.startswith("_") and name != "copy"]
    text = repr([each.tolist() if isinstance(each, np.ndarray) else each for each in shown])
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint8)


@pytest.mark.parametrize("observation", ["priced", "plain", "graph", whole_state])
def test_later_arrivals_change_no_earlier_observation(observation):
    instance = generate_online(seed=4, horizon=400, arrivals="bursty")
    requests, arrivals, users = instance.requests.copy(), instance.arrivals.copy(), instance.users.copy()
    requests["data_bits"][250:] *= 2
    arrivals["time_s"][250:] += 5
    arrivals["hold_s"][250:] /= 7
    users["server"][250:] = 0
    changed = dataclasses.replace(instance, requests=requests, arrivals=arrivals, users=users)

    def observations(options=None, **arguments):
        env = gym.make(ID, observation=observation, **arguments)
        seen = [env.reset(options=options)[0], *(step[0] for step in finish(env, 0))]
        return np.array([gym.spaces.flatten(env.observation_space, each) for each in seen])

    before, after = observations(instance=instance), observations(instance=changed)
    np.testing.assert_array_equal(before[:250], after[:250])
    assert not np.array_equal(before[250], after[250])
    # Nor does it show how many are to come, or whether they are drawn or replayed.
    drawn = observations({"instance_seed": 4}, horizon=300, arrivals="bursty")
    np.testing.assert_array_equal(drawn, before[:301])


def test_arrivals_do_not_depend_on_actions():
    env = gym.make(ID, horizon=200)
    for actions in (0, 1):
        env.reset(options={"instance_seed": 2})
        finish(env, actions)
        assert env.unwrapped.instance == generate_online(seed=2, horizon=200)


def test_poisson_load_and_movement():
    instance = generate_online(horizon=20_000)
    gaps, users = np.diff(instance.arrivals["time_s"]), instance.users
    assert (gaps.mean(), gaps.std()) == pytest.approx((1 / (32 * 0.12),) * 2, rel=0.03)
    assert instance.arrivals["hold_s"].mean() == pytest.approx(30, rel=0.02)
    metres = np.hypot(*(users[axis][:, None] - instance.servers[axis] for axis in ("x_m", "y_m")))
    assert users["server"].tolist() == metres.argmin(axis=1).tolist()
    own = instance.arrivals["device"] == 0
    speeds = np.hypot(np.diff(users["x_m"][own]), np.diff(users["y_m"][own])) / np.diff(
        instance.arrivals["time_s"][own]
    )
    assert 1 <= speeds.max() <= 15
    assert len(set(users["server"][own])) > 1
    assert len(set(users["rate_bps"][own])) > own.sum() / 2


def test_users_who_stand_still_keep_their_static_home_and_rate():
    online, static = generate_online(seed=3, speed_m_per_s=0), mec_env.generate(seed=3)
    assert online.users.tolist() == static.users[online.arrivals["device"]].tolist()


def test_bursty_load_has_a_daily_cycle_bursts_and_a_moving_hot_spot():
    instance = generate_online(horizon=60_000, arrivals="bursty", speed_m_per_s=0)
    times = instance.arrivals["time_s"]
    day = np.exp(2j * np.pi * times / 300)
    assert abs(day.mean()) == pytest.approx(0.25 / 2, abs=0.04)
    place = instance.users["x_m"] - 800 + 1j * (instance.users["y_m"] - 800)
    assert abs(np.mean(place / np.abs(place) / day)) > 0.05
    counts = np.bincount((times // 5).astype(int))
    assert np.diff(counts).var() / 2 > 1.15 * counts.mean()  # for Poisson arrivals the two are equal


def test_a_trace_is_replayed_and_ends_the_episode(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("Trace\nTime (ms);User;Hold (s);Data (kbit)\n2500;7;4,5;100\n1000;3;20;200\n")
    env = gym.make(ID, arrivals=trace)
    env.reset(seed=0)
    assert [step[2:4] for step in finish(env, 0)] == [(False, False), (True, False)]
    assert env.unwrapped.instance.arrivals.tolist() == [(3, 0, 20), (7, 1.5, 4.5)]
    assert env.unwrapped.instance.requests["data_bits"].tolist() == [2e5, 1e5]
    trace.write_text("timestamp,user\n2026-01-01T10:00:00,anna\n2026-01-01T10:01:00,ben\n2026-01-01T10:02:00,Anna\n")
    assert generate_online(arrivals=trace, hold_s=5).arrivals.tolist() == [(0, 0, 5), (1, 60, 5), (0, 120, 5)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,hold\n1,-2\n", "1 row with a negative duration, the first being row 2"),
        ("time,data\n1,2\n", "unknown unit"),
        ("when\n1\n", "no header"),
        ("time\n10:00\n", "row 2, .* ISO 8601"),
    ],
)
def test_bad_traces(text, words, tmp_path):
    (tmp_path / "trace.csv").write_text(text)
    with pytest.raises(InputError, match=f"trace.csv: .*{words}"):
        generate_online(arrivals=tmp_path / "trace.csv")


def test_online_and_static_instances_are_not_mixed_up(tmp_path):
    instance = generate_online(horizon=20)
    mec_env.save_instance(instance, tmp_path / "i.json")
    assert mec_env.load_instance(tmp_path / "i.json") == instance != dataclasses.replace(instance, arrivals=None)
    for env_id, wrong in ((ID, mec_env.generate()), ("JCORA-v0", instance), ("JCORA-Batch-v0", instance)):
        with pytest.raises(InputError, match="online instances, and only those"):
            gym.make(env_id, instance=wrong)


def test_a_users_own_loop_gives_the_same_episode():
    rewards = []
    for loop in ("baselines:GtdaLoop", Uncompiled):
        env = gym.make(ID, horizon=150, server_capacity_hz=1e9, inner_loop=loop)
        env.reset(seed=0)
        rewards.append([step[1] for step in finish(env, 0)])
    assert rewards[0] == pytest.approx(rewards[1])


def test_rendering_shows_the_requests_present():
    env = gym.make(
        ID, instance=arriving(build([server(2)], [user(*[request(450)] * 3)]), [0, 5, 10], [10] * 3), render_mode="ansi"
    )
    env.reset()
    env.step(1)
    env.step(1)
    assert "present at 10.0 s: 0 local, 1 offloaded, 0 rejected, 1 undecided" in env.render()
    assert "0.50 of 2.00 GHz" in env.render()


def test_memory_does_not_grow_from_episode_to_episode():
    env, used = gym.make(ID), []
    env.reset(seed=0)
    finish(env, 0)
    tracemalloc.start()
    for _ in range(12):
        env.reset()
        finish(env, 0)
        gc.collect()
        sys._clear_type_cache()  # which keeps a few thousand of the attribute names that Numba looks up
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[1] < 20_000
