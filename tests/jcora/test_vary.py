"""Benchmarks that vary a setting, entries of several training seeds, the rival, and running results again."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import baselines
import mec_env
from jcora import benchmark
from jcora.reports.intervals import estimate_change, estimate_mean
from mec_env import InputError
from tests.support import random_instance, with_extension

QUICK = {"allocator": "native", "progress": False}
VARY = ["bench", "--solvers=hoda,gtda", "--allocator=native", "--instances=2", "--set=cells=2", "--out=out"]


def test_each_point_has_the_instances_of_the_same_seeds():
    vary = {"users_per_cell": [1, 2], "data_bits": ["0.4 Mbit", 8e5]}
    results = benchmark(["hoda"], vary=vary, instances=2, **QUICK)
    for users, bits in ((1, 4e5), (2, 4e5), (1, 8e5), (2, 8e5)):
        instances = [mec_env.generate(seed=seed, users_per_cell=users, data_bits=bits) for seed in range(2)]
        cost = np.mean([baselines.solve(each, "hoda", allocator="native").cost for each in instances])
        assert results.summary["hoda", users, bits]["cost"] == pytest.approx(cost)
        assert results.summary["bound", users, bits]["cost"] <= cost
    line = results.figures()["cost-by-users_per_cell-2"].axes[0].lines[0]
    assert line.get_xydata().tolist() == [[users, results.summary["hoda", users, 8e5]["cost"]] for users in (1, 2)]


def test_the_command_writes_a_tidy_table_and_figures_and_resumes(jcora):
    assert jcora(*VARY, "--vary=users_per_cell=1,2").code == 0
    again = jcora(*VARY, "--vary=users_per_cell=1,2,3")
    assert "Reused 8 of 12 rows" in again.out
    rows = csv.DictReader(Path("out/summary.csv").read_text().splitlines())
    assert [(row["users_per_cell"], row["solver"]) for row in rows] == [
        (users, solver) for users in "123" for solver in ("hoda", "gtda", "bound")
    ]
    figure = Path("out/figures/cost-by-users_per_cell.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", figure)  # 3.5 inches
    assert b"/Type3" not in figure
    assert 'alt="Cost against users_per_cell"' in Path("out/report.html").read_text()
    assert jcora("rerun", "out").out.splitlines() == [f"{name}: all 6 costs are the same" for name in ("hoda", "gtda")]


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("topology=ring,none", ["ring", "none"]),
        ("chain_length=[1,2],3", ["[1, 2]", 3]),
        ("library_size=5,null", [5, "null"]),
    ],
)
def test_values_that_are_not_numbers(jcora, flag, values):
    results = json.loads(jcora(*VARY, f"--vary={flag}", "--set=users_per_cell=1", "--json").out)
    assert [row[flag.partition("=")[0]] for row in results["summary"][::3]] == values


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vary": {"user_per_cell": [1]}}, "users_per_cell"),
        ({"vary": {"cells": 2}}, "cells needs a list"),
        ({"vary": {"cells": [2, "2"]}}, "same value twice"),
        ({"vary": {"cells": [0]}}, "vary: cells"),
        ({"vary": {"cells": [2]}, "cells": 3}, "either set it or vary it"),
        ({"vary": {"cells": [2]}, "suite": "paper"}, "needs a scenario"),
        ({"against": "prise"}, "against: .*price"),
        ({"entries": {"mine": []}}, "at least one agent"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        benchmark(**{"entries": ["hoda"], **arguments})


def test_a_list_is_one_entry_and_the_rival_can_be_named():
    small = {"instances": 10, "cells": 2, "users_per_cell": 2, **QUICK}
    apart = benchmark(["hoda", "gojra", "greedy"], **small).summary
    results = benchmark({"both": ["hoda", "gojra"]}, against="greedy", **small)
    both, mean = results.summary["both"], (apart["hoda"]["cost"] + apart["gojra"]["cost"]) / 2
    assert (both["cost"], both["vs_rival"]) == pytest.approx((mean, mean / apart["greedy"]["cost"] - 1))
    assert (both["members"], both["instances"], len(results.rows)) == (2, 10, 30)
    assert "vs greedy" in repr(results)
    assert "both is the mean of 2 members" in repr(results)


def test_one_members_failure_leaves_the_entry_without_means():
    results = benchmark({"both": ["hoda", lambda instance: None]}, instances=1, users_per_cell=1, **QUICK)
    assert (results.summary["both"]["failed"], results.summary["both"]["cost"]) == (1, None)


def test_intervals_over_training_seeds_hold_the_true_mean():
    random, draws, seeds = np.random.default_rng(0), np.repeat(np.arange(20), 3).astype(str).tolist(), [0, 1, 2] * 20
    held = []
    for _ in range(300):
        instances = 10 + random.normal(size=(20, 1))
        costs = instances + random.normal(size=3) + random.normal(size=(20, 3))
        estimates = (
            (estimate_mean("x", costs.ravel(), draws, seeds), 10),
            (estimate_change("x", costs, instances), 0),
            (estimate_change("x", instances, costs), 0),
            (estimate_mean("x", costs.ravel(), draws), 10),
        )
        held.append([each["x_low"] <= truth <= each["x_high"] for each, truth in estimates])
    *with_seeds, without = np.mean(held, axis=0)
    assert min(with_seeds) > 0.92 > 0.75 > without


def test_several_seeds_are_trained_resumed_and_entered_as_one(jcora):
    train = ["train", "--out=runs", "--steps=200", "--set=users_per_cell=1", "--hyper=validation_instances=2"]
    assert jcora(*train, "--seeds=0,1").code == 0
    assert "holds runs" in jcora(*train, "--seeds=2").err
    assert "would stay beside" in jcora(*train, "--seeds=0", "--overwrite").err
    assert jcora("train", "--out=runs", "--seeds=1,10", "--resume").code == 0
    settings = [json.loads(Path(f"runs/seed-{seed}/run.json").read_text())["settings"] for seed in (0, 10)]
    assert settings[1] == {**settings[0], "seed": 10}
    assert Path("runs/curves.pdf").read_bytes().startswith(b"%PDF")

    flags = ["--entry=two=runs/seed-0,runs/seed-1", "--instances=1", "--set=users_per_cell=1", "--json"]
    results = json.loads(jcora("bench", "--solvers=runs", *flags).out)
    assert [(row["solver"], row.get("members")) for row in results["summary"]] == [
        ("two", 2),
        ("runs", 3),
        ("bound", None),
    ]
    gaps = [
        float(list(csv.DictReader(path.read_text().splitlines()))[-1]["gap"])
        for path in Path("runs").glob("*/curve.csv")
    ]
    last = results["curves"]["runs"][-1]
    assert [last["gap_low"], last["gap"], last["gap_high"]] == pytest.approx(sorted(gaps))


def test_results_hold_their_own_instances_and_a_change_is_found(jcora):
    instances = [with_extension(random_instance(seed), "all", seed) for seed in range(2)]
    entries = {"price": "price", "object": lambda observation, mask: mask.argmax()}
    benchmark(entries, instances=instances, out="out", progress=False)
    stored = json.loads(Path("out/results.json").read_text())
    Path("moved.json").write_text(json.dumps(stored))
    same = jcora("rerun", "moved.json")
    assert (same.code, same.out.splitlines()[0]) == (0, "price: all 2 costs are the same")
    assert "object: skipped, since it was a Python object" in same.out
    stored["rows"][0]["cost"] *= 2
    Path("moved.json").write_text(json.dumps(stored))
    changed = jcora("rerun", "moved.json")
    assert (changed.code, changed.out.splitlines()[0]) == (1, "price: 1 of 2 costs differ, by up to 50.00%")


def test_code_that_results_name_runs_only_when_asked(jcora):
    Path("rerun_policy.py").write_text("def first(observation, mask):\n    return mask.argmax()\n")
    assert jcora("bench", "--solvers=rerun_policy:first,hoda", "--suite=binary", "--instances=2", "--out=out").code == 0
    assert "first: skipped, since it runs code" in jcora("rerun", "out").out
    assert "first: all 2 costs are the same" in jcora("rerun", "out", "--run-code").out
    stored = json.loads(Path("out/results.json").read_text())
    for change, words in (
        ({"options": {"observation": "rerun_policy:first"}}, "names the code rerun_policy:first"),
        ({"recipe": {**stored["recipe"], "digests": ["0"]}}, "other instances"),
        ({"rows": [{}]}, "rows[0]"),
    ):
        Path("changed.json").write_text(json.dumps({**stored, **change}))
        assert words in jcora("rerun", "changed.json").err
    del stored["recipe"]
    Path("changed.json").write_text(json.dumps(stored))
    assert "before JCORA 0.3.0" in jcora("rerun", "changed.json").err
