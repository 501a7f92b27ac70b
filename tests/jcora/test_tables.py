"""Tables that fit a terminal or a column of a paper, their choice of columns, and their bold."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len

import mec_env
from jcora import Benchmark, benchmark
from jcora.cli.output import print_facts
from jcora.reports.columns import COLUMNS
from mec_env import InputError
from tests.jcora.solvers import always_local
from tests.jcora.test_bench import OWN
from tests.support import build, in_one_line, request, server, user

NAMES = ["ppo", "earliest-finish", "MAPPO-WWW", *(f"/home/me/{run}/of-last-week/long-run/seed-0" for run in "ab")]


def made_up(summary, **more):
    return Benchmark({"title": "test", "instances": 30, "summary": summary, "notes": [], **more})


def entry(solver, cost, **more):
    return {"solver": solver, "cost": cost, "acceptance": 1, **more}


def awkward(seed, names=NAMES):
    """With any columns, values of any size, long names, metrics and varied settings."""
    random = np.random.default_rng(seed)
    metrics = [f"a_metric_of_the_users_own_number_{k}"[-random.integers(8, 40) :] for k in range(random.integers(4))]
    vary = {"users_per_cell": [4, 8], "sites": ["/data" + "/a-folder" * 15 + "/sites.csv"]} if seed % 2 else {}
    keys = [name for name in COLUMNS if name in ("cost", "gap") or random.random() < 0.5]
    solvers, summary = random.choice(names, 3, replace=False).tolist(), []
    for users in vary.get("users_per_cell", [4]):
        for solver in solvers:
            row = {"solver": solver, "rival": solvers[0], "hindsight": random.random() < 0.3, "users_per_cell": users}
            for key in (*keys, *metrics):
                row[key] = 10 ** random.uniform(-4, 2)
                row.update({f"{key}_low": -row[key], f"{key}_high": 2 * row[key]})
            row.update(acceptance=random.random(), failed=0, cut_short=seed % 3, overran=0, dropped_share=0.0)
            summary.append({**row, "sites": vary.get("sites", [""])[0]})
    return made_up(summary, metrics=metrics, vary=vary, notes=[f"{solvers[0]} has a long note. " * 5])


def header(result, columns=None):
    return result.to_markdown(columns).split("\n\n")[1].splitlines()[0].strip("| ").split(" | ")


@pytest.mark.parametrize("seed", range(20))
def test_no_line_is_wider_than_a_terminal_and_no_value_is_lost(seed):
    result = awkward(seed, [*NAMES, "本地规则" * 8])
    for columns in (None, "all"):
        assert max(map(cell_len, result.to_text(columns).splitlines())) <= 100
    words = result.to_text("all").split()
    for row in result.results["summary"]:
        assert {f"{row[name]:.4g}" for name in result.results["metrics"]} <= set(words)
        assert row["solver"] in "".join(words)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_finds_no_table_too_wide(tmp_path):
    tables = [awkward(seed).to_latex(columns) for seed in range(20) for columns in (None, ["cost", "gap"], "all")]
    assert all(table.startswith("\\begin{table}\n") for table in tables[::3])
    body = "".join(rf"{table}\clearpage" for table in tables)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[twocolumn]{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull \\hbox" not in log


def test_the_default_columns_and_the_rest_on_request(jcora):
    flags = ["bench", "--solvers=hoda,gtda", "--instances=10", "--set=users_per_cell=1", "--allocator=native"]
    table = jcora(*flags).out.split("\n\n")[1].splitlines()
    titles = ["solver", "cost", "gap to bound", "median gap", "accepted", "vs GTDA", "time s"]
    assert (re.split("  +", table[0]), len(table), table[1].count("[")) == (titles, 4, 2)
    assert "did you mean 'energy_j'" in jcora(*flags, "--show=enrgy", "--out=never").err
    assert not Path("never").exists()
    assert set(COLUMNS) <= set(re.findall(r"\w+", jcora("bench", "--help").out))


def test_the_files_have_the_chosen_columns_and_the_csv_has_all(jcora, no_pictures):
    flags = ["--solvers=all-local", "--instances=1", "--set=users_per_cell=1", "--show=energy J, cost", "--out=out"]
    assert "solver energy J cost all-local" in in_one_line(jcora("bench", *flags).out)
    assert "| solver | energy J | cost |" in Path("out/table.md").read_text()
    assert r"solver & energy J & cost \\" in Path("out/table.tex").read_text()
    assert {"money", "worst_gap"} <= set(Path("out/summary.csv").read_text().splitlines()[0].split(","))
    assert "worst gap" in Path("out/report.html").read_text()


@pytest.mark.parametrize(("columns", "words"), [([], "a list of columns"), (3, "a list"), (["cots"], "mean 'cost'")])
def test_a_bad_choice_of_columns(columns, words):
    with pytest.raises(InputError, match=words):
        made_up([entry("one", 1)]).to_latex(columns)


def test_what_a_reader_must_see_is_shown_however_little_room_there_is():
    for seed in range(6):
        result = awkward(seed)
        wanted = {"cost", "gap to bound", "accepted", *(["cut short"] if seed % 3 else [])}
        assert wanted | {name.replace("_", r"\_") for name in result.results["metrics"]} <= set(header(result))


def test_a_note_goes_with_its_column():
    result = benchmark(["all-local"], instances=1, users_per_cell=1, progress=False)
    assert ["only the requests served" in result.to_text(columns) for columns in (None, "money")] == [False, True]


def bold(result, *columns):
    lines = result.to_latex(columns).splitlines()
    return [(line.split()[0], value) for line in lines for value in re.findall(r"boldmath (.*?)}", line)]


def test_the_best_is_bold_but_never_the_bound_a_failure_or_hindsight():
    rows = [entry("a", 2.00001), entry("b", 2.00002), entry("c", 3, acceptance=0.5), entry("seer", 1.5, hindsight=True)]
    result = made_up([*rows, entry("broken", None, failed=1, acceptance=None), {"solver": "bound", "cost": 1}])
    assert bold(result, "cost") == [("a", "2.000"), ("b", "2.000")]
    assert bold(result, "acceptance") == [("a", r"100\%"), ("b", r"100\%")]
    assert "hindsight is never marked" in result.to_latex()
    assert bold(made_up(rows[:2]), "cost", "acceptance") == []


def test_rejecting_does_not_win_the_column_of_energy():
    rows = [entry("a", 1, energy_j=3), entry("b", 1, energy_j=2, acceptance=0.995)]
    result = made_up([*rows, entry("idle", 9, energy_j=0, acceptance=0)])
    assert bold(result, "energy_j") == [("b", "2")]
    assert "In energy J, only solvers within a percentage point" in result.to_latex(["energy_j"])


def test_a_change_is_bold_only_if_it_beats_the_rival():
    for change, expected in ((0.2, []), (-0.2, [("a", r"$-$20.0\%")])):
        rows = [entry("a", 1, vs_gtda=change), entry("b", 2, vs_gtda=0.5), entry("gtda", 1)]
        assert bold(made_up(rows), "vs_gtda") == expected


def test_each_point_has_its_own_best():
    rows = [
        entry(name, cost, cells=cells) for name, cost, cells in (("a", 1, 1), ("b", 2, 1), ("a", 4, 2), ("b", 3, 2))
    ]
    assert bold(made_up(rows, vary={"cells": [1, 2]}), "cost") == [("a", "1.000"), ("b", "3.000")]


def test_without_intervals_a_wide_choice_fits_one_column():
    keys = ["cost", "gap", "vs_gtda", "avoidable_gap"]
    result = made_up([entry("gtda", 1, **{key + part: 0.1234 for key in keys[1:] for part in ("", "_low", "_high")})])
    keys += ["acceptance"]
    assert [result.to_latex(keys, intervals).split()[0] for intervals in (True, False)] == [
        r"\begin{table*}",
        r"\begin{table}",
    ]
    assert "intervals" not in result.to_latex(keys, intervals=False)


def test_many_replaced_actions_are_remarked_on_with_their_remedy(jcora):
    """A request of 2 gigacycles cannot run on a device, so the action 0 is masked for it."""
    few, many = (build([server(9)], [user(request(2000)), *[user(request(100))] * others]) for others in (24, 3))
    printed = in_one_line(repr(benchmark({"mine": always_local}, instances=[many], progress=False)))
    assert "mine took 25 masked actions for every 100 requests" in printed
    assert "MaskablePPO" in printed
    result = benchmark({"mine": always_local}, instances=[few], progress=False)
    assert (result.summary["mine"]["replaced"], "MaskablePPO" in repr(result)) == (1, False)
    mec_env.save_instance(many, "many.json")
    assert "MaskablePPO" in jcora("solve", "many.json", f"--solver={OWN}always_local").out


def test_facts_keep_to_the_width_and_those_of_several_runs_have_their_caution(capsys):
    print_facts({"acceptance": [1.0, 0.75], "energy_j": [2.0, 1.0], "server_load_hz": [1.23456e9] * 12}, as_json=False)
    printed = capsys.readouterr().out
    assert "2 1 (served requests only; up to 25% rejected)" in printed
    assert (max(map(len, printed.splitlines())) <= 100, printed.count("1.23456e+09")) == (True, 12)
