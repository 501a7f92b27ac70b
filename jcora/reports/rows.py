"""What a benchmark writes and its reports read."""

from typing import Any

Row = dict[str, Any]
BOUND = "bound"  # not a solver, but computed and kept like one
CONSTRAINT = "own_constraint"  # in the summary of an entry that could keep one: where
