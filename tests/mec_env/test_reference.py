"""The reference environment is played beside the compiled one. They share no code."""

import ast
import collections
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mec_env
from mec_env import reference
from mec_env.reference import ReferenceEnv
from tests.support import EDGE_CASES, build, made_extreme, overlapping, random_instance, request, server, user

SOURCE = Path(reference.__file__).read_text()
FULL = 1 - 1e-6


def play_both(instance, seed, actions=None):
    """Require the same episode of both, under random actions unless some are given. Count what happened in it."""
    compiled, plain = gym.make("JCORA-v0", instance=instance).unwrapped, ReferenceEnv(instance=instance)
    compiled.reset()
    plain.reset()
    if actions is None:
        rng, servers = np.random.default_rng(seed), instance.num_servers
        odds = np.array([rng.choice([0.2, 0.5, 2]), *[1 / servers] * servers, 0.05])
        actions = rng.choice(len(odds), instance.num_requests, p=odds / odds.sum())
    seen, rewards, expected = collections.Counter(), [], []
    for action in actions:
        assert plain.waiting[0].index == compiled.request
        assert plain.action_masks().tolist() == compiled.action_masks().tolist()
        observation, reward, *ending, info = plain.step(action)
        _, expected_reward, *expected_ending, expected_info = compiled.step(action)
        assert ending == expected_ending
        assert info == {key: expected_info[key] for key in ("action", "overridden")}
        assert observation in plain.observation_space
        rewards.append(reward)
        expected.append(expected_reward)
        if info["overridden"]:
            taken = {0: "local", instance.num_servers + 1: "reject"}.get(info["action"], "offload")
            seen[f"replaced by {taken}"] += 1

    report = mec_env.evaluate(instance, plain.solution)
    assert report.feasible
    assert sum(rewards) == pytest.approx(-report.cost, rel=1e-9)
    assert rewards == pytest.approx(expected, rel=1e-7, abs=1e-9 * report.cost)
    # Where computing is free, or next to free beside another request's cost, many clocks are equally good.
    priced = instance.theta_tx < 1 and instance.servers["price_per_cycle"].all() and report.cost < 1e3
    for decision, other in zip(plain.solution.decisions, compiled.solution.decisions, strict=True):
        assert (decision.mode, decision.servers) == (other.mode, other.servers)
        if priced or decision.mode == "local":
            assert decision.clock_hz == pytest.approx(other.clock_hz, rel=1e-4)
    return seen + cases_in(instance, plain.solution, report)


def cases_in(instance, solution, report):
    homes = instance.users["server"][instance.requests["user"]].tolist()
    links = set(instance.links[["source", "target"]].tolist())
    walks = [(home, decision.servers) for home, decision in zip(homes, solution.decisions, strict=True)]
    return collections.Counter(
        {
            "rejection": report.rejected,
            "full server": np.sum(report.server_load_hz > FULL * instance.servers["capacity_hz"]),
            "crowded device": np.sum(report.device_load_hz > FULL * instance.users["capacity_hz"]),
            "split walk": sum(len(set(walk)) > 1 for _, walk in walks),
            "two links from home": sum(to != home and (home, to) not in links for home, walk in walks for to in walk),
            "nobody's home": sum(to not in homes for _, walk in walks for to in walk),
            "partial library": sum(not instance.library[to].all() for _, walk in walks for to in walk),
        }
    )


