"""Print the tables of docs/online.md: ``python benchmarks/online.py OUT``. It skips the sweeps that OUT holds.

A rejection is rare and dear, so telling two policies apart takes far more episodes than a suite has. The lead is
therefore measured on the suite's own seeds and the test seeds that follow them, which need no bound.
"""

import sys
from pathlib import Path

import numpy as np
from tables import gaps_cell, print_summary, print_table, swept

import mec_env
from jcora.bench.draws import draw_cases
from jcora.bench.suites import load_suite, suite_names
from jcora.bench.table import acceptance_percent
from jcora.intervals import estimate_change
from jcora.methods import find_solver

SUITES = [name for name in suite_names() if name.startswith("online")]
AGENT = "generalist-online"
SOLVERS = [AGENT, "best-rule", "lookahead", "market", "pretrained-online", "price", "gtda", "local-first"]
COLUMNS = ("solver", "cost", "penalties", "gap to bound", "median gap", "accepted", "ms/request")
PAIRED = 1000  # episodes


def lead(suite):
    """One line: the paired change in mean cost from the best rule to the agent."""
    cases = draw_cases(load_suite(suite, 1)[0], mec_env.TEST_SEEDS[:PAIRED], online=True)
    cells, costs = [], []
    for name in (f"best-rule@{suite}", AGENT):
        solve, _ = find_solver(name)
        reports = [solve(case.instance, None, case.seed, None).report for case in cases]
        costs.append(np.array([report.cost for report in reports]))
        cells += [f"{costs[-1].mean():.3f}", acceptance_percent(np.mean([report.acceptance for report in reports]))]
    change = estimate_change("x", costs[1], costs[0], [case.draw for case in cases])
    return [f"`{suite}`", *cells, "{x:+.1%} [{x_low:+.1%}, {x_high:+.1%}]".format(**change)]


def main(out):
    header = ["suite", "cost of `best-rule`", "accepted", "cost of the agent", "accepted", "change in cost"]
    print_table(header, [lead(suite) for suite in SUITES])
    results = {suite: swept(Path(out) / suite, SOLVERS, suite) for suite in SUITES}
    print_summary(results["online"]["summary"], COLUMNS)
    lines = [[f"`{name}`", *(gaps_cell(each, name) for each in results.values())] for name in SOLVERS]
    lines.append(["best known, with hindsight", *(f"{e['bounds']['best_known_gap']:.1%}" for e in results.values())])
    print_table(["solver", *(f"`{suite}`" for suite in SUITES)], lines)


if __name__ == "__main__":
    main(*sys.argv[1:])
