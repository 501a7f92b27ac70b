"""Markdown tables, as the docs have them."""

import json

import jcora
from jcora.bench.table import acceptance_percent, markdown_table, percent, table


def swept(folder, entries, suite=None, **arguments):
    """The results of a benchmark, which is run unless the folder holds them."""
    if not (folder / "results.json").exists():
        jcora.benchmark(entries, suite, out=folder, **arguments)
    return json.loads((folder / "results.json").read_text())


def three_figures(mean_gap, median_gap, acceptance):
    return f"{percent(mean_gap)} / {percent(median_gap)} / {acceptance_percent(acceptance)}"


def summary_of(results, solver):
    return next(row for row in results["summary"] if row["solver"] == solver)


def gaps_cell(results, solver):
    """A solver's mean gap, its median gap and its acceptance ratio."""
    row = summary_of(results, solver)
    return three_figures(row["gap"], row["median_gap"], row["acceptance"])


def print_table(header, lines):
    print(markdown_table(header, lines), end="\n\n", flush=True)


def print_summary(summary, columns):
    """Those of the columns that have anything, with the cheapest solver first and the bound last."""
    header, *lines = table([*sorted(summary[:-1], key=lambda row: row["cost"]), summary[-1]])
    kept = [header.index(name) for name in columns if name in header]
    print_table([header[k] for k in kept], [[line[k] for k in kept] for line in lines])
