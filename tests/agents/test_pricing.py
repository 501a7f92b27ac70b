"""Agents that post prices, and evolution strategies."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import baselines
import mec_env
from agents.storage.run_folder import RunFolder
from agents.storage.tensor_files import load_tensors, save_tensors
from agents.trainers import pricing
from agents.trainers.defaults import new_settings
from agents.trainers.evolution import MirroredSearch, effects_of, evolve_once
from agents.trainers.pricing_ppo import PricingPpoTrainer
from agents.trainers.static_recipe import first_static_weights
from baselines.pricing.network import outputs
from baselines.pricing.observation import FEATURE_NAMES
from mec_env import InputError

ID = "JCORA-Prices-v0"
SMALL = mec_env.load_scenario("backhaul", users_per_cell=2, server_capacity_hz=(3e8, 4.5e8, 1.1e9, 1.5e9))
QUICK = {"env": ID, "rounds": 4, "num_envs": 4, "steps": 96, "checkpoint_steps": 32, "progress": False}
ON_SMALL = {**QUICK, "scenarios": SMALL, "validation_instances": 2}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    agents.train(folder, **ON_SMALL)
    return RunFolder(folder)


def gaps(folder):
    return [point["gap"] for point in RunFolder(folder).read_curve()]


def test_evolution_finds_the_least_of_a_bowl_whose_scale_differs_by_instance():
    least, search, random = np.array([3.0, -2.0, 0.5]), MirroredSearch(np.zeros(3)), np.random.default_rng(0)

    def costs(trials, seed):
        return (1 + seed % 1000) * (1 + ((trials - least) ** 2).sum(1))

    for generation in range(150):
        evolve_once(search, costs, random, 8, generation / 150, 0.3)
    assert search.weights == pytest.approx(least, abs=0.1)


def test_a_pair_counts_by_its_rank_and_later_by_its_ratio():
    costs = np.exp([[9.0, 0], [0, 2], [1, 0]])
    assert effects_of(costs, 0.4) == pytest.approx(np.array([3, -2, 1]) / np.sqrt(14 / 3))
    assert effects_of(costs, 0.5) == pytest.approx(np.array([9, -2, 1]) / np.sqrt(86 / 3))
    assert effects_of(np.zeros((2, 2)), 0.9).tolist() == [0, 0]


def test_the_first_weights_change_no_price_and_give_each_case_its_own_unit():
    random, width = np.random.default_rng(0), len(FEATURE_NAMES)
    rows, actions = random.uniform(-1, 1, (4, width)).astype(np.float32), np.ones(4)
    rows[:, [FEATURE_NAMES.index("is_clock"), FEATURE_NAMES.index("binding")]] = [(0, 0), (0, 1), (1, 0), (1, 1)]
    for unit in range(4):
        weights = first_static_weights(6, random)
        outputs(weights, rows, actions)
        assert actions == pytest.approx(0, abs=1e-6)
        weights[unit * (width + 2) + FEATURE_NAMES.index("excess")] += 1
        outputs(weights, rows, actions)
        assert np.flatnonzero(np.abs(actions) > 1e-6).tolist() == [unit]


def test_a_run_keeps_its_settings_curve_and_best_model(run):
    curve, agent = run.read_curve(), agents.load(run.path)
    assert json.loads(run.manifest.read_text())["settings"]["algo"] == "evolution"
    assert [point["steps"] for point in curve] == [32, 64, 96]
    instances = [mec_env.generate(SMALL, seed) for seed in mec_env.VALIDATION_SEEDS[:2]]
    assert np.mean([agent.solve(each).cost for each in instances]) == pytest.approx(min(p["cost"] for p in curve))
    rule = np.mean([baselines.solve(each, "tatonnement").cost for each in instances])
    assert curve[-1]["tatonnement_cost"] == pytest.approx(rule)
    assert list(run.tensorboard.glob("events.*"))


def test_a_short_run_narrows_the_gap_of_the_reference_prices(tmp_path):
    settings = {"env": ID, "scenarios": SMALL, "rounds": 8, "validation_instances": 8, "progress": False}
    agents.train(tmp_path / "before", steps=0, **settings)
    agents.train(tmp_path / "after", steps=9600, **settings)
    assert gaps(tmp_path / "after")[-1] < 0.8 * gaps(tmp_path / "before")[0]


def train_with_a_stop(folder, trainer, settings):
    save = trainer.save

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as stopping:
        stopping.setattr(trainer, "save", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            agents.train(folder, **settings)
    return agents.train(folder, resume=True, progress=False)


def test_neither_a_stop_nor_the_number_of_threads_changes_a_run(run, tmp_path, monkeypatch):
    monkeypatch.setattr(pricing, "usable_cpus", lambda: 1)
    train_with_a_stop(tmp_path, pricing.PricingTrainer, ON_SMALL)
    resumed, unbroken = (
        load_tensors(RunFolder(each).checkpoint, "jcora-checkpoint")[0] for each in (tmp_path, run.path)
    )
    assert torch.equal(resumed["weights"], unbroken["weights"])
    assert gaps(tmp_path) == gaps(run.path)


@pytest.mark.parametrize(
    "own", [{}, {"env": "JCORA-Prices-Online-v0", "rounds": None, "scenarios": SMALL.replace(horizon=8)}]
)
def test_ppo_moves_the_weights_and_resumes_exactly(own, tmp_path):
    settings, names = {**ON_SMALL, "algo": "ppo", "rollout_steps": 8, "steps": 64, **own}, ("first", "last", "resumed")
    agents.train(tmp_path / "first", **{**settings, "steps": 0})
    agents.train(tmp_path / "last", **settings)
    train_with_a_stop(tmp_path / "resumed", PricingPpoTrainer, settings)
    checkpoints = (load_tensors(RunFolder(tmp_path / name).checkpoint, "jcora-checkpoint")[0] for name in names)
    first, last, resumed = (each["policy/mlp_extractor.weights"] for each in checkpoints)
    assert not torch.equal(first, last)
    assert torch.equal(resumed, last)


def test_ppo_starts_from_the_actions_of_the_agent_that_it_is_given():
    agent = agents.load("pricing")
    trainer = PricingPpoTrainer(new_settings({"env": ID, "algo": "ppo", "init": "pricing", "num_envs": 1}), agent)
    observation = gym.make(ID).reset(seed=0)[0]
    expected = agent.predict(observation, deterministic=True)[0]
    assert trainer._model.predict(observation, deterministic=True)[0] == pytest.approx(expected, abs=1e-4)


def test_init_keeps_the_environment_the_rounds_and_the_weights(run, tmp_path):
    agents.train(tmp_path, init=run.path, scenarios=SMALL, validation_instances=2, steps=8, num_envs=2, progress=False)
    stored = RunFolder(tmp_path).stored_settings()
    assert (stored.env, stored.algo, stored.rounds) == (ID, "evolution", 4)
    assert gaps(tmp_path)[0] == min(gaps(run.path))


def test_own_instances_may_differ_in_size_and_kind(tmp_path):
    instances = [
        mec_env.generate(name, cells=2 + k, users_per_cell=1) for k, name in enumerate(["memory", "latency"] * 2)
    ]
    assert agents.train(tmp_path, instances=instances, **QUICK).solve(mec_env.generate("uplink")).report.feasible


def test_the_command_needs_only_the_id_and_gives_a_verdict(jcora):
    small = ("--set", "users_per_cell=1", "--hyper", "validation_instances=1", "--steps", "1")
    done = jcora("train", "--env", ID, "--out", "run", *small)
    assert done.code == 0
    assert "With no learning, the same rounds reach" in done.err


def test_a_large_network_gets_fewer_episodes_unless_steps_are_given():
    assert new_settings({"env": ID, "scenarios": "large"}).steps == new_settings({"env": ID}).steps // 8
    assert new_settings({"env": ID, "scenarios": "large", "steps": 7}).steps == 7


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algo": "evolution"}, "go with JCORA-Prices-v0 and"),
        ({"rounds": 8}, "go with JCORA-Prices-v0 only"),
        ({"env": ID, "algo": "sac"}, "is trained by the algo evolution or ppo"),
        ({"env": ID, "width": 3}, "width: must be at least 4"),
        ({"env": ID, "algo": "ppo", "scenarios": ["paper", "memory"]}, "the same number of resources"),
        ({"env": ID, "observation": "plain"}, "has its own observation"),
        ({"env": ID, "observation": "usage"}, "leave those options out"),
        ({"env": ID, "num_envs": 3}, "must be even"),
        ({"env": ID, "imitate": "price"}, "imitate: teachers play"),
        ({"env": ID, "init": "learned"}, "init: learned has the env"),
    ],
)
def test_settings_that_do_not_go_together(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        agents.train(tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("rounds", [None, 9])
def test_solve_is_predict_in_the_environment(run, rounds):
    agent, instance = agents.load(run.path), mec_env.generate("memory", 3, cells=5, users_per_cell=3)
    env = gym.make(ID, instance=instance, rounds=rounds or QUICK["rounds"]).unwrapped
    observation, over = env.reset(seed=0)[0], False
    while not over:
        observation, _, over, _, info = env.step(agent.predict(observation, deterministic=True)[0])
    assert agent.solve(instance, rounds=rounds).cost == pytest.approx(info["cost"], rel=1e-9)


def test_samples_vary_and_the_best_is_kept(run):
    agent, instance = agents.load(run.path), mec_env.generate("backhaul")
    assert agent.solve(instance, samples=16).cost < agent.solve(instance).cost


def test_what_an_agent_refuses(run):
    agent, instance = agents.load(run.path), mec_env.generate(SMALL)
    for call, words in (
        (lambda: agent.solve(instance, rounds=0), "rounds: 0 must be"),
        (lambda: agent.solve(instance, inner_loop="baselines:GtdaLoop"), "finds its own walks"),
        (lambda: agent.solve(mec_env.generate_online(horizon=3)), "online instances, and only those"),
        (lambda: agent.predict(np.zeros(20)), "19 entries for a resource"),
        (lambda: agents.load("pretrained").solve(instance, rounds=8), "JCORA-v0, which has none"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_a_file_with_other_rows_or_a_nan_is_refused(run, tmp_path):
    tensors, design = load_tensors(run.best, "jcora-policy")
    renamed = {**design["layout"], "server_names": design["layout"]["server_names"][::-1]}
    for weights, description, words in (
        (tensors["weights"] * np.nan, design, "not finite"),
        (tensors["weights"], {**design, "layout": renamed}, "not those of a network on the rows"),
    ):
        save_tensors(tmp_path / "changed.safetensors", "jcora-policy", {"weights": weights}, description)
        with pytest.raises(InputError, match=words):
            agents.load(tmp_path / "changed.safetensors")
