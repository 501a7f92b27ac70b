"""Training on the environments in which the agent also sets the speeds and the power."""

from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import jcora
import mec_env
from agents.trainers.choice_and_speeds import ChoiceAndSpeeds
from agents.trainers.defaults import new_settings
from agents.trainers.settings import ENVIRONMENTS
from mec_env import VALIDATION_SEEDS, InputError
from tests.agents.test_training import QUICK, curve

STATIC, ONLINE = "JCORA-Allocate-v0", "JCORA-Allocate-Online-v0"
POWER = mec_env.load_scenario("power", cells=2, users_per_cell=1, horizon=10)
SHORT = {**QUICK, "scenarios": POWER, "steps": 160, "checkpoint_steps": 80, "width": 8, "power_entry": True}


@pytest.mark.parametrize(
    "settings",
    [
        {"env": STATIC},
        {"env": ONLINE, "observation": "usage"},
        {"env": STATIC, "algo": "a2c", "policy": "mlp", "power_entry": False},
        {"env": STATIC, "algo": "sac"},
        {"env": ONLINE, "algo": "td3"},
    ],
    ids=str,
)
def test_a_run_is_loaded_and_plays_as_it_was_validated(settings, tmp_path):
    agents.train(tmp_path, **{**SHORT, **settings})
    agent, draw = agents.load(tmp_path), mec_env.generate_online if settings["env"] == ONLINE else mec_env.generate
    costs = [agent.solve(draw(POWER, seed)).cost for seed in VALIDATION_SEEDS[:2]]
    assert np.mean(costs) == pytest.approx(min(float(point["cost"]) for point in curve(tmp_path)))
    env = gym.make(
        agent.env_id, scenario=POWER, observation=agent.observation, power_entry="power_entry" not in settings
    )
    observation, total = env.reset(options={"instance_seed": VALIDATION_SEEDS[0]})[0], 0.0
    while not env.unwrapped.over:
        action = agent.predict(observation, deterministic=True)[0]
        assert action in env.action_space
        observation, reward, *_ = env.step(action)
        total -= reward
    assert total == pytest.approx(costs[0])


def test_a_run_resumes_starts_another_and_enters_a_benchmark(tmp_path, monkeypatch):
    whole, stopped = tmp_path / "whole", tmp_path / "stopped"
    agent = agents.train(whole, env=STATIC, **SHORT)
    monkeypatch.setattr("agents.training._describe", Mock(side_effect=KeyboardInterrupt))  # at the first checkpoint
    with pytest.raises(KeyboardInterrupt):
        agents.train(stopped, env=STATIC, **{**SHORT, "progress": True})
    assert len(curve(stopped)) == 1
    agents.train(stopped, resume=True, progress=False)
    assert [point["cost"] for point in curve(stopped)] == [point["cost"] for point in curve(whole)]
    assert new_settings({"init": whole}).power_entry
    (row,) = jcora.benchmark([str(whole)], scenario=POWER, instances=1, progress=False).rows
    assert row["cost"] == agent.solve(mec_env.generate(POWER)).cost >= agent.solve(mec_env.generate(POWER), 70).cost
    assert agent.solve(mec_env.generate(POWER, cells=3)).report.feasible
    with pytest.raises(InputError, match=f"export: this agent plays {STATIC}"):
        agent.export(tmp_path / "policy.onnx")


def test_the_agents_last_entry_is_the_power(tmp_path):
    agent, instance = agents.train(tmp_path, env=STATIC, **SHORT), mec_env.generate(POWER)
    planned = agent.solve(instance).solution.decisions
    agent._network.speeds[-1].bias.data[-1] = 20
    assert any(decision.tx_power_w for decision in planned)
    assert not any(decision.tx_power_w for decision in agent.solve(instance).solution.decisions)


def test_every_environment_can_be_trained_on():
    assert {name for name in gym.registry if name.startswith("JCORA-")} == ENVIRONMENTS.keys()


def test_the_distribution_of_an_action_by_hand():
    """The scores are equal, and the speeds standard normal. So slow a server is masked."""
    env = gym.make(STATIC, cells=1, server_capacity_hz=1e4).unwrapped
    observations = torch.tensor(env.reset(seed=0)[0]).expand(200, -1)
    distribution = ChoiceAndSpeeds(torch.zeros(200, 5), torch.zeros(2), observations, env.layout)
    actions = distribution.get_actions()
    assert set(map(tuple, actions[:, :3].tolist())) == {(1, -1, -1), (-1, -1, 1)}
    expected = np.log(0.5) - np.log(2 * np.pi) - actions[:, 3:].square().sum(1) / 2
    assert distribution.log_prob(actions).tolist() == pytest.approx(expected.tolist(), abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"env": STATIC, "algo": "maskable-ppo"}, "algo: maskable-ppo needs discrete actions"),
        ({"env": "JCORA-v0"}, "power_entry: it goes with JCORA-Allocate-v0"),
        ({"env": STATIC, "imitate": "price"}, "imitate: teachers play"),
        ({"env": STATIC, "scenarios": [POWER, POWER.replace(cells=3)]}, "observations have one size"),
    ],
)
def test_bad_settings_are_named(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        agents.train(tmp_path, **{**SHORT, **settings})