COMMON = {"rejection", "full server", "crowded device", "split walk", "replaced by local", "replaced by offload"}
FAMILIES = {
    "paper": (2, lambda seed: mec_env.generate("paper", seed), COMMON),
    "ring": (
        2,
        lambda seed: mec_env.generate("libraries", seed),
        COMMON | {"partial library", "two links from home"},
    ),
    "star": (
        2,
        lambda seed: mec_env.generate("overload", seed, topology="mesh-c-bs"),
        COMMON | {"two links from home", "replaced by reject"},
    ),
    "cloud": (2, lambda seed: mec_env.generate("cloud", seed), COMMON | {"nobody's home"}),
    "awkward": (
        80,
        lambda seed: random_instance(seed, users=5, requests=4, servers=5, length=4),
        COMMON | {"partial library", "two links from home", "nobody's home", "replaced by reject"},
    ),
    "long chains": (15, lambda seed: random_instance(seed, users=10, requests=3, servers=10, length=8), COMMON),
    "extreme": (40, lambda seed: made_extreme(random_instance(seed, users=4, requests=3, servers=4), seed), COMMON),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_it_plays_as_the_compiled_environment_does(family):
    count, draw, cases = FAMILIES[family]
    seen = sum((play_both(draw(seed), seed) for seed in range(count)), collections.Counter())
    assert cases - set(seen) == set()


@pytest.mark.parametrize("case", [case for case in EDGE_CASES if case not in ("no requests", "no users")])
def test_edge_cases(case):
    play_both(EDGE_CASES[case](), seed=0)


def test_what_fits_exactly_is_open():
    # The least clocks are 0.2 and 0.4 GHz on the device, and the same on the server after 0.1 s on the uplink.
    instance = build([server(0.6)], [user(request(200 / 3, 800 / 3), ghz=0.6), user(request(60, 240), ghz=0.1)])
    seen = play_both(instance, seed=0, actions=[1, 0])
    assert seen == {"full server": 1, "crowded device": 1}


def test_a_step_charges_at_most_100000_times_the_cheapest_clocks():
    """The large function has a least clock of 30 GHz, and the cheapest clocks are all 16 GHz."""
    instance = build([server(400)], [user(request(9000, *[1000] * 7), request(1), rate_bps=1e15)], theta_tx=0.0)
    least, equal = np.sqrt([9] + [1] * 7) * 10, 16.0
    cheapest = 1e-3 * np.expm1(equal)
    assert 1e-3 * np.sum([9, *[1] * 7] * np.expm1(least) / least) > 1e5 * cheapest
    assert ReferenceEnv(instance=instance).step(1)[1] == pytest.approx(-1e5 * cheapest, rel=1e-6)
    play_both(instance, seed=0, actions=[1, 0])


@pytest.mark.parametrize(("ghz", "is_open"), [(499, True), (501, False)])
def test_no_chain_gets_more_than_500_ghz_of_a_server(ghz, is_open):
    instance = build([server(1000)], [user(request(900 * ghz))])
    assert ReferenceEnv(instance=instance).action_masks()[1] == is_open
    play_both(instance, seed=0, actions=[1])


@pytest.mark.parametrize(("dead_ends", "found"), [(11, True), (12, False)])
def test_both_searches_give_up_at_the_same_point(dead_ends, found):
    """Of the budget of 48 steps, the way takes 4, and so does each dead end: in, two failed tries, and back."""
    target, way = 1, 2
    ends = range(3, 3 + dead_ends)
    servers = [server(1e-3, []), server(1, ["c"]), server(1, ["a", "b"]), *(server(2, ["a"]) for _ in ends)]
    links = [(0, to) for to in (way, *ends)] + [(source, target) for source in (way, *ends)]
    instance = build(servers, [user(request(10, 10, 10))], links)
    assert ReferenceEnv(instance=instance).action_masks()[1 + target] == found
    play_both(instance, seed=0, actions=[1 + target])


def test_a_seed_draws_the_same_instance_in_both():
    compiled, plain = gym.make("JCORA-v0", users_per_cell=2).unwrapped, ReferenceEnv(users_per_cell=2)
    for arguments in ({"seed": 5}, {}, {"options": {"instance_seed": 7}}):
        assert plain.reset(**arguments)[1]["instance_seed"] == compiled.reset(**arguments)[1]["instance_seed"]
        assert plain.instance == compiled.instance


def test_it_passes_both_checkers_and_ppo_runs():
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = ReferenceEnv(users_per_cell=1)
    check_env(env, skip_render_check=True)
    check_for_sb3(env)
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [20, 20, 20]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": "backhaul"}, "link_bandwidth_bps is beyond"),
        ({"scenario": "memory"}, "server_memory_bytes is beyond"),
        ({"scenario": "latency"}, "request_deadline_s is beyond"),
        ({"scenario": "uplink"}, "server_uplink_channels is beyond"),
        ({"delay_cost_per_s": 0.1}, "request_delay_cost_per_s is beyond"),
        ({"instance": overlapping(random_instance(0), 0)}, "arrivals is beyond"),
        ({"instance": random_instance(0), "cells": 2}, "not both"),
        ({"instance": EDGE_CASES["no requests"]()}, "at least one request"),
        ({"instance": "instance.json"}, "expected an Instance"),
    ],
)
def test_what_it_lacks_is_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ReferenceEnv(**arguments)


def test_misuse_is_refused():
    env = ReferenceEnv(instance=build([server(1)], [user(request(100))]))
    with pytest.raises(ValueError, match="instance_seed"):
        env.reset(options={"instance_sed": 1})
    for action in (-1, 3, 0.5):
        with pytest.raises(ValueError, match="from 0 to 2"):
            env.step(action)
    env.step(0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_it_imports_only_public_names():
    nodes = [node for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [ast.unparse(node) for node in nodes if "mec_env" in ast.unparse(node) or getattr(node, "level", 0)] == [
        "from mec_env import Decision, Instance, Solution, generate"
    ]


def test_a_copy_with_another_reward_runs(tmp_path):
    assert SOURCE.count("-float(cost)") == 1
    copy = tmp_path / "my_env.py"
    copy.write_text(SOURCE.replace("-float(cost)", "float(taken == LOCAL)"))
    env = runpy.run_path(str(copy))["ReferenceEnv"](users_per_cell=2)
    env.reset(seed=0)
    total = sum(env.step(0)[1] for _ in range(env.instance.num_requests))
    report = mec_env.evaluate(env.instance, env.solution)
    assert report.feasible
    assert 0 < total == report.local < env.instance.num_requests
