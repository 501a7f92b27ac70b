"""No way to a flattering number."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import agents
import baselines
import mec_env
from jcora import benchmark
from jcora.bench.summary import summarise
from jcora.reports.intervals import FEWEST, estimate_change, estimate_mean
from tests.jcora.test_bench import OWN, SMALL, bench, rows_of
from tests.support import in_one_line, reference

pytestmark = pytest.mark.usefixtures("no_pictures")

ONLINE = ["--online", "--instances=2", "--set=horizon=40"]


def table_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_solver_with_failures_has_no_means(jcora):
    outcome = jcora("bench", *SMALL, f"--solvers=gtda,{OWN}raises_on_seed_1", "--out=out")
    failing = json.loads(Path("out/results.json").read_text())["summary"][1]
    numbers = {name for name, value in failing.items() if isinstance(value, float)}
    assert (numbers, failing["failed"]) == (set(), 1)
    line = next(line for line in outcome.out.splitlines() if line.startswith(OWN))
    assert line.split()[1:] == ["failed", "1"]
    assert "has no means" in outcome.out


def test_nothing_is_compared_with_a_yardstick_that_failed():
    rows = [*rows_of("ours", [1, 9]), *rows_of("gtda", [2]), {"instance": "i1", "solver": "gtda", "error": "?"}]
    ours = summarise(rows, ["ours", "gtda"])[0]
    assert (ours["cost"], ours["vs_gtda"], ours["win_rate"]) == (5, None, None)


def test_an_instance_with_no_gap_is_not_left_out_of_the_mean_gap():
    rows = rows_of("ours", [1, 9])
    rows[1].update(bound=0.0, gap=None)
    assert summarise(rows, ["ours"])[0]["gap"] is None


def test_served_cost_stands_apart_from_penalties(jcora):
    (row,) = bench(jcora, "--solvers=gtda", "--suite=overload", "--instances=1")["rows"]
    assert row["penalty_cost"] == row["rejected"] > 0
    assert row["served_cost"] == pytest.approx(row["cost"] - row["rejected"])
    assert {"served", "penalties"} <= set(jcora("bench", *SMALL, "--solvers=gtda", "--show=all").out.split())


def test_hindsight_is_marked_in_every_table_and_file(jcora):
    marks = {"pretrained-online": False, "pretrained-online@2": True, f"{OWN}reject_all": True, "gtda": False}
    printed = jcora("bench", *ONLINE, "--solvers", ",".join(marks), "--out=out", "--show=cost").out
    results, page = json.loads(Path("out/results.json").read_text()), Path("out/report.html").read_text()
    for rows in (results["rows"], results["summary"], table_of("out/results.csv"), table_of("out/summary.csv")):
        assert {row["solver"]: str(row["hindsight"]) == "True" for row in rows if row["solver"] in marks} == marks
    for text in (printed, page):
        assert {name: f"{name} (hindsight)" in text for name in marks} == marks
        assert "gtda (adapted)" in text
        assert "our adaptation, with a tuned threshold" in text


def test_an_online_gap_is_split_at_the_hindsight_solution(jcora):
    rows = [
        {**row, "bound": 2.0, "gap": row["cost"] / 2 - 1}
        for row in (*rows_of("ours", [3, 5]), *rows_of("plan", [2, 3]))
    ]
    ours, plan, _ = summarise(rows, ["ours", "plan"], online=True, planned="plan")
    assert (ours["gap"], ours["slack"], ours["rest"], plan["rest"]) == (1.0, 0.25, 0.75, 0.0)
    split, whole = (
        jcora("bench", *ONLINE, "--solvers", names, "--show=all").out.split()
        for names in ("greedy,hindsight", "greedy")
    )
    assert {"slack", "rest"} <= set(split) - set(whole)


def test_hindsight_is_marked_in_results_and_solution_files(jcora):
    episode, agent = mec_env.generate_online(horizon=40), agents.load("pretrained-online")
    assert (agent.solve(episode).hindsight, agent.solve(episode, samples=1).hindsight) == (False, True)
    assert not agents.load("pretrained").solve(reference("tiny-0"), samples=1).hindsight
    mec_env.save_instance(episode, "i.json")
    assert json.loads(jcora("solve", "i.json", "--solver=pretrained-online@2", "--out=s.json", "--json").out)[
        "hindsight"
    ]
    assert "hindsight" in json.loads(Path("s.json").read_text())["name"]
    assert jcora("check", "i.json", "s.json").code == 0


def test_time_limits_are_kept_or_flagged(jcora):
    names = ["pretrained@9999", "price", "gtda", "exact", f"{OWN}dawdles"]
    arguments = ["--solvers", ",".join(names), "--instances=1", "--time-limit=1e-6"]
    rows = bench(jcora, *arguments)["rows"]
    assert [row["cut_short"] for row in rows] == [True, True, True, True, False]
    assert "room for 0 of 9999 samples" in rows[0]["warnings"]
    assert "time limit" in rows[1]["warnings"]
    assert rows[4]["overran"]
    printed = jcora("bench", *arguments)
    assert "cut short  over time" in printed.out
    assert "over the time limit of 1e-06 s" in printed.err


def test_a_generous_time_limit_changes_nothing():
    agent, instance = agents.load("pretrained"), reference("tiny-1")
    limited = agent.solve(instance, samples=5, time_limit=1e4)
    assert (limited.solution, limited.warnings) == (agent.solve(instance, samples=5).solution, ())
    assert not baselines.solve(instance, "price", time_limit=1e4).cut_short


def test_seeds_that_agents_have_met_are_pointed_out(jcora):
    assert "not test seeds" in jcora("bench", *SMALL, "--solvers=price", "--seed=1000000").out
    assert "not test seeds" not in jcora("bench", *SMALL, "--solvers=price").out


def test_a_few_instances_get_no_interval(jcora):
    assert estimate_mean("x", range(FEWEST - 1)) == {"x": 4, "x_low": None, "x_high": None}
    printed = jcora("bench", *SMALL, "--solvers=price,gtda").out
    assert "95%" not in printed.splitlines()[0]
    assert "[" not in printed


def write_trace(episodes, horizon=9):
    times = np.random.default_rng(0).exponential(size=episodes * (horizon + 1)).cumsum()
    Path("trace.csv").write_text("time\n" + "\n".join(map(str, times)))
    return {"arrivals": "trace.csv", "horizon": horizon, "users_per_cell": 1}


def test_repeats_of_a_traces_few_test_episodes_get_no_interval(jcora):
    settings = write_trace(episodes=15)  # of which 3 are for tests
    episodes = [mec_env.generate_online(seed=seed, **settings) for seed in range(20)]
    for arguments in ({"instances": 20, "online": True, **settings}, {"instances": episodes}):
        result = benchmark(["greedy", "gtda"], progress=False, **arguments)
        assert result.results["distinct_instances"] == 3
        assert not any(value for row in result.summary.values() for name, value in row.items() if "_low" in name)
        assert "20 instances, 3 of them distinct, too few for intervals" in in_one_line(repr(result))
        assert "replay the same episode of a trace" in in_one_line(repr(result))


def test_a_trace_with_enough_test_episodes_gets_intervals(jcora):
    result = benchmark(["greedy"], instances=12, online=True, progress=False, **write_trace(episodes=50))
    assert result.results["distinct_instances"] == 10
    assert result.summary["greedy"]["cost_low"] < result.summary["greedy"]["cost_high"]


def test_repeating_instances_does_not_narrow_an_interval():
    values, draws = np.random.default_rng(0).exponential(size=12), list("abcdefghijkl")
    assert estimate_mean("x", np.tile(values, 5), draws * 5) == pytest.approx(estimate_mean("x", values))
    repeated = estimate_change("x", np.tile(values, 5), np.tile(values[::-1], 5), draws * 5)
    assert repeated == pytest.approx(estimate_change("x", values, values[::-1]))
    copies = benchmark(["greedy"], instances=[reference("tiny-0")] * 12, progress=False)
    assert copies.summary["greedy"]["cost_low"] is None


def test_a_symmetric_sample_gets_students_interval():
    values = np.arange(20.0, 30)
    found = estimate_mean("x", values)
    assert (found["x_low"], found["x_high"]) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize(("law", "mean"), [(stats.norm(9, 1), 9), (stats.expon(), 1), (stats.gamma(3), 3)])
def test_intervals_hold_at_the_smallest_count(law, mean):
    samples, others = law.rvs((2, 1500, FEWEST), random_state=0)
    means = [estimate_mean("x", sample) for sample in samples]
    changes = [estimate_change("x", 5 + new, 5 + 2 * old) for new, old in zip(samples, others, strict=True)]
    for found, truth in ((means, mean), (changes, (5 + mean) / (5 + 2 * mean) - 1)):
        assert 0.92 <= np.mean([each["x_low"] <= truth <= each["x_high"] for each in found]) <= 0.98
