import csv
import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.recfunctions import append_fields

import mec_env
from jcora import benchmark
from jcora.bench.suites import PATH, load_suite
from jcora.bench.summary import summarise
from jcora.reports.columns import acceptance_percent
from mec_env.problem.digest import digest
from tests.jcora.solvers import reject_all
from tests.support import REFERENCE, VALUES, build, request, server, user

pytestmark = pytest.mark.usefixtures("no_pictures")

SMALL = ["--instances=3", "--set=users_per_cell=2", "--allocator=native"]
FILES = ("results.csv", "summary.csv")
OWN = "tests.jcora.solvers:"


def bench(jcora, *arguments, code=0):
    outcome = jcora("bench", *arguments, "--json")
    assert outcome.code == code, outcome.err
    return json.loads(outcome.out)


def rows_of(solver, costs, bound=1.0):
    common = {"solver": solver, "rejected": 0, "energy_j": 0, "money": 0, "seconds": 2.0, "requests": 4, "bound": bound}
    return [
        {"instance": f"i{k}", "cost": cost, "served_cost": cost, "penalty_cost": 0, "gap": cost / bound - 1, **common}
        for k, cost in enumerate(costs)
    ]


def test_the_summary_by_hand():
    ours, gtda, bound = summarise(rows_of("ours", [1, 2, 6, 3]) + rows_of("gtda", [2, 4, 4, 3]), ["ours", "gtda"])
    assert (ours["cost"], ours["gap"], ours["worst_gap"], ours["worst_instance"]) == (3, 2, 5, "i2")
    assert (ours["vs_gtda"], ours["win_rate"], ours["decision_seconds"]) == (pytest.approx(12 / 13 - 1), 0.5, 0.5)
    assert (gtda["vs_gtda"], bound["cost"]) == (None, 1)


def test_intervals_match_theory_and_are_paired():
    costs = np.random.default_rng(0).normal(10, 2, 400)
    ours, *_ = summarise(rows_of("ours", 0.9 * costs) + rows_of("gtda", costs), ["ours", "gtda"])
    assert ours["cost_high"] - ours["cost_low"] == pytest.approx(2 * 1.96 * 0.9 * costs.std() / 20, rel=0.05)
    assert (ours["vs_gtda_low"], ours["vs_gtda_high"]) == pytest.approx((-0.1, -0.1))


def test_a_solvers_own_bound_is_shown_apart_and_changes_no_other_gap(jcora):
    flags, values = ["--file", REFERENCE / "tiny-3.json"], VALUES["tiny-3"]
    alone, beside = (bench(jcora, f"--solvers={names}", *flags) for names in ("gtda", "gtda,exact"))
    assert alone["summary"][0]["gap"] == beside["summary"][0]["gap"]
    assert [row["bound"] for row in beside["rows"]] == pytest.approx([values["lower_bound"]] * 2, rel=1e-4)
    assert beside["rows"][1]["own_bound"] == pytest.approx(values["optimum"], rel=1e-3)
    assert [row["own_gap"] for row in beside["summary"][:2]] == [None, pytest.approx(0, abs=1e-4)]
    assert beside["bounds"] == {"kind": "Lagrangian"}


def test_the_median_and_the_acceptance_ratio_by_hand():
    rows = rows_of("ours", [1, 2, 3, 100])
    rows[3]["rejected"] = 2
    ours, _ = summarise(rows, ["ours"])
    assert (ours["gap"], ours["median_gap"], ours["acceptance"]) == (25.5, 1.5, 14 / 16)
    assert [acceptance_percent(share) for share in (1, 1 - 1e-6, 0.9975, 0)] == ["100%", "99.99%", "99.75%", "0.00%"]


def test_every_table_and_file_has_the_median_and_the_acceptance_ratio(jcora):
    texts = [jcora("bench", *SMALL, f"--solvers=gtda,{OWN}reject_all", "--out=out").out]
    texts += [Path("out", name).read_text() for name in ("table.md", "table.tex", "report.html")]
    assert all("median" in text and "accepted" in text for text in texts)
    rows, summary = (list(csv.DictReader(Path("out", name).read_text().splitlines())) for name in FILES)
    assert [row["acceptance"] for row in (*rows[:2], *summary[:2])] == ["1.0", "0.0"] * 2
    assert float(summary[1]["median_gap"]) == sorted(float(row["gap"]) for row in rows[1::2])[1]


