"""A user's own columns: functions of an instance and a solution.

A worker sends back its solution, and a sweep's folder keeps it. So a metric may be any function of this process, and
one that is edited or added later is computed anew without solving again.
"""

import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jcora.methods.users_code import import_callable, running_users_code
from jcora.reports.rows import Row
from mec_env import InputError, Instance, Solution, limits
from mec_env.errors import about, brief
from mec_env.files.json_text import parse_json
from mec_env.files.packing import from_packed_text, to_packed_text
from mec_env.files.solution_json import solution_from_dict, solution_to_dict

Metrics = Mapping[str, Callable[[Instance, Solution], Any]]
SOLUTION = "packed_solution"  # in a row, until its metrics are computed
_INTERVAL = ("", "_low", "_high")  # the endings of a metric's columns in the summary


def checked_metrics(given: Any, taken: Iterable[str]) -> Metrics:
    """``taken`` are the names of the other columns."""
    if not isinstance(given, Mapping):
        raise InputError(f'metrics: expected names and functions, as in {{"hops": count_hops}}, not {brief(given)}')
    metrics, columns = {}, set(taken)
    for name, function in given.items():
        with about(f"metrics: {brief(name)}"):
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError("a name has only letters, digits and underscores, and begins with no digit")
            if columns & (own := {name + ending for ending in _INTERVAL}):
                raise InputError("another column has this name; choose another")
            metrics[name] = import_callable(function) if isinstance(function, str) else function
            if not callable(metrics[name]):
                raise InputError(f"expected a function of (instance, solution), not {brief(function)}")
        columns |= own
    return metrics


def packed(solution: Solution) -> str:
    return to_packed_text(json.dumps(solution_to_dict(solution)).encode())


def _unpacked(text: Any) -> Solution:
    raw = from_packed_text(str(text), limits.DOCUMENT_BYTES, "a stored solution")
    return solution_from_dict(parse_json(raw.decode(errors="replace")))


def _value(function: Callable[[Instance, Solution], Any], instance: Instance, solution: Solution) -> float | None:
    """``None`` where the metric has no value, which it says with that or with NaN."""
    try:
        with running_users_code():
            value = function(instance, solution)
    except Exception as error:
        raise InputError(f"it raised {type(error).__name__}: {error}") from error
    if not isinstance(value, numbers.Real | np.bool_ | None):
        raise InputError(f"it returned {brief(value)}, which is not a number")
    return float(value) if value is not None and math.isfinite(value) else None


def measured(row: Row, instance: Instance, metrics: Metrics) -> Row:
    """The row with a value for each metric, in place of its solution."""
    own = {name: value for name, value in row.items() if name != SOLUTION}
    if metrics and SOLUTION in row:
        solution = _unpacked(row[SOLUTION])
        for name, function in metrics.items():
            with about(f"metrics: {name}, for {row['solver']} on {row['instance']}"):
                own[name] = _value(function, instance, solution)
    return own
