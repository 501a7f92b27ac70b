"""Runs that start from a teacher, from other weights or from a user's own instances, and what they say at the end."""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import baselines
import mec_env
from agents.trainers.defaults import new_settings
from agents.trainers.settings import split_instances
from agents.trainers.verdict import verdict
from mec_env import InputError
from tests.agents.test_survival import weights
from tests.agents.test_training import QUICK, SMALL, curve

FROM_FILES = {name: value for name, value in QUICK.items() if name not in ("scenarios", "validation_instances")}


def mean_cost(agent, scenario, draw=mec_env.generate):
    return np.mean([agent.solve(draw(scenario, seed)).cost for seed in mec_env.VALIDATION_SEEDS[:2]])


def test_imitation_learns_where_requests_must_be_rejected(tmp_path):
    settings = {"observation": "usage", "imitate": "price", "imitation_steps": 12_000, "steps": 0}
    agents.train(tmp_path, scenarios="overload", validation_instances=4, progress=False, **settings)
    (point,) = curve(tmp_path)
    assert float(point["cost"]) < 0.5 * float(point["gtda_cost"])


def test_imitation_online(tmp_path):
    settings = {**QUICK, "scenarios": mec_env.Scenario(horizon=300), "steps": 0, "imitation_steps": 6000}
    agents.train(tmp_path, env="JCORA-Online-v0", observation="usage", imitate="price", **settings)
    (point,) = curve(tmp_path)
    assert float(point["cost"]) < 1.3 * float(point["price_cost"])


def test_a_ruinous_learning_rate_does_not_undo_the_first_policy(tmp_path):
    settings = {**QUICK, "steps": 1600, "learning_rate": 10}
    agent, first = agents.train(tmp_path, init="pretrained", **settings), mean_cost(agents.load("pretrained"), SMALL)
    costs = [float(point["cost"]) for point in curve(tmp_path)]
    assert costs[0] == pytest.approx(first)
    assert mean_cost(agent, SMALL) <= first * (1 + 1e-9) < costs[-1]


