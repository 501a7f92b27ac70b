"""Files that a release wrote keep opening. Add a folder for each new format version, and never rewrite one."""

import json
import shutil
from pathlib import Path

import pytest

import agents
import mec_env
from tests.agents.test_training import curve
from tests.support import ROOT


@pytest.fixture(autouse=True)
def stored(jcora):
    shutil.copytree(ROOT / "tests/stored/v1", ".", dirs_exist_ok=True)


def test_an_online_instance_and_its_solution():
    instance = mec_env.load_instance("online.json")
    assert instance.arrivals["time_s"].tolist() == [
        user["arrival"]["time_s"] for user in json.loads(Path("online.json").read_text())["users"]
    ]
    assert mec_env.evaluate(instance, mec_env.load_solution("online.solution.json")).feasible


def test_a_run_scores_as_it_did_and_resumes(jcora):
    (before,) = curve(Path("run"))
    costs = [
        agents.load("run").solve(mec_env.generate(seed=seed, users_per_cell=1)).cost
        for seed in mec_env.VALIDATION_SEEDS[:2]
    ]
    assert sum(costs) / 2 == pytest.approx(float(before["cost"]))
    assert jcora("train", "--resume", "--out=run").code == 0
    assert [point["steps"] for point in curve(Path("run"))] == ["160", "320"]


def test_a_sweep_of_a_scenario_file_is_read_and_not_run_again(jcora):
    before = json.loads(Path("sweep/results.json").read_text())
    again = jcora("bench", "--scenario=scenario.toml", "--solvers=price", "--instances=2", "--out=sweep", "--json")
    assert json.loads(again.out)["rows"] == before["rows"]