def test_the_avoidable_gap_leaves_out_what_no_solution_serves():
    # The first user's uplink is too slow, and its device holds one of its three. The second's runs at a cost of 0.01.
    stranded = user(*[request(200)] * 3, ghz=0.3, rate_bps=1e4)
    instance = build([server(1, [])], [stranded, user(request(100))])
    result = benchmark({"none": reject_all}, instances=[instance], progress=False)
    least = 10 * (0.2**3 + 0.1**3)
    assert result.rows[0]["unavoidable"] == 2
    assert result.summary["none"]["gap"] == pytest.approx(4 / (2 + least) - 1, rel=1e-4)
    assert result.summary["none"]["avoidable_gap"] == pytest.approx(2 / least - 1, rel=1e-4)
    assert "No solution avoids 2 rejections" in repr(result)


def test_failing_solvers_are_recorded_and_the_rest_kept(jcora):
    names = ["gtda", *(OWN + name for name in ("reject_all", "raises_on_seed_1", "dies_on_seed_1", "too_slow_clocks"))]
    results = bench(jcora, *SMALL, "--solvers", ",".join(names), "--jobs=2", "--out=out", code=1)
    assert [row["failed"] for row in results["summary"][:-1]] == [0, 0, 1, 1, 3]
    assert results["summary"][1]["cost"] == 40
    errors = " ".join(row.get("error", "") for row in results["rows"])
    assert "its process died" in errors
    assert "infeasible" in errors
    assert json.loads(Path("out/results.json").read_text()) == results
    assert len(list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))) == 15
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page


def test_names_stay_text_in_spreadsheets_and_pages(jcora):
    name = "=1+1<b>$x^$.json"
    Path(name).write_text((REFERENCE / "tiny-0.json").read_text())
    bench(jcora, "--solvers=price", f"--file={name}", "--out=out")
    assert next(csv.DictReader(Path("out/results.csv").read_text().splitlines()))["instance"] == f"'{name}"
    assert "=1+1&lt;b&gt;" in Path("out/report.html").read_text()


def test_a_finished_sweep_may_grow_but_is_not_overwritten_unasked(jcora):
    first = bench(jcora, *SMALL, "--solvers=price", "--out=out")["rows"]
    assert "holds a sweep with other" in jcora("bench", *SMALL, "--solvers=random", "--out=out").err
    grown = bench(jcora, *SMALL, "--solvers=price,random", "--out=out")["rows"]
    assert grown[::2] == first  # times too, so they were read and not run again
    assert len(bench(jcora, *SMALL, "--solvers=random", "--out=out", "--overwrite")["rows"]) == 3


def test_a_changed_agent_does_not_inherit_results(jcora):
    import agents

    agent = agents.load("pretrained")
    agent.save("agent.safetensors")
    rows = bench(jcora, *SMALL, "--solvers=agent.safetensors,agent.safetensors@4", "--out=out")["rows"]
    assert all(sampled["cost"] <= greedy["cost"] for greedy, sampled in zip(rows[::2], rows[1::2], strict=True))
    next(agent._network.parameters()).data += 1
    agent.save("agent.safetensors")
    assert "has changed" in jcora("bench", *SMALL, "--solvers=agent.safetensors,agent.safetensors@4", "--out=out").err


@pytest.mark.parametrize(
    ("name", "size", "pin"),
    [
        ("paper", 100, "9d103842da4ca8a3"),
        ("libraries", 50, "005942277c20e9c1"),
        ("overload", 50, "1bc79aa79a4d311a"),
        ("large", 10, "ecd0ef74d655dd36"),
        ("backhaul", 50, "752a397179654b03"),
        ("memory", 50, "5a53bfb8323063cf"),
        ("fading", 50, "6164cd6b448e5fe8"),
    ],
)
def test_suites_are_frozen(name, size, pin):
    stored = json.loads(PATH.read_text())["suites"][name]["instances"]
    assert hashlib.sha256(json.dumps(stored).encode()).hexdigest()[:16] == pin
    _, cases = load_suite(name)  # which checks that each seed still gives the frozen instance
    assert [case.seed for case in cases] == list(mec_env.TEST_SEEDS[:size])


def test_a_new_column_leaves_the_digest_alone():
    instance = mec_env.generate()
    wider = SimpleNamespace(
        has_any=instance.has_any,
        **{**vars(instance), "links": append_fields(instance.links, "new", [1.0] * 12, usemask=False)},
    )
    assert digest(wider) == digest(instance) != digest(mec_env.generate(link_delay_s=0.02))
    assert len({digest(mec_env.generate(link_bandwidth_bps=each)) for each in (None, 1e5, 2e5)}) == 3
