"""Print the tables of docs/results.md and draw its figure: ``python benchmarks/results.py OUT``.

Run ``learners.py OUT`` first. The solvers are run here, unless OUT has their results.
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

import jcora
from jcora.bench.summary import summarise
from jcora.bench.table import table

SWEEPS = {
    "strong": ["exact", "pretrained", "price", "gtda-repair", "gtda"],
    "usual": ["threshold", "descent", "genetic", "greedy", "all-edge", "all-local", "hoda", "gojra", "random"],
}
BEYOND_THE_PAPER = ("backhaul", "memory", "fading")
LEARNERS = (OURS, *stock.ALGORITHMS)
RULES = ("price", "threshold")  # the best with no learning, and the one that reads the priced observation
COLUMNS = ("solver", "cost", "served", "penalties", "gap to bound", "vs GTDA")
FIGURE = Path(__file__).parent.parent / "docs" / "images" / "learning.png"


def solver_rows(out, suite):
    """Of both sweeps, each against its instance's best bound."""
    rows = []
    for sweep, names in SWEEPS.items():
        path = Path(out) / "solvers" / f"{suite}-{sweep}" / "results.json"
        if not path.exists():
            jcora.benchmark(names, suite, time_limit=20 if suite == "large" else 2, out=path.parent)
        rows += [row for row in json.loads(path.read_text())["rows"] if row["solver"] in names]
    bounds = {row["instance"]: row["bound"] for row in rows if row["solver"] == "exact"}
    return [{**row, "bound": bounds[row["instance"]], "gap": row["cost"] / bounds[row["instance"]] - 1} for row in rows]


def print_table(header, lines):
    for line in (header, ["---", *["---:"] * (len(header) - 1)], *lines):
        print("| " + " | ".join(line) + " |")
    print()


def print_solvers(rows):
    summary = summarise(rows, list(dict.fromkeys(row["solver"] for row in rows)))
    header, *lines = table([*sorted(summary[:-1], key=lambda row: row["cost"]), summary[-1]])
    kept = [header.index(name) for name in (*COLUMNS, "cut short") if name in header]
    print_table([header[k] for k in kept], [[line[k] for k in kept] for line in lines])


def percent(share):
    return f"{share:.{2 if share < 0.1 else 1 if share < 1 else 0}%}"


def across_seeds(values):
    """The mean with Student's 95% interval."""
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return (
        f"{percent(np.mean(values))} [{percent(max(np.mean(values) - margin, 0))}, {percent(np.mean(values) + margin)}]"
    )


def outcomes(out, observation, learner):
    return [json.loads(outcome_path(out, observation, learner, seed).read_text()) for seed in SEEDS]


def gap_on(outcome, suite, rows):
    played = outcome["suites"][suite]
    return np.mean([played[row["instance"]]["cost"] / row["bound"] - 1 for row in rows if row["solver"] == "exact"])


def print_learners(out, observation, rows):
    lines = []
    for learner in LEARNERS:
        runs = outcomes(out, observation, learner)
        gaps = {suite: [gap_on(run, suite, rows[suite]) for run in runs] for suite in runs[0]["suites"]}
        ends = [run["curve"][-1] for run in runs]
        budget = f"{ends[0]['steps'] / 1e6:.2g}M, {max(end['seconds'] for end in ends):.0f} s"
        cells = [across_seeds(gaps[suite]) if suite in gaps else "" for suite in SUITES]
        lines.append([f"`{learner}`", budget, percent(max(gaps["paper"])), *cells])
    for rule in RULES:
        means = [np.mean([row["gap"] for row in rows[suite] if row["solver"] == rule]) for suite in SUITES]
        lines.append([f"`{rule}`", "no learning", "", *map(percent, means)])
    header = ["learner", "steps, time", "worst seed on `paper`", *(f"`{suite}`" for suite in SUITES)]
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
    rows = {suite: solver_rows(out, suite) for suite in (*SUITES, *BEYOND_THE_PAPER)}
    for suite in rows:
        print(f"### `{suite}`\n")
        print_solvers(rows[suite])
    for observation in OBSERVATIONS:
        print(f"### `{observation}`\n")
        print_learners(out, observation, rows)
    draw_curves(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
