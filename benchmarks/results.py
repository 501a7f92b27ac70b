"""Print the tables of docs/results.md and the README: ``python benchmarks/results.py OUT [SUITE ...]``.

It skips the sweeps that OUT holds, so several processes can share the suites.
"""

import sys
from pathlib import Path

from tables import gaps_cell, print_summary, print_table, swept

from jcora.bench.summary import summarise

SUITES = ("paper", "libraries", "overload", "large", "backhaul", "memory", "fading", "unseen", "blind")
SOLVERS = (
    *("exact", "price", "generalist@16", "generalist", "market", "pretrained", "threshold", "descent", "genetic"),
    *("gtda-repair", "gtda", "greedy", "all-edge", "all-local", "hoda", "gojra", "random"),
)
COLUMNS = ("solver", "cost", "gap to bound", "median gap", "accepted", "avoidable gap", "vs GTDA", "ms/request")
# Seconds for an instance. Larger networks get more, so that a slow machine does not cut GTDA short.
TIME_LIMIT, LONGER_LIMITS = 2, {"large": 20, "unseen": 8}
HEADLINE = ("exact", "price", "generalist", "descent", "pretrained", "gtda")


def print_headline(title, results):
    lines = [[f"`{name}`", *(gaps_cell(each, solver) for solver in HEADLINE)] for name, each in results.items()]
    print_table([title, *(f"`{solver}`" for solver in HEADLINE)], lines)


def by_family(rows):
    families = {}
    for row in rows:
        families.setdefault(row["instance"].split()[0], []).append(row)
    return {family: {"summary": summarise(own, SOLVERS)} for family, own in families.items()}


def main(out, *suites):
    results = {}
    for suite in suites or SUITES:
        results[suite] = swept(Path(out) / suite, SOLVERS, suite, time_limit=LONGER_LIMITS.get(suite, TIME_LIMIT))
        print(f"## `{suite}`\n\nThe digest of its bounds is `{results[suite]['bounds']['digest']}`.\n")
        print_summary(results[suite]["summary"], (*COLUMNS, "cut short"))
        if suite in ("unseen", "blind"):
            print_headline("family", by_family(results[suite]["rows"]))
    print_headline("suite", results)


if __name__ == "__main__":
    main(*sys.argv[1:])
