"""Print the tables of docs/results.md: ``python benchmarks/results.py OUT [SUITE ...]``.

It skips the sweeps that OUT holds, so several processes can share the suites.
"""

import json
import sys
from pathlib import Path

import numpy as np
from tables import print_summary, print_table

import jcora
from jcora.bench.summary import summarise
from jcora.bench.table import percent

SUITES = ("paper", "libraries", "overload", "large", "backhaul", "memory", "fading", "unseen")
SWEEPS = {
    "strong": ["exact", "generalist@16", "generalist", "price", "pretrained", "gtda-repair", "gtda"],
    "usual": ["threshold", "descent", "genetic", "greedy", "all-edge", "all-local", "hoda", "gojra", "random"],
}
COLUMNS = ("solver", "cost", "served", "penalties", "gap to bound", "vs GTDA", "ms/request", "cut short")
BY_FAMILY = ("exact", "generalist", "price", "pretrained", "gtda")


def solver_rows(out, suite):
    """Of its sweeps, each against its instance's best bound."""
    rows = []
    for sweep, names in SWEEPS.items():
        path = Path(out) / f"{suite}-{sweep}" / "results.json"
        if not path.exists():
            jcora.benchmark(names, suite, time_limit=20 if suite == "large" else 2, out=path.parent)
        rows += json.loads(path.read_text())["rows"]
    bounds = {row["instance"]: row["bound"] for row in rows if row["solver"] == "exact"}
    return [{**row, "bound": bounds[row["instance"]], "gap": row["cost"] / bounds[row["instance"]] - 1} for row in rows]


def print_families(rows):
    gaps = {}
    for row in rows:
        gaps.setdefault(row["instance"].split()[0], {}).setdefault(row["solver"], []).append(row["gap"])
    lines = [[f"`{family}`", *(percent(np.mean(own[name])) for name in BY_FAMILY)] for family, own in gaps.items()]
    print_table(["family", *BY_FAMILY], lines)


def main(out, *suites):
    for suite in suites or SUITES:
        rows = solver_rows(out, suite)
        print(f"## `{suite}`\n")
        print_summary(summarise(rows, list(dict.fromkeys(row["solver"] for row in rows))), COLUMNS)
        if suite == "unseen":
            print_families(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
