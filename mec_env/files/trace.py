"""Arrivals replayed from a CSV trace."""

from datetime import UTC, datetime
from unicodedata import normalize

import numpy as np

from mec_env import limits
from mec_env.aliases import Array, PathLike
from mec_env.errors import InputError, about, brief, log
from mec_env.files.table import Column, Table, find_column, read_table

TRACE = np.dtype([("user", int), ("time_s", float), ("hold_s", float), ("data_bits", float)])  # -1 or NaN: drawn
_TIME = ("arrival_time", "time", "timestamp", "arrival")
_SECONDS = {"": "s", "s": "s", "sec": "s", "seconds": "s", "ms": "ms", "min": "min", "h": "h"}
_BITS = {"bits": "bit", "bit": "bit", "kbit": "kbit", "mbit": "Mbit", "bytes": "B"}
_OPTIONAL = {
    "hold_s": (("holding_time", "hold", "holding", "duration"), "s", _SECONDS),
    "data_bits": (("data",), "bit", _BITS),
}


def _times(table: Table, column: Column) -> Array:
    if ":" not in table.rows[0][1][column.position]:
        return np.array(table.numbers(column, "s", _SECONDS))
    times = []
    for line, cells in table.rows:
        try:
            moment = datetime.fromisoformat(cells[column.position])
        except ValueError:
            raise InputError(
                f"row {line}: {brief(cells[column.position])} is neither seconds nor an ISO 8601 date and time"
            ) from None
        times.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return np.array(times)


def _users(table: Table, column: Column, count: int, path: PathLike) -> list[int]:
    labels = [normalize("NFKC", cells[column.position]).casefold().removesuffix(".0") for _, cells in table.rows]
    if "" in labels:
        raise InputError(f"row {table.rows[labels.index('')][0]}, column {column.title!r}: is empty")
    if all(label.isdecimal() and len(label) < 10 and int(label) < count for label in labels):
        return list(map(int, labels))
    numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    if len(numbers) > count:
        raise InputError(f"column {column.title!r}: {len(numbers)} users, but the scenario has {count}")
    log.warning("%s: users are numbered in order of first appearance", path)
    return [numbers[label] for label in labels]


def read_trace(path: PathLike, users: int) -> Array:
    """Rows in order of time, which starts at 0."""
    with about(path):
        table = read_table(path, "a time column", lambda cells: cells if find_column(cells, _TIME) else None)
        time = table.column(*_TIME)
        assert time
        trace = np.zeros(len(table.rows), TRACE)
        times = _times(table, time)
        trace["time_s"] = times - times.min()
        column = table.column("user", "device")
        trace["user"] = _users(table, column, users, path) if column else -1
        good = {"time_s": trace["time_s"] <= limits.LONGEST_S}
        for name, (titles, dimension, units) in _OPTIONAL.items():
            column = table.column(*titles)
            trace[name] = table.numbers(column, dimension, units) if column else np.nan
            good[name] = ~(
                (trace[name] < limits.SHORTEST_S) | (trace[name] > limits.LONGEST_S * (name == "hold_s" or 1e6))
            )
        for name, rows in good.items():
            if not rows.all():
                raise InputError(
                    f"row {table.rows[rows.argmin()][0]}: {name} {trace[name][rows.argmin()]:g} is out of range"
                )
        return trace[np.argsort(trace["time_s"], kind="stable")]