def test_a_run_starts_from_another_on_a_larger_network_and_resumes_without_it(jcora):
    first = agents.train("first", observation="usage", inner_loop=baselines.SparingLoop, **QUICK)
    larger = SMALL.replace(cells=6)
    flags = ["--set=cells=6", "--set=users_per_cell=1", "--set=server_capacity_hz=4e8", "--steps=1"]
    outcome = jcora(
        "train", "--init=first", *flags, "--hyper=num_envs=2", "--hyper=validation_instances=2", "--out=next"
    )
    assert "than GTDA and" in outcome.err
    assert float(curve(Path("next"))[0]["cost"]) == pytest.approx(mean_cost(first, larger))
    assert json.loads(Path("next/run.json").read_text())["settings"]["inner_loop"].endswith(":SparingLoop")
    shutil.rmtree("first")
    assert jcora("train", "--resume", "--out=next").code == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"init": "pretrained", "observation": "plain"}, "has the observation 'priced', not 'plain'"),
        ({"init": "nothing"}, "not one of"),
        ({"samples": 3}, "divide num_envs"),
        ({"algo": "grouped-ppo", "agents": "users"}, "use maskable-ppo"),
        ({"policy": "prices"}, "reads the usage observation"),
        ({"env": "JCORA-Market-v0", "observation": "plain"}, "market observation"),
        ({"env": "JCORA-Online-v0", "imitate": "exact"}, "use price"),
        ({"instances": [mec_env.generate()]}, "either instances or scenarios"),
    ],
)
def test_bad_settings_leave_no_run(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        agents.train(tmp_path, **{**QUICK, **settings})
    assert not (tmp_path / "run.json").exists()


def test_a_run_on_a_users_instances_holds_some_out_and_keeps_a_copy(jcora):
    instances = [mec_env.generate(SMALL, seed, cells=2 + seed % 2) for seed in range(6)]
    for number, each in enumerate(instances[1:]):
        mec_env.save_instance(each, f"mine/{number}.json")
    settings = {**FROM_FILES, "observation": "usage", "imitate": "price", "imitation_steps": 200}
    agent = agents.train("run", instances=[instances[0], "mine"], **settings)
    best = min(curve(Path("run")), key=lambda point: float(point["gap"]))
    assert float(best["cost"]) == pytest.approx(np.mean([agent.solve(each).cost for each in instances[-2:]]))
    assert split_instances(agents.TrainSettings(instances=instances)) == (tuple(instances[:4]), tuple(instances[4:]))
    assert jcora("train", "--file=mine", "--steps=1", "--hyper=num_envs=2", "--out=other").code == 0
    shutil.rmtree("mine")
    whole = weights(Path("run"))
    Path("run/checkpoint.safetensors").unlink()
    agents.train("run", resume=True, progress=False)
    assert weights(Path("run")) == whole


@pytest.mark.parametrize("start", [{}, {"policy": "mlp"}, {"init": "generalist"}])
@pytest.mark.parametrize("online", [False, True])
def test_the_markets_environments_train(online, start, tmp_path):
    scenario, draw = SMALL.replace(horizon=20), mec_env.generate_online if online else mec_env.generate
    start = {"init": "generalist-online"} if online and "init" in start else start
    env_id = "JCORA-Market-Online-v0" if online else "JCORA-Market-v0"
    agent = agents.train(tmp_path, env=env_id, **start, **{**QUICK, "scenarios": scenario, "steps": 160})
    assert (type(agent), agent.env_id) == (agents.Agent, env_id)
    assert mean_cost(agent, scenario, draw) == pytest.approx(min(float(point["cost"]) for point in curve(tmp_path)))


@pytest.mark.parametrize("name", ["generalist", "generalist-online"])
def test_the_trained_form_of_a_generalist_chooses_as_its_compiled_form_does(name):
    agent = agents.load(name)
    env = gym.make(agent.env_id, scenario="backhaul", horizon=200).unwrapped
    observation, ended, agreed = env.reset(seed=0)[0], False, []
    while not ended:
        mask, scores = env.action_masks(), agent._network.forward_actor(torch.tensor(observation)[None])[0]
        action = agent.predict(observation, mask)
        agreed.append(scores[action].item() >= scores[mask].max().item() - 1e-3)
        observation, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated
    assert all(agreed)


def test_the_verdict_by_hand():
    point = {"steps": 10, "cost": 3.0, "gap": 0.5, "gtda_cost": 4.0, "price_cost": 2.4, "price_gap": 0.2}
    stands, advice = verdict(agents.TrainSettings(scenarios="memory"), [point])
    assert "25.0% less than GTDA and 25.0% more than price" in stands
    assert all(words in advice for words in ("--observation usage", "SparingLoop", "--imitate price", "--steps"))
    assert "SparingLoop" in verdict(agents.TrainSettings(scenarios="uplink"), [point])[1]
    assert len(verdict(agents.TrainSettings(), [{**point, "gap": 0.43}])) == 1


@pytest.mark.parametrize(
    ("given", "environment", "flags"),
    [
        ({}, "JCORA-Prices-v0", {"observation": "usage", "imitate": "price"}),
        ({"algo": "dqn"}, "JCORA-Prices-v0", {"algo": "grouped-ppo", "observation": "usage"}),
        ({"num_envs": 1, "imitate": "exact"}, "JCORA-Prices-v0", {"observation": "usage"}),
        ({"init": "learned"}, "JCORA-Prices-v0", {"imitate": "price"}),
        ({"env": "JCORA-Market-v0"}, "JCORA-Prices-v0", {}),
        (
            {"env": "JCORA-Online-v0", "algo": "ppo", "observation": "usage"},
            "JCORA-Prices-Online-v0",
            {"algo": "maskable-ppo", "imitate": "price"},
        ),
        ({"env": "JCORA-Prices-v0"}, None, {}),
    ],
)
def test_the_verdict_names_the_strongest_agent_and_only_flags_that_the_run_would_take(given, environment, flags):
    point = {"steps": 10, "cost": 3.0, "gap": 0.5, "gtda_cost": 4.0, "price_cost": 2.4, "price_gap": 0.2}
    advice = verdict(new_settings(given), [point])[-1]
    named = dict(re.findall(r"--(env|algo|observation|imitate) ([\w-]+)", advice))
    assert (named.pop("env", None), named) == (environment, flags)
    for name, value in named.items():
        assert getattr(new_settings({**given, name: value}), name) == value
