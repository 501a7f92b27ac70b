"""What a benchmark writes and its reports read."""

from typing import Any

Row = dict[str, Any]
BOUND = "bound"  # not a solver, but computed and kept like one
CONSTRAINT = "own_constraint"  # in the summary of an entry that could keep one: where


def unserved(row: Row) -> int:
    """The requests that were rejected, and with queues also those that were dropped."""
    return int(row["rejected"] + row.get("dropped", 0))
