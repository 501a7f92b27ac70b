"""Files that a release wrote keep opening. Add a folder for each new format version, and never rewrite one."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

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


def test_an_instance_of_version_2():
    instance = mec_env.load_instance(ROOT / "tests/stored/v2/instance.json")
    stored = json.loads((ROOT / "tests/stored/v2/instance.json").read_text())
    assert instance.link_bandwidth_bps.tolist() == [link["bandwidth_bps"] for link in stored["links"]]
    assert instance.server_memory_bytes.tolist() == [server["memory_bytes"] for server in stored["servers"]]
    assert instance.function_memory_bytes[0] == stored["users"][0]["requests"][0]["chain"][0]["memory_bytes"]


def test_an_instance_of_version_3_and_a_solution_of_version_2():
    folder = ROOT / "tests/stored/v3"
    instance, solution = (
        mec_env.load_instance(folder / "instance.json"),
        mec_env.load_solution(folder / "solution.json"),
    )
    stored, decided = (json.loads((folder / name).read_text()) for name in ("instance.json", "solution.json"))
    requests = [request for user in stored["users"] for request in user["requests"]]
    assert (stored["version"], decided["version"]) == (3, 2)
    assert instance.server_uplink_channels.tolist() == [server["uplink_channels"] for server in stored["servers"]]
    assert instance.request_classes.tolist() == [
        (each.get("deadline_s", 0.8), each.get("reject_penalty", 1), each.get("delay_cost_per_s", 0))
        for each in requests
    ]
    shares = [each.get("uplink_share", 1) for user in decided["users"] for each in user]
    assert [decision.uplink_share for decision in solution.decisions] == shares
    assert mec_env.evaluate(instance, solution).feasible


def test_an_instance_of_version_4_and_a_solution_of_version_3():
    paths = [ROOT / "tests/stored/v4" / name for name in ("power.json", "power.solution.json")]
    instance, solution = mec_env.load_instance(paths[0]), mec_env.load_solution(paths[1])
    stored, decided = (json.loads(path.read_text()) for path in paths)
    assert (stored["version"], decided["version"]) == (4, 3)
    assert instance.user_bandwidth_hz.tolist() == [user["bandwidth_hz"] for user in stored["users"]]
    powers = [each.get("tx_power_w") for user in decided["users"] for each in user]
    assert [decision.tx_power_w for decision in solution.decisions] == powers
    assert mec_env.evaluate(instance, solution).feasible


def test_an_instance_and_a_solution_with_queues():
    paths = [ROOT / "tests/stored/v4" / name for name in ("queues.json", "queues.solution.json")]
    instance, solution = mec_env.load_instance(paths[0]), mec_env.load_solution(paths[1])
    assert [json.loads(path.read_text())["version"] for path in paths] == [4, 3]
    assert instance.queues == "fifo"
    assert mec_env.evaluate(instance, solution).dropped == 1


def test_a_run_scores_as_it_did_and_resumes(jcora):
    (before,) = curve(Path("run"))
    costs = [
        agents.load("run").solve(mec_env.generate(seed=seed, users_per_cell=1)).cost
        for seed in mec_env.VALIDATION_SEEDS[:2]
    ]
    assert sum(costs) / 2 == pytest.approx(float(before["cost"]))
    assert jcora("train", "--resume", "--out=run").code == 0
    assert [point["steps"] for point in curve(Path("run"))] == ["160", "320"]
    assert [bool(point["acceptance"]) for point in curve(Path("run"))] == [False, True]


def test_a_sweep_of_a_scenario_file_keeps_its_rows(jcora):
    before = json.loads(Path("sweep/results.json").read_text())["rows"]
    again = jcora("bench", "--scenario=scenario.toml", "--solvers=price", "--instances=2", "--out=sweep", "--json")
    assert [{name: row[name] for name in before[0]} for row in json.loads(again.out)["rows"]] == before


def test_a_finished_sweep_says_whose_rows_it_shows_and_is_not_mixed_with_new_ones(jcora):
    sweep = ["bench", "--scenario=scenario.toml", "--solvers=price", "--out=sweep"]
    for _ in range(2):
        assert "The rows of price are those of JCORA 0.1.0; price now gives" in jcora(*sweep, "--instances=2").out
    assert "a solver that has changed since" in jcora(*sweep, "--instances=3").err
    assert "0.1.0" not in jcora(*sweep, "--instances=2", "--overwrite").out


def test_a_sweep_of_a_suite_keeps_its_rows_and_gains_the_new_columns(jcora):
    before = json.loads(Path("suite-sweep/results.json").read_text())["rows"]
    flags = ["--suite=overload", "--instances=2", "--solvers=price,descent,hoda", "--allocator=native"]
    results = json.loads(jcora("bench", *flags, "--out=suite-sweep", "--json").out)
    for old, new in zip(before, results["rows"], strict=True):
        assert {name: new[name] for name in old.keys() - {"bound", "gap"}}.items() <= old.items()
        assert (new["bound"] >= old["bound"], new["acceptance"]) == (True, 1 - old["rejected"] / 160)
    assert "The rows of descent are those of JCORA 0.2.0" in " ".join(results["notes"])


def expected(name):
    """What the release that wrote these files computed from them."""
    return json.loads(Path("expected.json").read_text())[name]


def test_a_run_stopped_midway_goes_on_as_it_would_have():
    assert len(curve(Path("stopped-run"))) == 1
    agents.train("stopped-run", resume=True, progress=False)
    costs, unbroken = [float(point["cost"]) for point in curve(Path("stopped-run"))], expected("stopped-run")
    made_with = json.loads(Path("stopped-run/run.json").read_text())["versions"]["torch"]
    comparable = None if torch.__version__ == made_with else 1  # another version draws other numbers
    assert len(costs) == len(unbroken)
    assert costs[:comparable] == pytest.approx(unbroken[:comparable])


def test_a_pickled_instance():
    assert pickle.loads(Path("instance.pickle").read_bytes()) == mec_env.load_instance("instance.json")


def test_the_other_pickled_types():
    stored = pickle.loads(Path("objects.pickle").read_bytes())
    result, scenario = stored["result"], stored["scenario"]
    assert result.cost == mec_env.evaluate(mec_env.load_instance("instance.json"), result.solution).cost
    assert mec_env.generate(scenario).function_names == ("a", "b")
    assert scenario.replace(eta=2).eta == 2
    assert stored["settings"] == agents.TrainSettings(seed=3, algo="maskable-ppo")
    assert stored["loop"].allocator == "cvxpy"
    assert isinstance(stored["error"], mec_env.InputError)


@pytest.mark.parametrize(("name", "algorithm"), [("maskable-ppo", MaskablePPO), ("ppo", PPO)])
def test_a_model_that_stable_baselines_saved(name, algorithm):
    model = algorithm.load(f"{name}.zip", agents.make_vec_env("JCORA-v0", 2, users_per_cell=1))
    observation = model.policy.obs_to_tensor(gym.make("JCORA-v0").reset(seed=0)[0])[0]
    logits = model.policy.get_distribution(observation).distribution.logits[0]
    assert logits.tolist() == pytest.approx(expected(name), abs=1e-5)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 128


@pytest.mark.parametrize("name", ["run-of-instances", "run-of-a-table"])
def test_a_run_and_a_policy_of_version_2(name):
    shutil.copytree(ROOT / "tests/stored/v2" / name, name)
    before = curve(Path(name))
    instance = mec_env.load_instance(ROOT / "tests/stored/v2/run-of-instances/instances/000002.json")
    stored = json.loads((ROOT / "tests/stored/v2/expected.json").read_text())
    assert agents.load(name).solve(instance).cost == pytest.approx(stored[name])
    agents.train(name, resume=True, progress=False)
    first, _ = curve(Path(name))
    assert [{column: value for column, value in first.items() if value}] == before  # the columns added since are empty
