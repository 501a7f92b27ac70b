"""A holding time that ends before the request has run is warned of once, wherever it appears."""

import json
import multiprocessing
import sys

import gymnasium as gym
import pytest

import baselines
import mec_env
from jcora import benchmark
from jcora.bench.suites import load_suite, suite_names
from mec_env import Decision, Solution
from tests.support import arriving, build, request, server, user

WORDS = "clocks are freed while they are in use"
SMALL = {"cells": 1, "users_per_cell": 1, "horizon": 5}
SHORT = {**SMALL, "device_capacity_hz": "0.5 GHz", "arrival_rate_hz": 100, "hold_s": 1e-4}


@pytest.fixture
def warned(caplog):
    """Each call gives the warnings since the last one, and then forgets them, as a new process would."""

    def since():
        found = [message for message in caplog.messages if WORDS in message]
        caplog.clear()
        if holds := sys.modules.get("mec_env.problem.holds"):
            holds._warned.clear()
        return found

    since()
    return since


def test_many_episodes_and_their_audits_warn_once(warned):
    for seed in range(3):
        baselines.solve(mec_env.generate_online(seed=seed, **SHORT), "all-local")
    (message,) = warned()
    assert "held for only 0.0001 s but run for 0.8 s" in message


def test_another_holding_time_warns_again(warned):
    for hold_s in (0.1, 0.2, 0.1):
        mec_env.generate_online(hold_s=hold_s, **SMALL)
    assert len(warned()) == 2


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"hold_s": 0.8}, 0),
        ({"hold_s": (0.79, 1000)}, 1),  # which few episodes would show
        ({"hold_s": 1, "request_classes": [{"deadline_s": 1.5}, {"share": 1000}]}, 1),
        ({"hold_s": 1, "user_classes": [{"deadline_s": 1.5}, {}]}, 1),
        ({"hold_s": 0.5, "request_classes": [{"deadline_s": 0.5}]}, 0),
        ({"hold_s": 0.5, "request_classes": [{"deadline_s": 0.5}, {}]}, 1),
    ],
)
def test_the_deadlines_that_count_are_those_of_the_requests(settings, count, warned):
    mec_env.generate_online(**SMALL, **settings)
    assert len(warned()) == count


@pytest.mark.parametrize(("holds", "drawn_s", "count"), [("20,0.5", 10, 1), ("20,30", 0.1, 0), ("20,", 0.1, 1)])
def test_a_trace_is_judged_by_its_own_holds_and_those_that_are_drawn(holds, drawn_s, count, warned, tmp_path):
    first, second = holds.split(",")
    (trace := tmp_path / "trace.csv").write_text(f"start_s,end_s\n0,{first}\n0,{second}\n")
    mec_env.generate_online(arrivals=trace, hold_s=drawn_s, **SMALL)
    assert len(warned()) == count


def test_a_static_instance_has_no_holding_time_to_warn_of(warned):
    mec_env.generate(**SHORT)
    assert not warned()


@pytest.mark.parametrize("env_id", ["JCORA-Online-v0", "JCORA-Market-Online-v0"])
def test_an_environment_warns_once(env_id, warned):
    env = gym.make(env_id, **SHORT)
    for seed in range(3):
        env.reset(seed=seed)
    assert len(warned()) == 1


def test_a_sweep_warns_once(warned):
    benchmark(["all-local"], online=True, instances=2, jobs=1, vary={"kappa": [1e-26, 2e-26]}, **SHORT)
    assert len(warned()) == 1


def test_files_warn_once_but_not_in_a_worker(warned, tmp_path, monkeypatch):
    paths = [tmp_path / f"{seed}.json" for seed in range(3)]
    for seed, path in enumerate(paths):
        mec_env.save_instance(mec_env.generate_online(seed=seed, **{**SHORT, "hold_s": (0.1, 0.2)}), path)
    warned()
    for path in paths:
        mec_env.load_instance(path)
    assert len(warned()) == 1
    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.current_process)
    mec_env.load_instance(paths[0])
    assert not warned()


def test_the_description_of_a_scenario_has_the_warning(jcora):
    facts = json.loads(jcora("describe", "--online", "--set", "hold_s=0.1", "--set", "horizon=5", "--json").out)
    assert sum(WORDS in note for note in facts["notes"]) == 1


def test_the_audit_counts_the_served_requests_that_outlast_their_holds():
    # 100 megacycles take 0.5 s at 0.2 GHz, and 0.25 s at 0.4 GHz.
    episode = arriving(build([server(1)], [user(*[request(100)] * 3)]), [0, 1, 2], [0.25] * 3)
    slow, fast, rejected = Decision("local", [2e8]), Decision("local", [4e8]), Decision("reject")
    outlasting, within = (
        mec_env.evaluate(episode, Solution.from_decisions(episode, [first, fast, rejected])) for first in (slow, fast)
    )
    assert (outlasting.feasible, within.warnings) == (True, ())
    assert "shorter than the run for 1 of the requests" in outlasting.warnings[0]


def test_no_online_suite_warns(warned):
    for name in suite_names():
        if name.startswith("online"):
            load_suite(name, 1)
    assert not warned()


def test_the_command_that_checks_a_solution_gives_the_audits_warning(jcora):
    instance = mec_env.generate_online(**SHORT)
    mec_env.save_instance(instance, "instance.json")
    mec_env.save_solution(baselines.solve(instance, "all-local").solution, "solution.json")
    assert WORDS in json.loads(jcora("check", "instance.json", "solution.json", "--json")[1])["warnings"]
