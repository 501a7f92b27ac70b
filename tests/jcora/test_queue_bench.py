"""The benchmark and the commands, where requests wait in queues."""

import json
import re

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

import baselines
import mec_env
from jcora import benchmark
from mec_env import InputError
from tests.jcora.test_bench import bench
from tests.queue_support import arrival, queued

SHORT = {"scenario": "queues", "horizon": 30}


def test_the_table_has_the_share_dropped_the_delays_and_the_energy():
    # On a device of 1 GHz with a deadline of 1 s, the first two end at 0.4 s and 0.8 s, and the last two are dropped.
    instance = queued([arrival(0, 400)] * 4)
    result = benchmark(
        {"local": "all-local", "none": lambda observation, mask: 2}, instances=[instance], progress=False
    )
    local, none = result.summary["local"], result.summary["none"]
    assert (local["dropped_share"], local["acceptance"], none["dropped_share"], none["acceptance"]) == (0.5, 0.5, 0, 0)
    assert local["mean_latency_s"] == pytest.approx(0.6)
    assert local["energy_j"] == pytest.approx(2 * 1e-26 * 4e8 * 1e18)
    assert re.search("dropped +latency s +p95 s +energy J", str(result))


def test_a_suite_has_its_own_default_solvers_and_rival(jcora):
    summary = bench(jcora, "--suite=queues-heavy", "--instances=2")["summary"]
    assert [row["solver"] for row in summary] == ["best-rule", "greedy", "earliest-finish", "bound"]
    assert (summary[1]["rival"], summary[1]["vs_rival"] > 0, summary[0]["gap"] > 0) == ("best-rule", True, True)


def test_the_rule_of_a_suite_needs_queues_and_suits_its_own_load():
    rules = ["best-rule", "best-rule@queues-light"]
    summary = benchmark(rules, "queues-heavy", instances=3, progress=False).summary
    assert summary[rules[0]]["cost"] < summary[rules[1]]["cost"]
    (row,) = benchmark(rules[1:], horizon=5, online=True, instances=1, progress=False).rows
    assert "only instances with queues" in row["error"]


@pytest.mark.parametrize(("algorithm", "arguments"), [(DQN, {"buffer_size": 128}), (PPO, {"n_steps": 64})])
def test_a_stock_model_learns_unwrapped_and_is_scored_as_it_plays(algorithm, arguments):
    model = algorithm("MlpPolicy", gym.make("JCORA-Queue-v0", **SHORT), seed=0, **arguments).learn(110)
    env, total = gym.make("JCORA-Queue-v0", **SHORT), 0.0
    observation, _ = env.reset(options={"instance_seed": 0})
    for _ in range(SHORT["horizon"]):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    assert benchmark({"model": model}, **SHORT, instances=1, progress=False).rows[0]["cost"] == pytest.approx(-total)


def test_a_solver_with_no_meaning_here_is_refused():
    with pytest.raises(InputError, match="these do: best-rule"):
        benchmark(["gtda"], **SHORT, instances=1, progress=False)
    for row in benchmark(["best-rule@online", "learned-online"], **SHORT, instances=1, progress=False).rows:
        assert "reserves clocks" in row["error"]


def test_an_episode_goes_through_every_command(jcora):
    assert jcora("generate", "--scenario=queues", "--set=horizon=60", "--set=deadline_s=0.1", "--out=i.json").code == 0
    facts = json.loads(jcora("describe", "i.json", "--json").out)
    assert (facts["queues"], facts["requests"], facts["never_served"]) == ("fifo", 60, 0)
    solved = json.loads(jcora("solve", "i.json", "--solver=all-local", "--out=s.json", "--json").out)
    report = baselines.solve(mec_env.load_instance("i.json"), "all-local").report
    assert solved["dropped"] == np.isnan(report.delay_s).sum() > 0
    assert json.loads(jcora("check", "i.json", "s.json", "--json").out)["cost"] == solved["cost"]
    assert "queues have none" in jcora("explain", "i.json", "s.json").err
