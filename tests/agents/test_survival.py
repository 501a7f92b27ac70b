"""Runs that are stopped, killed or repeated."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import agents
from agents import training as _training
from agents.storage.tensor_files import load_tensors
from mec_env import InputError
from tests.agents.test_training import QUICK, SMALL, curve
from tests.support import ROOT


def weights(folder):
    tensors = load_tensors(folder / "checkpoint.safetensors", "jcora-checkpoint")[0]
    return {name: tensor.tolist() for name, tensor in tensors.items() if not name.startswith("memory")}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"algo": "dqn"},
        {"algo": "a2c"},
        {"algo": "sac"},
        {"algo": "td3"},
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
        "--steps=8000",
        "--set=users_per_cell=1",
        *(f"--hyper={text}" for text in ("num_envs=4", "checkpoint_steps=1600", "validation_instances=1")),
    ]
    with subprocess.Popen(
        [sys.executable, ROOT / "train.py", *options, "--out=killed"], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (tmp_path / "killed/checkpoint.safetensors").exists():
            time.sleep(0.02)
        process.kill()
    assert int(curve(tmp_path / "killed")[-1]["steps"]) < 8000
    assert jcora("train", "--resume", "--out=killed").code == jcora("train", *options, "--out=whole").code == 0
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")


@pytest.fixture
def run_on_sites(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("x,y\n0,0\n1000,0\n")
    agents.train(tmp_path / "run", **{**QUICK, "scenarios": SMALL.replace(sites=sites), "steps": 80})
    return tmp_path / "run", sites


@pytest.mark.parametrize("has_digests", [True, False])
def test_a_run_does_not_resume_on_an_edited_file(run_on_sites, has_digests):
    run, sites = run_on_sites
    if not has_digests:
        manifest = json.loads((run / "run.json").read_text())
        (run / "run.json").write_text(json.dumps({name: value for name, value in manifest.items() if name != "inputs"}))
    sites.write_text("x,y\n0,0\n9000,0\n")
    with pytest.raises(InputError, match="sites.csv: has changed" if has_digests else "give other instances"):
        agents.train(run, resume=True, progress=False)


def test_a_run_resumes_on_a_file_that_has_moved(run_on_sites):
    run, sites = run_on_sites
    moved, before = sites.rename(sites.with_name("moved.csv")), curve(run)
    agents.train(run, resume=True, progress=False, scenarios=SMALL.replace(sites=moved))
    assert curve(run) == before


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's memory map")
def test_a_resumed_run_does_not_keep_its_checkpoint_mapped(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/stored/v1/stopped-run", tmp_path / "run")
    maps, save = [], _training.save_checkpoint

    def look_and_save(*arguments):
        maps.append(Path("/proc/self/maps").read_text())
        save(*arguments)

    monkeypatch.setattr(_training, "save_checkpoint", look_and_save)
    agents.train(tmp_path / "run", resume=True, progress=False)
    assert [str(tmp_path / "run" / "checkpoint") in each for each in maps] == [False, False]
