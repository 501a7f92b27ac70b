"""Markdown tables, as the docs have them."""

from jcora.bench.table import table


def percent(share):
    return f"{share:.{2 if share < 0.1 else 1 if share < 1 else 0}%}"


def print_table(header, lines):
    for line in (header, ["---", *["---:"] * (len(header) - 1)], *lines):
        print("| " + " | ".join(line) + " |")
    print(flush=True)


def print_summary(summary, columns):
    """Those of the columns that have anything, with the cheapest solver first and the bound last."""
    header, *lines = table([*sorted(summary[:-1], key=lambda row: row["cost"]), summary[-1]])
    kept = [header.index(name) for name in columns if name in header]
    print_table([header[k] for k in kept], [[line[k] for k in kept] for line in lines])
