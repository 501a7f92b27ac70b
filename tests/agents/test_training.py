import csv
import json

import numpy as np
import pytest

import agents
import baselines
import mec_env
from agents.settings import ALGORITHMS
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
@pytest.mark.parametrize("algo", ALGORITHMS)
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


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "a2c"])
@pytest.mark.parametrize("env", ["JCORA-Chain-v0", "JCORA-Batch-v0"])
def test_the_other_environments_train(env, algo, tmp_path):
    agent = agents.train(tmp_path, env=env, algo=algo, **{**QUICK, "steps": 160, "batch_size": 80})
    costs = [agent.solve(mec_env.generate(SMALL, seed)).cost for seed in mec_env.VALIDATION_SEEDS[:2]]
    assert (agent.env_id, np.mean(costs)) == (env, pytest.approx(float(curve(tmp_path)[0]["cost"])))
