"""Training in ``JCORA-Queue-v0``."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import baselines
import mec_env
from agents.storage.run_folder import RunFolder
from agents.trainers.defaults import new_settings
from agents.trainers.pricing import PricingTrainer
from jcora import benchmark
from mec_env import InputError
from mec_env.envs.base import make_source
from mec_env.envs.player import play_episode
from tests.support import ROOT

ID = "JCORA-Queue-v0"
BUSY = mec_env.load_scenario("queues", horizon=100, arrival_rate_hz=30, users_per_cell=4, cells=2)
RUN = {"env": ID, "scenarios": BUSY, "progress": False, "validation_instances": 1, "checkpoint_steps": 64_000}
BRIEF = {"steps": 128_000, "learning_rate": 0.3}


def episode(seed=0, **changes):
    return mec_env.generate_online(BUSY, seed, **changes)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    agents.train(folder := tmp_path_factory.mktemp("run"), **RUN, **BRIEF)
    return folder


def test_with_no_other_choice_evolution_trains_on_the_preset():
    settings = new_settings({"env": ID})
    assert (settings.algo, settings.scenarios) == ("evolution", (mec_env.load_scenario("queues"),))
    assert new_settings({"env": ID, "scenarios": "fading"}).scenarios[0].queues == "fifo"
    assert new_settings({"env": ID, "scenarios": BUSY.replace(cells=8)}).steps == settings.steps // 2


def test_training_starts_as_greedy_and_soon_beats_it(run, tmp_path):
    first = agents.train(tmp_path, **RUN, steps=0)
    assert first.solve(episode()).cost == pytest.approx(baselines.solve(episode(), "greedy").cost)
    summary = benchmark([str(run), "greedy"], scenario=BUSY, instances=4, progress=False).summary
    assert summary[str(run)]["cost"] < 0.95 * summary["greedy"]["cost"]


@pytest.mark.parametrize("changes", [{}, {"cells": 5, "topology": "ring"}, {"reject_penalty": 0}, {"deadline_s": 0.05}])
def test_compiled_episodes_solve_and_predict_all_play_alike(run, changes):
    agent, env = agents.load(run), gym.make(ID, scenario=BUSY, **changes)
    replaced = play_episode(
        env, lambda seen, _: agent.predict(seen, deterministic=True)[0], options={"instance_seed": 3}
    )
    result = agent.solve(episode(3, **changes))
    assert (result.solution, replaced, result.hindsight) == (env.unwrapped.solution, 0, False)
    assert agent.mean_cost(make_source(BUSY, None, changes, True, True), [3]) == pytest.approx(result.cost)
    assert agent.solve(episode(3, **changes), samples=2).cost <= result.cost


def test_a_resumed_run_repeats_an_unbroken_one(run, tmp_path, monkeypatch):
    learn = PricingTrainer.learn

    def until_the_first_checkpoint(trainer):
        if trainer.steps:
            raise KeyboardInterrupt
        return learn(trainer)

    with monkeypatch.context() as patch:
        patch.setattr(PricingTrainer, "learn", until_the_first_checkpoint)
        with pytest.raises(KeyboardInterrupt):
            agents.train(tmp_path, **RUN, **BRIEF)
    resumed = agents.train(tmp_path, resume=True, progress=False)
    assert torch.equal(resumed._network.weights, agents.load(run)._network.weights)
    assert [point["steps"] for point in RunFolder(tmp_path).read_curve()] == [64_000, 128_000]


def test_a_run_starts_from_another_and_trains_on_own_instances(run, tmp_path):
    agents.train(tmp_path, init=run, instances=[episode(0), episode(1)], steps=3200, progress=False)
    assert RunFolder(tmp_path).read_curve()[0]["cost"] == pytest.approx(agents.load(run).solve(episode(1)).cost)


def backlogs(state):
    return np.append(state.server_backlog_s, state.device_backlog_s)


@pytest.mark.parametrize(("choice", "algo"), [({"algo": "dqn"}, "dqn"), ({"observation": backlogs}, "maskable-ppo")])
def test_the_other_algorithms_train_here_too(choice, algo, tmp_path):
    small = {"steps": 32, "num_envs": 2, "rollout_steps": 16, "scenarios": BUSY.replace(horizon=8)}
    agent = agents.train(tmp_path, **RUN | small, **choice)
    assert (RunFolder(tmp_path).stored_settings().algo, agent.solve(episode()).report.feasible) == (algo, True)


def test_the_command_compares_its_agent_with_the_rule(jcora):
    outcome = jcora(
        "train", f"--env={ID}", "--set=horizon=5", "--steps=1", "--hyper=validation_instances=1", "--out=run"
    )
    assert (outcome.code, "than best-rule" in outcome.err) == (0, True)
    assert agents.load("run").env_id == ID


def draw(seed):
    return episode(seed, horizon=5, cells=2 + seed % 2)


def test_the_commands_flags_change_the_preset_unless_a_generator_replaces_it(run, jcora):
    brief = "train", "--steps=1", "--hyper=validation_instances=2"
    assert jcora(*brief, f"--init={run}", "--set=horizon=5", "--out=tuned").code == 0
    assert RunFolder(Path("tuned")).stored_settings().scenarios == (mec_env.load_scenario("queues", horizon=5),)
    assert jcora(*brief, f"--env={ID}", f"--generator={__name__}:draw", "--out=own").code == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algo": "evolution", "observation": backlogs}, "policy charges|use maskable-ppo"),
        ({"algo": "ppo", "policy": "charges"}, "and no other"),
        ({"env": "JCORA-Online-v0", "policy": "charges"}, "and no other"),
        ({"inner_loop": "baselines:SparingLoop"}, "has none"),
        ({"imitate": "price"}, "teachers play"),
        ({"scenarios": "memory"}, "not part of that model"),
        ({"env": "JCORA-Online-v0"}, f"use {ID}"),
    ],
)
def test_what_cannot_be_trained_is_refused_before_the_folder_is_made(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        agents.train(tmp_path / "run", **RUN | settings)
    assert not (tmp_path / "run").exists()


def test_the_agent_needs_queues(run):
    with pytest.raises(InputError, match='queues="fifo"'):
        agents.load(run).solve(mec_env.generate_online(horizon=5))


def test_stored_weights_play_as_they_did():
    """The cost is that of the code that wrote the file, so a change to the observation or the network fails here."""
    agent = agents.load(ROOT / "tests/stored/v1/queue-policy.safetensors")
    assert agent.solve(mec_env.generate_online("queues", 0, horizon=100)).cost == pytest.approx(8.403231)
