"""Markdown tables, as the docs have them."""

from jcora.bench.table import markdown_table, table


def print_table(header, lines):
    print(markdown_table(header, lines), end="\n\n", flush=True)


def print_summary(summary, columns):
    """Those of the columns that have anything, with the cheapest solver first and the bound last."""
    header, *lines = table([*sorted(summary[:-1], key=lambda row: row["cost"]), summary[-1]])
    kept = [header.index(name) for name in columns if name in header]
    print_table([header[k] for k in kept], [[line[k] for k in kept] for line in lines])
