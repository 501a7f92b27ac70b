"""Training that is stopped at a bad moment goes on as it would have, and no mixture of runs passes for one method."""

import json
import shutil
from pathlib import Path

import pytest

import agents
import mec_env
from agents import training
from agents.storage import run_folder
from jcora import benchmark
from mec_env import InputError

TINY = ["train", "--steps=20", "--algo=a2c", "--hyper=num_envs=2", "--hyper=validation_instances=1"]
SEEDS = [*TINY, "--out=runs", "--set=users_per_cell=1", "--set=cells=1", "--seeds=0,1"]
ONE = {"instances": 1, "users_per_cell": 1, "cells": 1, "progress": False}


def stop_at(monkeypatch, module, name, call):
    """Interrupt that one call of a function."""
    real, calls = getattr(module, name), []

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(module, name, stopping)


def weights(run):
    return Path(run, "best.safetensors").read_bytes()


def edit_settings(run, **changes):
    manifest = json.loads(Path(run, "run.json").read_text())
    manifest["settings"].update(changes)
    Path(run, "run.json").write_text(json.dumps(manifest))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    scenario = mec_env.Scenario(users_per_cell=1, cells=1)
    settings = {"steps": 20, "algo": "a2c", "num_envs": 2, "validation_instances": 1, "scenarios": [scenario]}
    for seed in (0, 1):
        agents.train(folder / f"seed-{seed}", seed=seed, progress=False, **settings)
    return folder


@pytest.fixture
def runs(jcora, trained):
    shutil.copytree(trained, "runs")


@pytest.fixture
def files(jcora):
    instances = [mec_env.generate(seed=seed, users_per_cell=1, cells=1) for seed in range(3)]
    for number, instance in enumerate(instances):
        mec_env.save_instance(instance, f"files/{number}.json")
    return instances


def copies(run):
    return list(map(mec_env.load_instance, sorted(Path(run, "instances").iterdir())))


def test_no_old_seed_outlasts_an_overwrite_that_is_stopped(jcora, runs, monkeypatch):
    stop_at(monkeypatch, training, "_learn_one_round", 1)
    assert jcora(*SEEDS, "--hyper=width=16", "--overwrite").code == 130
    assert not Path("runs/seed-1/best.safetensors").exists()
    assert jcora("train", "--out=runs", "--seeds=0,1", "--resume").code == 0
    assert jcora(*SEEDS, "--hyper=width=16", "--out=unbroken", "--seeds=1").code == 0
    assert weights("runs/seed-1") == weights("unbroken/seed-1")


@pytest.mark.parametrize("flag", ["--hyper=width=1", "--init=runs/seed-0", "--inner-loop=no_such:Loop"])
def test_an_overwrite_that_is_refused_keeps_every_seed(jcora, runs, trained, flag):
    assert jcora(*SEEDS, flag, "--overwrite").code == 2
    assert all(weights(Path("runs", name)) == weights(trained / name) for name in ("seed-0", "seed-1"))


def test_seeds_with_different_settings_are_not_one_method(jcora, runs):
    assert not any("runs" in note and "differ in" in note for note in benchmark(["runs"], **ONE).results["notes"])
    edit_settings("runs/seed-1", gamma=0.5)
    with pytest.raises(InputError, match="its runs differ in gamma, so"):
        benchmark(["runs"], **ONE)
    assert "its runs differ in gamma, so" in jcora("train", "--out=runs", "--seeds=0,1", "--resume").err
    listed = benchmark({"both": ["runs/seed-0", "runs/seed-1"]}, **ONE)
    assert "both averages runs that differ in gamma," in listed.to_latex()


def test_a_table_says_that_a_run_is_unfinished(runs):
    assert "unfinished" not in repr(benchmark(["runs/seed-0"], **ONE))
    edit_settings("runs/seed-0", steps=5000)
    assert "The training of runs/seed-0 is unfinished" in repr(benchmark(["runs/seed-0"], **ONE))


def test_a_damaged_curve_does_not_cost_the_table(runs, caplog):
    Path("runs/seed-0/curve.csv").write_text("steps,gap\nmany,few\n")
    assert benchmark(["runs/seed-0"], **ONE).results["curves"] == {}
    assert "curve.csv: is not a table of numbers" in caplog.text


def test_a_run_stopped_while_it_copies_its_files_resumes(jcora, files, monkeypatch):
    stop_at(monkeypatch, run_folder, "save_instance", 2)
    assert jcora(*TINY, "--out=run", "--file=files").code == 130
    assert jcora("train", "--out=run", "--resume").code == 0
    assert jcora(*TINY, "--out=unbroken", "--file=files").code == 0
    assert (copies("run"), weights("run")) == (files, weights("unbroken"))
    shutil.rmtree("files")
    assert jcora("train", "--out=run", "--resume").code == 0


def test_a_seed_stopped_while_it_copies_the_files_of_another_resumes(jcora, files, monkeypatch):
    assert jcora(*TINY, "--out=runs", "--file=files", "--seeds=1").code == 0
    stop_at(monkeypatch, run_folder, "save_instance", 2)
    assert jcora("train", "--out=runs", "--seeds=0", "--resume").code == 130
    assert jcora("train", "--out=runs", "--seeds=0", "--resume").code == 0
    assert copies("runs/seed-0") == files


def test_instances_that_were_objects_are_asked_for_again(files, monkeypatch):
    stop_at(monkeypatch, run_folder, "save_instance", 2)
    with pytest.raises(KeyboardInterrupt):
        agents.train("run", instances=files, steps=20, algo="a2c", num_envs=2, progress=False)
    with pytest.raises(InputError, match="give them again"):
        agents.train("run", resume=True)
    with pytest.raises(InputError, match="began with 3, and there are now 2"):
        agents.train("run", resume=True, instances=files[:2])
    agents.train("run", resume=True, instances=files, progress=False)
    assert copies("run") == files
