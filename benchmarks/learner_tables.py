"""Print the tables of docs/learners.md and draw its figure: ``python benchmarks/learner_tables.py OUT``.

Run ``learners.py OUT`` first. Gaps are to the suites' best known bounds.
"""

import json
import sys
from pathlib import Path

import numpy as np
import stock
from learners import OBSERVATIONS, OURS, SEEDS, SUITES, outcome_path
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats
from tables import gaps_cell, print_table, three_figures

import jcora
from jcora.bench.best_known import with_best_bounds
from jcora.bench.suites import load_suite
from jcora.bench.table import percent

LEARNERS = (OURS, *stock.ALGORITHMS)
RULES = ("price", "threshold")  # the best with no learning, and the one that reads the priced observation
FIGURE = Path(__file__).parent.parent / "docs" / "images" / "learning.png"


def across_seeds(values):
    """The mean with Student's 95% interval."""
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return (
        f"{percent(np.mean(values))} [{percent(max(np.mean(values) - margin, 0))}, {percent(np.mean(values) + margin)}]"
    )


def outcomes(out, observation, learner):
    return [json.loads(outcome_path(out, observation, learner, seed).read_text()) for seed in SEEDS]


def figures(played, cases):
    """One run's mean gap, median gap and acceptance ratio."""
    gaps = [played[case.name]["cost"] / case.bound - 1 for case in cases]
    rejected = sum(played[case.name]["rejected"] for case in cases)
    return np.mean(gaps), np.median(gaps), 1 - rejected / sum(case.instance.num_requests for case in cases)


def print_rules():
    results = [jcora.benchmark(RULES, suite, progress=False).results for suite in SUITES]
    lines = [[f"`{rule}`", *(gaps_cell(each, rule) for each in results)] for rule in RULES]
    print_table(["rule", *(f"`{suite}`" for suite in SUITES)], lines)


def print_learners(out, observation, cases):
    lines = []
    for learner in LEARNERS:
        runs = outcomes(out, observation, learner)
        found = {
            name: np.array([figures(run["suites"][name], cases[name]) for run in runs]) for name in runs[0]["suites"]
        }
        ends = [run["curve"][-1] for run in runs]
        budget = f"{ends[0]['steps'] / 1e6:.2g}M, {max(end['seconds'] for end in ends):.0f} s"
        cells = [three_figures(*found[suite].mean(axis=0)) if suite in found else "" for suite in SUITES]
        lines.append([f"`{learner}`", budget, across_seeds(found["paper"][:, 0]), *cells])
    header = ["learner", "steps, time", "mean gap on `paper`", *(f"`{suite}`" for suite in SUITES)]
    print_table(header, lines)


def draw_curves(out):
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for ax, observation in zip(figure.subplots(1, len(OBSERVATIONS), sharey=True), OBSERVATIONS, strict=True):
        for learner in LEARNERS:
            curves = [run["curve"] for run in outcomes(out, observation, learner)]
            steps, gaps = [point["steps"] for point in curves[0]], [[point["gap"] for point in each] for each in curves]
            (line,) = ax.plot(steps, np.median(gaps, axis=0), label=learner)
            ax.fill_between(steps, np.min(gaps, axis=0), np.max(gaps, axis=0), color=line.get_color(), alpha=0.2, lw=0)
        ax.set(title=observation, xscale="log", yscale="log", xlabel="steps", ylim=(0.005, 20))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("gap to bound, on validation instances")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(FIGURE, dpi=110)


def main(out):
    cases = {suite: with_best_bounds(suite, load_suite(suite)[1])[0] for suite in SUITES}
    print_rules()
    for observation in OBSERVATIONS:
        print(f"## `{observation}`\n")
        print_learners(out, observation, cases)
    draw_curves(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
