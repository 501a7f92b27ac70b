"""Runs that are stopped, killed or repeated."""

import subprocess
import sys
import time

import pytest

import agents
from agents import _training
from mec_env import InputError
from tests.agents.test_training import QUICK, curve
from tests.support import ROOT


def weights(folder):
    tensors = agents._weights.load_tensors(folder / "checkpoint.safetensors", "jcora-checkpoint")[0]
    return {name: tensor.tolist() for name, tensor in tensors.items() if not name.startswith("memory")}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"algo": "dqn"},
        {"algo": "a2c"},
        {"imitate": "price", "imitation_steps": 50},
        {"env": "JCORA-Batch-v0", "batch_size": 80},
    ],
)
def test_a_run_interrupted_and_resumed_equals_an_unbroken_one(settings, tmp_path, monkeypatch):
    agents.train(tmp_path / "whole", **QUICK, **settings)
    learn = _training._learn_one_round

    def interrupted(model, *arguments):
        learn(model, *arguments)
        if model.num_timesteps == 320:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_training, "_learn_one_round", interrupted)
        with pytest.raises(KeyboardInterrupt):
            agents.train(tmp_path / "broken", **QUICK, **settings)
    with pytest.raises(InputError, match="seed differs"):
        agents.train(tmp_path / "broken", resume=True, seed=5)
    agents.train(tmp_path / "broken", resume=True, progress=False)
    assert weights(tmp_path / "broken") == weights(tmp_path / "whole")
    assert [point["cost"] for point in curve(tmp_path / "broken")] == [
        point["cost"] for point in curve(tmp_path / "whole")
    ]


def test_a_killed_run_resumes(jcora, tmp_path):
    options = [
        "--steps=16000",
        "--set=users_per_cell=1",
        *(f"--hyper={text}" for text in ("num_envs=4", "checkpoint_steps=1600", "validation_instances=1")),
    ]
    with subprocess.Popen(
        [sys.executable, ROOT / "train.py", *options, "--out=killed"], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (tmp_path / "killed/checkpoint.safetensors").exists():
            time.sleep(0.02)
        process.kill()
    assert int(curve(tmp_path / "killed")[-1]["steps"]) < 16000
    assert jcora("train", "--resume", "--out=killed").code == jcora("train", *options, "--out=whole").code == 0
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")
