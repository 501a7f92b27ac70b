"""A file of each kind that release 0.3.0 wrote opens whole. ``stored/write_0_3_0.py`` says how each was made."""

import gzip
import json
import pickle
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import baselines
import mec_env
from tests.agents.test_training import curve
from tests.support import ROOT

FOLDER = ROOT / "tests/stored/0.3.0"
DRAWS = {"static": mec_env.generate, "online": mec_env.generate_online}


def read(path):
    return json.loads(Path(path).read_text())


EXPECTED = read(FOLDER / "expected.json")  # what that release computed from the files


@pytest.fixture(autouse=True)
def stored(jcora):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)


def costs(agent):
    draw = DRAWS["online" if "Online" in agent.env_id else "static"]
    return pytest.approx([agent.solve(draw("scenario.json", seed)).cost for seed in range(3)])


def holds(whole, part):
    """Whether all that ``part`` says is in ``whole``, to which a later release may have added."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], each) for key, each in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_scenario_keeps_every_setting():
    settings = {name: value for name, value in read("scenario.json").items() if name not in ("format", "version")}
    assert holds(mec_env.load_scenario("scenario.json").model_dump(mode="json"), settings)


@pytest.mark.parametrize("name", DRAWS)
def test_an_instance_and_its_solution_are_written_back_as_they_were(name):
    instance, solution = mec_env.load_instance(f"{name}.json"), mec_env.load_solution(f"{name}.solution.json")
    mec_env.save_instance(instance, "again.json")
    mec_env.save_solution(solution, "again.solution.json")
    assert (read("again.json"), read("again.solution.json")) == (read(f"{name}.json"), read(f"{name}.solution.json"))
    assert (read("again.json")["version"], read("again.solution.json")["version"]) == (3, 2)
    report = mec_env.evaluate(instance, solution)
    assert (report.violations, report.cost) == ((), pytest.approx(EXPECTED["solutions"][name], rel=1e-12))


@pytest.mark.parametrize("name", EXPECTED["runs"])
def test_a_stopped_run_plays_and_goes_on_as_it_did(name):
    shutil.unpack_archive(f"stopped/{name}.tar.xz", "run", filter="data")
    expected, (first,), made_with = EXPECTED["runs"][name], curve(Path("run")), read("run/run.json")["versions"]
    assert expected["costs"] == costs(agents.load("run"))
    agents.train("run", resume=True, progress=False)
    points = curve(Path("run"))
    assert holds(points[0], first)
    assert [float(point["steps"]) for point in points] == expected["steps"]
    if name != "grouped-ppo" and torch.__version__ == made_with["torch"]:  # our own trainer may improve
        assert [float(point["cost"]) for point in points] == pytest.approx(expected["curve"])


def test_a_folder_of_seeds_is_one_entry_and_resumes(jcora):
    bench = jcora("bench", "--solvers=seeds", "--scenario=scenario.json", "--instances=3", "--json")
    (entry,) = (row for row in json.loads(bench.out)["summary"] if row["solver"] == "seeds")
    assert entry["cost"] == pytest.approx(sum(map(sum, EXPECTED["seeds"])) / 6)
    assert jcora("train", "--resume", "--seeds=0,1", "--out=seeds").code == 0
    assert EXPECTED["seeds"] == [costs(agents.load(f"seeds/seed-{seed}")) for seed in (0, 1)]


@pytest.mark.parametrize("name", EXPECTED["policies"])
def test_a_policy_file_and_a_pickled_agent_play_as_they_did(name):
    assert EXPECTED["policies"][name] == costs(agents.load(f"policies/{name}.safetensors"))
    assert EXPECTED["policies"][name] == costs(pickle.loads(Path(f"policies/{name}.pickle").read_bytes()))


@pytest.mark.parametrize("name", EXPECTED["models"])
def test_a_saved_model_that_names_our_classes(name):
    expected = EXPECTED["models"][name]
    assert '"__module__": "agents.algorithms"' in zipfile.Path(f"models/{name}.zip", "data").read_text()
    algorithm = agents.GroupedPPO if "grouped" in name else MaskablePPO if "maskable" in name else PPO
    arguments = {**expected["environment"], "scenario": "scenario.json"}
    env_id = arguments.pop("id")
    model = algorithm.load(f"models/{name}.zip", DummyVecEnv([lambda: gym.make(env_id, **arguments)] * 2))
    for policy in (model.policy, type(model.policy).load(f"models/{name}.pth")):
        observation = policy.obs_to_tensor(gym.make(env_id, **arguments).reset(seed=0)[0])[0]
        logits = policy.get_distribution(observation).distribution.logits[0]
        assert logits.tolist() == pytest.approx(expected["logits"], abs=1e-5, rel=1e-5)
        assert policy.predict_values(observation).item() == pytest.approx(expected["value"], abs=1e-5)
    assert (model.batch_size, model.clip_range(1)) == (16, 0.2)
    assert model.learn(32, reset_num_timesteps=False).num_timesteps == 64


@pytest.mark.parametrize(
    ("folder", "flags"),
    [
        ("sweep", "--solvers=gtda,learned --scenario=scenario.json --instances=2 --vary=uplink_channels=0.6,1.2"),
        ("sweep-of-a-file", "--solvers=gtda,greedy --file=online.json"),
    ],
)
def test_a_sweep_runs_again_and_keeps_its_rows(jcora, folder, flags):
    before = read(f"{folder}/results.json")["rows"]
    compared = json.loads(jcora("rerun", folder, "--json").out)
    assert (sum(each["rows"] for each in compared), [each["different"] for each in compared]) == (len(before), [0, 0])
    rows = json.loads(jcora("bench", *flags.split(), f"--out={folder}", "--json").out)["rows"]
    assert holds(rows, before)  # with their seconds, which no new solve would repeat


def test_best_known_values_and_solutions(jcora):
    assert jcora("best-known", "binary", "--folder=best-known", "--export=exported").code == 0
    solutions = json.loads(gzip.decompress(Path("best-known/binary.solutions.json.gz").read_bytes()))["instances"]
    exported = [read(path)["users"] for path in Path("exported/binary").glob("*.solution.json")]
    assert sorted(map(json.dumps, exported)) == sorted(json.dumps(each["users"]) for each in solutions.values())


def test_pickled_objects():
    stored = pickle.loads(Path("objects.pickle").read_bytes())
    assert stored["scenario"] == mec_env.load_scenario("scenario.json")
    assert stored["instance"] == mec_env.load_instance("online.json")
    for name, result in stored["results"].items():
        assert result.solution == mec_env.load_solution(f"{name}.solution.json")
        assert (result.cost, result.report.feasible) == (EXPECTED["solutions"][name], True)
    assert (stored["settings"].policy, stored["settings"].scenarios) == ("prices", (stored["scenario"],))
    assert [(type(loop), loop.allocator) for loop in stored["loops"]] == [
        (baselines.GtdaLoop, "native"),
        (baselines.SparingLoop, "cvxpy"),
        (baselines.FirstFitLoop, "native"),
    ]
    assert stored["graph"] == mec_env.GraphObservation(servers=6)
    assert "greedy" in stored["benchmark"].to_markdown()
    assert (type(stored["error"]), str(stored["error"])) == (mec_env.InputError, "cells: too few")
