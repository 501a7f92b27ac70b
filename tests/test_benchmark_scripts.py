"""The scripts that made the shipped weights, suites and constants, and the developers' checks, each at a tiny size."""

import importlib
import io
import json
import runpy

import pytest

import agents
import mec_env
from jcora.bench import suites
from tests.support import ROOT

FOLDER = ROOT / "benchmarks"
TINY_RUN = {"steps": 32, "num_envs": 2, "rollout_steps": 16, "imitation_steps": 20, "validation_instances": 1}


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Import a script as running it would, and replace some of its constants."""
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.chdir(tmp_path)

    def load(name, **constants):
        module = importlib.import_module(name)
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        return module

    return load


def small(online=False):
    return (mec_env.generate_online if online else mec_env.generate)(
        users_per_cell=1, **{"horizon": 10} if online else {}
    )


def test_every_script_has_a_test():
    scripts = {path.stem for path in FOLDER.glob("[a-z]*.py") if '__name__ == "__main__"' in path.read_text()}
    assert {name for name in scripts if f"test_{name}" not in globals()} == set()


def test_pretrain(script, tmp_path):
    recipe = script("pretrain").RUNS["pretrained"]
    tiny = {**recipe, **TINY_RUN, "scenarios": recipe["scenarios"][-1:]}
    script("pretrain", RUNS={"pretrained": tiny}, WEIGHTS=tmp_path).train("pretrained")
    assert agents.load(tmp_path / "pretrained.safetensors").solve(small()).report.feasible


@pytest.mark.parametrize("name", ["learned", "learned-online"])
def test_train_learned(name, script, tmp_path):
    draw, _, settings = script("train_learned").RECIPES[name]
    script("train_learned", RECIPES={name: (draw, 2, settings | TINY_RUN)}, HORIZON=20, WEIGHTS=tmp_path).train(name)
    assert agents.load(tmp_path / f"{name}.safetensors").solve(small("online" in name)).report.feasible


def test_train_pricing(script, tmp_path):
    tiny = script("train_pricing").SETTINGS | {"steps": 4, "num_envs": 2, "rounds": 2, "validation_instances": 1}
    script("train_pricing", SETTINGS=tiny, INSTANCES=2, WEIGHTS=tmp_path).train()
    assert agents.load(tmp_path / "pricing.safetensors").solve(small()).report.feasible


def test_train_pricing_online(script, tmp_path):
    stages = [(1, presets) for _, presets in script("train_pricing_online").STAGES]
    script("train_pricing_online", STAGES=stages, SCENARIOS=2, HORIZON=5, WEIGHTS=tmp_path).train()
    assert agents.load(tmp_path / "pricing-online.safetensors").solve(small(True)).report.feasible


@pytest.mark.parametrize("name", ["generalist", "generalist-online"])
def test_train_generalists(name, script, tmp_path):
    run = script("train_generalists").RUNS[name]._replace(generations=1, pairs=2)
    tiny = {"RUNS": {name: run}, "PRESETS": {name: {"paper": 1}}, "VALIDATION_INSTANCES": {name: 1}}
    script("train_generalists", **tiny, DRAWN=1, REPORTS=1, WEIGHTS=tmp_path).train(name)
    assert agents.load(tmp_path / f"{name}.safetensors").solve(small("online" in name)).report.feasible


def test_tune_online(script, tmp_path):
    tiny = {"BATCH": 1, "GENERATIONS": 1, "POPULATION": 3, "CHOOSING_BATCHES": 1, "SHARES": [0.9]}
    script("tune_online", **tiny, PATH=tmp_path / "rules.json").tune("online")
    assert json.loads((tmp_path / "rules.json").read_text())["suites"]["online"]["constants"]


def test_tune_queues(script):
    load, charges = script("tune_queues", EPISODES=1, GENERATIONS=1, POPULATION=3).tune("queues-light")
    assert 0 < load < 1
    assert any(charges)


def test_tune_genetic(script, capsys):
    instance = mec_env.generate(cells=1, users_per_cell=1, requests_per_user=2)
    script("tune_genetic", TRIALS=[(4, 1.0)]).compare([instance])
    assert "costs 1.000 times as much as descent" in capsys.readouterr().out


def test_tune_tatonnement(script):
    tiny = {"SCENARIOS": [{"users_per_cell": 1}], "GENERATIONS": 1, "POPULATION": 3, "INSTANCES": 1}
    tuner = script("tune_tatonnement", **tiny)
    assert tuner.tune_for_all() != tuner.FIRST


def test_freeze_suites(script, tmp_path):
    tiny = {"SIZES": {"paper": 2}, "FAMILIES": {}, "ONLINE": {"online": {}}, "EPISODES": 1}
    script("freeze_suites", **tiny, PATH=tmp_path / "suites.json").main()
    made, shipped = (json.loads(path.read_text())["suites"] for path in (tmp_path / "suites.json", suites.PATH))
    assert made["paper"]["instances"] == shipped["paper"]["instances"][:2]
    assert made["online"]["instances"] == shipped["online"]["instances"][:1]


def test_ablations(script, capsys):
    ablations = script("ablations", EXACT_SECONDS=0.05)
    script("ablations", instances_for=lambda solver: [small(solver in ("hindsight", "lookahead"))])
    for solver, trials in ablations.STUDIES.values():
        ablations.study(solver, trials)
    assert capsys.readouterr().out.count("defaults: mean") == len(ablations.STUDIES)


def test_bound_stress(script):
    stress = script("bound_stress")
    for check in (stress.against_brute_force, stress.against_solvers, stress.online):
        bound, cost, _ = check(stress.FIRST_SEED)
        assert bound <= cost


def test_beside(script, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("JCORA-v0\nepisode, paper\n"))
    script("beside").serve()
    names, *times = capsys.readouterr().out.splitlines()
    assert "JCORA-v0" in names.split("\t")
    assert [float(each) > 0 for each in times] == [True, True]


def test_speed_tricks(script):
    """Running one would compile the kernels again, so this checks only that each still finds its place."""
    for path, old, _, measures in script("speed_tricks").TRICKS.values():
        assert (ROOT / path).read_text().count(old) == 1, path
        assert all(any(word in name for name in script("beside").measures()) for word in measures)


def test_oldest_versions(capsys):
    runpy.run_path(FOLDER / "oldest_versions.py", run_name="__main__")
    assert any(line.startswith("gymnasium==") for line in capsys.readouterr().out.splitlines())
