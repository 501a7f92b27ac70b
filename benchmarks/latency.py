"""The tables and the figure on latency in docs/results.md: ``python benchmarks/latency.py OUT``.

It skips the sweeps that OUT holds.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tables import print_summary, swept

import baselines
import mec_env
from jcora.figures import COLOURS, save_figure

SUITES = ("latency", "uplink", "binary")
SOLVERS = ("exact", "price", "generalist", "learned", "pretrained", "gtda", "greedy", "hoda")
COLUMNS = ("solver", "gap to bound", "median gap", "accepted", "latency s", "p95 s", "ms/request")

# A delay that costs more than this is avoided by rejecting requests, which is another trade.
DELAY_COSTS, INSTANCES = (0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64), 10
DRAWN = {"price": "o", "gtda": "s", "hoda": "^"}


def point(instances, solver):
    """The mean latency of a request, and an instance's cost without that of its delays."""
    reports = [baselines.solve(instance, solver, allocator="native").report for instance in instances]
    latency_s = np.mean([np.nan_to_num(report.delay_s) for report in reports])
    return latency_s, np.mean([report.cost - report.delay_cost for report in reports])


def frontier(bounds, latencies_s, requests):
    """No solution has ``cost + delay_cost * total latency`` below the bound at that cost of delay."""
    return np.max(np.array(bounds)[:, None] - np.outer(DELAY_COSTS, latencies_s) * requests, axis=0)


def draw(path):
    seeds = mec_env.TEST_SEEDS[:INSTANCES]
    sets = [[mec_env.generate(seed=seed, delay_cost_per_s=each) for seed in seeds] for each in DELAY_COSTS]
    figure = Figure(figsize=(5.2, 3.6), dpi=150, layout="constrained")
    ax, points = figure.subplots(), {solver: np.array([point(each, solver) for each in sets]) for solver in DRAWN}
    for (solver, marker), colour in zip(DRAWN.items(), COLOURS, strict=False):
        ax.plot(*points[solver].T, marker=marker, markersize=4, color=colour, label=solver)
    latencies_s = np.linspace(points["price"][:, 0].min(), points["price"][:, 0].max(), 200)
    bounds = [np.mean([baselines.lower_bound(instance) for instance in each]) for each in sets]
    ax.plot(latencies_s, frontier(bounds, latencies_s, sets[0][0].num_requests), "k--", linewidth=1, label="bound")
    ax.set(xlabel="Mean latency (s)", ylabel="Cost of energy, money and rejections", ylim=(0, None))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    save_figure(figure, path)


def main(out):
    Path(out).mkdir(parents=True, exist_ok=True)
    draw(Path(out) / "latency.png")
    for suite in SUITES:
        results = swept(Path(out) / suite, SOLVERS, suite, time_limit=2, allocator="native")
        print(f"### `{suite}`\n")
        print_summary(results["summary"], COLUMNS)


if __name__ == "__main__":
    main(*sys.argv[1:])
