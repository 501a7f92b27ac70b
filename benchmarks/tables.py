"""Cells and tables in Markdown, with numbers as ``jcora bench`` prints them."""

from jcora.reports.columns import acceptance_percent, percent
from jcora.reports.table import markdown_table

GAPS = "A cell is the mean gap / the median gap / the acceptance ratio."


def table(header, lines, method):
    return f"{markdown_table(header, lines)}\n\n{method}"


def code(name):
    return f"`{name}`"


def cost(value):
    return f"{value:#.4g}".rstrip(".")


def change(value):
    return percent(value, "+")


def with_interval(result, key, form):
    if result.get(key) is None:
        return ""
    low, high = result.get(f"{key}_low"), result.get(f"{key}_high")
    return form(result[key]) + ("" if low is None else f" [{form(low)}, {form(high)}]")


def gaps(result, key="gap"):
    """The cell that ``GAPS`` describes."""
    parts = percent(result[key]), percent(result[f"median_{key}"]), acceptance_percent(result["acceptance"])
    return " / ".join(parts)


def mean_gaps(read, study, problems, solvers):
    lines = [
        [code(solver), *(percent(read(f"{study}/{problem}/{solver}")["gap"]) for problem in problems)]
        for solver in solvers
    ]
    return table(["solver", *map(code, problems)], lines, "Mean gaps to the bound on each suite.")


def duration(seconds):
    if seconds < 1:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 1000 else f"{seconds:,.0f} s"


COLUMNS = {
    "cost": lambda result: with_interval(result, "cost", cost),
    "gap to bound": lambda result: with_interval(result, "gap", percent),
    "median gap": lambda result: with_interval(result, "median_gap", percent),
    "accepted": lambda result: with_interval(result, "acceptance", acceptance_percent),
    "avoidable gap": lambda result: with_interval(result, "avoidable_gap", percent),
    "vs GTDA": lambda result: with_interval(result, "vs_gtda", change),
    "latency s": lambda result: with_interval(result, "mean_latency_s", "{:.3f}".format),
    "p95 s": lambda result: with_interval(result, "p95_latency_s", "{:.3f}".format),
    "ms/request": lambda result: with_interval(result, "decision_seconds", lambda seconds: f"{seconds * 1e3:.3f}"),
    "cut short": lambda result: str(result.get("cut_short") or ""),
}


def summary_table(results, columns, method):
    """A line for each labelled result, with those of the columns that hold anything."""
    shown = [name for name in columns if any(map(COLUMNS[name], results.values()))]
    lines = [[label, *(COLUMNS[name](result) for name in shown)] for label, result in results.items()]
    return table(["solver", *shown], lines, method)
