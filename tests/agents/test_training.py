import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import mec_env
from agents.trainers.settings import ALGORITHMS
from mec_env import InputError
from tests.support import ROOT, run_python

SMALL = mec_env.Scenario(users_per_cell=1, server_capacity_hz=4e8)
QUICK = {
    "scenarios": SMALL,
    "steps": 480,
    "num_envs": 4,
    "rollout_steps": 20,
    "checkpoint_steps": 160,
    "validation_instances": 2,
    "progress": False,
}


def curve(folder):
    return list(csv.DictReader((folder / "curve.csv").read_text().splitlines()))


@pytest.mark.parametrize("policy", ["shared", "mlp"])
@pytest.mark.parametrize("algo", [each for each in ALGORITHMS if each != "evolution"])  # which has its own environment
def test_a_run_keeps_its_settings_curve_and_best_model(algo, policy, tmp_path):
    agents.train(tmp_path, algo=algo, policy=policy, **QUICK)
    run = json.loads((tmp_path / "run.json").read_text())
    assert (run["settings"]["algo"], run["versions"]["numpy"]) == (algo, np.__version__)
    assert [int(point["steps"]) for point in curve(tmp_path)] == [160, 320, 480]
    agent = agents.load(tmp_path)
    costs = [agent.solve(mec_env.generate(SMALL, seed)).cost for seed in mec_env.VALIDATION_SEEDS[:2]]
    assert np.mean(costs) == pytest.approx(min(float(point["cost"]) for point in curve(tmp_path)))
    assert list((tmp_path / "tensorboard").glob("events.*"))


def test_a_short_run_learns_something(tmp_path):
    agent = agents.train(
        tmp_path, **{**QUICK, "steps": 20_000, "num_envs": 32, "checkpoint_steps": 5000, "batch_size": 128}
    )
    report, floor = (agent.solve(mec_env.generate(SMALL)).report, baselines.solve(mec_env.generate(SMALL), "random"))
    assert report.rejected == 0
    assert report.cost < floor.cost / 5


def test_a_finished_run_is_not_overwritten_unasked(tmp_path):
    agents.train(tmp_path, **QUICK)
    best = (tmp_path / "best.safetensors").read_bytes()
    with pytest.raises(InputError, match="holds a run"):
        agents.train(tmp_path, seed=1, **QUICK)
    with pytest.raises(InputError, match="did you mean 'learning_rate'"):
        agents.train(tmp_path, overwrite=True, learningrate=1, **QUICK)
    assert (tmp_path / "best.safetensors").read_bytes() == best
    agents.train(tmp_path, seed=1, overwrite=True, **QUICK)
    assert (tmp_path / "best.safetensors").read_bytes() != best


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "curve.csv").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        agents.train(tmp_path, overwrite=True, **QUICK)
    assert (tmp_path / "curve.csv").read_text() == "mine"


def test_the_real_script(tmp_path):
    options = [
        "--steps=200",
        "--set=users_per_cell=1",
        "--hyper=num_envs=2",
        "--hyper=validation_instances=2",
        "--json",
    ]
    done = run_python(ROOT / "train.py", *options, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["cost"] == min(float(point["cost"]) for point in curve(tmp_path))


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "a2c", "sac"])
@pytest.mark.parametrize("env", ["JCORA-Chain-v0", "JCORA-Batch-v0"])
def test_the_other_environments_train(env, algo, tmp_path):
    agent = agents.train(tmp_path, env=env, algo=algo, **{**QUICK, "steps": 160, "batch_size": 80})
    costs = [agent.solve(mec_env.generate(SMALL, seed)).cost for seed in mec_env.VALIDATION_SEEDS[:2]]
    assert (agent.env_id, np.mean(costs)) == (env, pytest.approx(float(curve(tmp_path)[0]["cost"])))


def loads(state):
    return state.server_free_hz / state.server_capacity_hz


def frugal(before, action, after):
    return -float(np.sum(action))


class HomeOnly(baselines.GtdaLoop):
    def walk(self, instance, request, server, free_hz):
        home = instance.users["server"][instance.requests["user"][request]]
        return [server] * instance.requests["length"][request] if server == home else None


@pytest.mark.parametrize("observation", ["plain", "graph", loads])
@pytest.mark.parametrize("env", ["JCORA-v0", "JCORA-Batch-v0", "JCORA-Online-v0"])
def test_a_run_remembers_its_observation(env, observation, tmp_path):
    scenario = SMALL.replace(horizon=20)
    agents.train(
        tmp_path, env=env, observation=observation, **{**QUICK, "scenarios": scenario, "steps": 80, "batch_size": 80}
    )
    agent, draw = agents.load(tmp_path), mec_env.generate_online if "Online" in env else mec_env.generate
    results = [agent.solve(draw(scenario, seed)) for seed in mec_env.VALIDATION_SEEDS[:2]]
    assert np.mean([each.cost for each in results]) == pytest.approx(float(curve(tmp_path)[0]["cost"]))
    single = gym.make(
        env, instance=draw(scenario, mec_env.VALIDATION_SEEDS[0]), observation=agent.observation
    ).unwrapped
    seen, ended = single.reset()[0], False
    while not ended:
        seen, _, ended, _, _ = single.step(agent.predict(seen, single.action_masks()))
    assert single.solution == results[0].solution


def test_a_run_remembers_its_reward_and_inner_loop(jcora):
    own = ["--reward=tests.agents.test_training:frugal", "--inner-loop=tests.agents.test_training:HomeOnly"]
    quick = ["--steps=80", "--set=users_per_cell=1", "--hyper=num_envs=2", "--hyper=validation_instances=1"]
    assert jcora("train", *own, *quick, "--out=run").code == jcora("train", "--resume", "--out=run").code == 0
    settings = json.loads(Path("run/run.json").read_text())["settings"]
    assert (settings["reward"], settings["shaping"]) == ("tests.agents.test_training:frugal", False)
    decisions = agents.load("run").solve(mec_env.generate(users_per_cell=1), samples=3).solution.users
    assert {server - home for home, own in enumerate(decisions) for each in own for server in each.servers} == {0}


def test_a_shared_policy_needs_blocks_for_the_servers(tmp_path):
    with pytest.raises(InputError, match="use mlp"):
        agents.train(tmp_path, observation=loads, policy="shared", **QUICK)
