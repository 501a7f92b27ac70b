"""The suites' best known bounds and solutions, and the online suites."""

import json
import shutil
from pathlib import Path

import pytest

import baselines
import mec_env
from jcora import benchmark
from jcora.bench import best_known, improving
from jcora.bench.suites import load_suite, suite_names
from jcora.methods import tuned_rules
from tests.jcora.test_bench import OWN, bench
from tests.support import ROOT

ONLINE = [name for name in suite_names() if name.startswith("online")]


@pytest.mark.parametrize("suite", suite_names())
def test_every_shipped_solution_scores_as_stated(suite, jcora):
    outcome = jcora("best-known", suite, "--json")
    assert (outcome.code, json.loads(outcome.out)[0]["problems"]) == (0, [])


@pytest.mark.parametrize("suite", ["paper", "overload", "backhaul", "online-light"])
def test_a_best_known_bound_is_at_least_the_lagrangian_one(suite):
    (case,) = load_suite(suite, 1)[1]
    assert baselines.lower_bound(case.instance) <= best_known.read_values(suite)[case.name].bound * (1 + 1e-4)


def test_a_suites_gap_does_not_depend_on_the_other_entries(jcora):
    flags = ["--suite=overload", "--instances=3", "--time-limit=0.5"]
    alone, beside = (bench(jcora, *flags, f"--solvers={names}") for names in ("gtda", "gtda,exact"))
    known = best_known.read_values("overload")
    assert alone["summary"][0]["gap"] == beside["summary"][0]["gap"]
    assert all(row["bound"] == known[row["instance"]].bound for row in beside["rows"])
    checked = json.loads(jcora("best-known", "overload", "--json").out)[0]
    assert alone["bounds"]["digest"] == checked["digest"]
    assert checked["digest"] in alone["notes"][-1]


@pytest.fixture
def few(jcora, monkeypatch):
    """The suite ``paper``, cut down to two instances, with nothing known of them yet."""
    monkeypatch.setattr(improving, "load_suite", lambda suite: load_suite(suite, 2))
    monkeypatch.setattr(improving, "SHIPPED", Path("nothing"))

    def run(*flags):
        outcome = jcora("best-known", "paper", "--folder=mine", "--json", *flags)
        return json.loads(outcome.out)[0] if outcome.out else outcome.err

    return run


def test_improving_keeps_the_best_of_each_and_trusts_only_our_bounds(few):
    first = few("--improve", f"--solvers={OWN}reject_all")
    assert (first["cost"], first["bound"], first["acceptance"]) == (160, 0, 0)
    better = few("--improve", "--time-limit=0.3")
    assert (better["higher_bounds"], better["cheaper_solutions"], 0 < better["gap"] < 0.02) == (2, 2, True)
    assert better["digest"] != first["digest"]
    worse = few("--improve", "--solvers=greedy", "--export=files")
    assert (worse["cost"], worse["digest"], worse["cheaper_solutions"]) == (better["cost"], better["digest"], 0)
    files = [f"files/paper/seed-{seed}" for seed in range(2)]
    pairs = [(mec_env.load_instance(f"{each}.json"), mec_env.load_solution(f"{each}.solution.json")) for each in files]
    assert sum(mec_env.evaluate(*pair).cost for pair in pairs) / 2 == pytest.approx(better["cost"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bound": 9.0}, "above the cost of its solution"),
        ({"cost": 0.5}, "not 0.5"),
        ({"digest": "0"}, "another instance"),
        ({"unavoidable": 160}, "said to be unavoidable"),
    ],
)
def test_the_check_can_fail(change, words, few):
    few("--improve", "--solvers=price")
    stored = json.loads(Path("mine/paper.json").read_text())
    stored["instances"]["seed 1"].update(change)
    Path("mine/paper.json").write_text(json.dumps(stored))
    assert words in few()["problems"][0]
    assert words in few("--improve", "--solvers=price")


def test_the_first_version_of_the_files_opens(few):
    shutil.copytree(ROOT / "tests/stored/v1/best-known", "mine")
    assert few()["problems"] == []


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["papre"], "did you mean 'paper'"),
        (["paper", "--improve"], "needs a --folder"),
        (["paper", "--time-limit=1"], "go with --improve"),
        (["paper", "--folder=missing"], "no such folder"),
    ],
)
def test_bad_arguments(flags, words, jcora):
    assert words in jcora("best-known", *flags).err


@pytest.mark.parametrize("suite", ONLINE)
def test_each_online_suite_has_its_own_best_rule(suite):
    result = benchmark(["best-rule", f"best-rule@{suite}"], suite, instances=1, progress=False)
    by_suite, by_name = result.rows
    assert (result.results["online"], by_suite["hindsight"]) == (True, False)
    assert by_suite["bound"] < by_suite["cost"] == by_name["cost"]
    assert list(json.loads(tuned_rules.PATH.read_text())["suites"]) == ONLINE


def test_the_best_rule_sees_memory():
    summary = benchmark(["best-rule", "price"], "online-memory", instances=3, progress=False).summary
    assert summary["best-rule"]["rejected"] < summary["price"]["rejected"] / 2


@pytest.mark.parametrize(("arguments", "words"), [({}, "belongs to an online suite"), ({"suite": "paper"}, "unknown")])
def test_the_best_rule_needs_an_online_suite(arguments, words):
    with pytest.raises(mec_env.InputError, match=words):
        benchmark(["best-rule"], instances=1, **arguments)
