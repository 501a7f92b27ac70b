"""Each request's delay in a benchmark's results, and results that are loaded from a file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import baselines
import mec_env
from jcora import Benchmark, benchmark
from mec_env import InputError
from tests.jcora.test_latency import two_classes
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("no_pictures")
STORED = ROOT / "tests/stored"
BY_HAND = [1, 0.5, np.nan]  # of ``two_classes``


def test_delays_by_hand_after_saving_loading_and_resuming(tmp_path):
    first, again = (benchmark(["price"], instances=[two_classes()], out=tmp_path, progress=False) for _ in range(2))
    assert again.results["reused"] == 1
    for result in (first, again, Benchmark.load(tmp_path), Benchmark.load(tmp_path / "results.json")):
        np.testing.assert_allclose(result.delays("price"), BY_HAND)
    assert Benchmark.load(tmp_path).results == again.results
    assert "delay" not in (tmp_path / "results.csv").read_text() + "".join(first.rows[0])


@pytest.mark.parametrize(("scenario", "online"), [("latency", False), ("latency", True), ("queues", True)])
def test_they_are_the_evaluators_at_each_point_and_on_each_instance(scenario, online):
    settings = {"cells": 2, **({"horizon": 9} if online else {})}
    vary = {"users_per_cell": [1, 2]}
    result = benchmark(["greedy"], scenario=scenario, online=online, vary=vary, instances=2, progress=False, **settings)
    generate = mec_env.generate_online if online else mec_env.generate
    instances = [generate(scenario, seed, users_per_cell=2, **settings) for seed in range(2)]
    expected = [baselines.solve(each, "greedy").report.delay_s for each in instances]
    np.testing.assert_array_equal(result.delays("greedy", 2), np.concatenate(expected))
    np.testing.assert_array_equal(result.delays("greedy", 2, instance=result.rows[-1]["instance"]), expected[1])


def test_each_refusal_names_its_cause(monkeypatch):
    arguments = {"vary": {"cells": [1]}, "instances": 1, "users_per_cell": 1, "progress": False}
    result = benchmark({"price": "price", "broken": lambda instance: None}, **arguments)
    monkeypatch.setattr("jcora.bench.run.MOST_DELAYS", 4)
    for call, words in (
        (lambda: result.delays("prise", 1), "did you mean 'price'"),
        (lambda: result.delays("price"), "each varied setting: cells"),
        (lambda: result.delays("price", 3), "unknown cells 3"),
        (lambda: result.delays("price", 1, instance="other"), "unknown instance"),
        (lambda: result.delays("broken", 1), "failed"),
        (lambda: benchmark(["price"], **arguments).delays("price", 1), "has more than"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_stored_delays():
    np.testing.assert_allclose(Benchmark.load(STORED / "v4/results-with-delays.json").delays("price"), BY_HAND)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"packed_delays": ["!"]}, "damaged"),
        ({"packed_delays": []}, "one entry for each row"),
        ({"rows": [{}]}, "rows: needs"),
        ({"summary": None}, "summary"),
        ({"format": "jcora-instance"}, "expected 'jcora-results'"),
    ],
)
def test_a_damaged_file(tmp_path, change, words):
    stored = json.loads((STORED / "v4/results-with-delays.json").read_text())
    (tmp_path / "results.json").write_text(json.dumps({**stored, **change}))
    with pytest.raises(InputError, match=words):
        Benchmark.load(tmp_path).delays("price")


@pytest.mark.parametrize("folder", ["v1/sweep", "v1/suite-sweep", "0.3.0/sweep", "0.3.0/sweep-of-a-file"])
def test_the_results_of_earlier_releases_load_but_have_no_delays(folder, tmp_path):
    result = Benchmark.load(STORED / folder)
    first = result.results["summary"][0]
    result.save_report(tmp_path / "report.html")
    for text in (repr(result), result.to_latex("all"), (tmp_path / "report.html").read_text("utf-8")):
        assert f"{first['cost']:#.4g}" in text
    assert not any(name.startswith("delays") for name in result.figures())
    with pytest.raises(InputError, match="an earlier release"):
        result.delays(first["solver"], *(first[name] for name in result.results["vary"]))


def test_an_earlier_sweep_gains_them_when_it_is_run_again(jcora):
    shutil.copytree(STORED / "0.3.0/sweep-of-a-file", "out")
    path = Path(shutil.copy(STORED / "0.3.0/online.json", "."))
    assert "Reused 2 of 2" in jcora("bench", "--solvers=gtda,greedy", "--file=online.json", "--out=out").out
    expected = baselines.solve(mec_env.load_instance(path), "greedy").report.delay_s
    np.testing.assert_array_equal(Benchmark.load("out").delays("greedy"), expected)
