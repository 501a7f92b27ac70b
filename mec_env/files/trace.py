"""A trace of arrivals: when, and perhaps who, where, for how long and with how much data."""

from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about
from mec_env.files.coordinates import check_metres, find_axes, read_positions
from mec_env.files.meanings import option
from mec_env.files.moments import is_clock_alone, read_moments
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table, parse_table, table_text

_LARGEST = {"time_s": limits.LONGEST_S, "hold_s": limits.LONGEST_S, "data_bits": 1e6 * limits.LONGEST_S}
_NO_USER = -1
_ROW = np.dtype(
    [("line", int), ("user", int), ("time_s", float), ("hold_s", float), ("data_bits", float), ("position", float, 2)]
)


class Trace(NamedTuple):
    rows: Array  # in order of time; -1 or NaN for what is not given
    labels: list[str]  # of the users, in the file's order
    placed: bool
    geographic: bool

    def take(self, rows: Array) -> "Trace":
        return self._replace(rows=self.rows[rows])


def _with_days(table: Table, columns: list[Column], reading: Reading) -> None:
    """Put a column of dates in front of those that have only the time of day."""
    for column in columns:
        if is_clock_alone(table.texts(column)[0]) and (day := reading.find("date", table.header)):
            days = np.strings.replace(table.texts(reading.use(day)), " 00:00:00", "")  # as a workbook's dates come
            table.texts(column)[:] = np.strings.add(np.strings.add(days, " "), table.texts(column))


def _user_column(table: Table, reading: Reading) -> Column | None:
    """A bare ``id`` is a user's if it repeats, and otherwise a request's."""
    if (column := reading.find("user", table.header)) or reading.is_off("user"):
        return column
    for position in (k for k, title in enumerate(table.header) if title.lower() == "id"):
        if len(set(table.cells[:, position])) < len(table.lines):
            return Column(position, table.header[position], "", "user")
    return None


def _users(table: Table, column: Column) -> tuple[Array, list[str]]:
    numbers: dict[str, int] = {}

    @cache
    def number(text: str) -> int:
        if not text:
            raise InputError("is empty")
        return numbers.setdefault(normalize("NFKC", text).casefold().removesuffix(".0"), len(numbers))

    return table.each(column, number), list(numbers)


def _holds_from_ends(table: Table, end: Column, starts: Array, reading: Reading) -> Array:
    holds, ended = np.full(len(starts), np.nan), table.texts(end) != ""
    if ended.any():
        ends, _ = read_moments(table if ended.all() else table.take(ended), end, reading)
        holds[ended] = (ends - starts[ended]).round(6)
    if not ended.all():
        reading.drawn.append(f"the holds of {np.count_nonzero(~ended)} rows with no end")
    if (holds < 0).any():
        raise InputError(f"row {table.lines[holds < 0][0]}: it ends before it starts")
    return holds


def _check_ranges(rows: Array) -> None:
    for name, largest in _LARGEST.items():
        bad = rows[(rows[name] > largest) | (rows[name] < limits.SHORTEST_S * (name != "time_s"))]
        if len(bad):
            hint = f"; give its unit, as in {option(name.partition('_')[0], '', 'UNIT')}" * bool(bad[name][0] > largest)
            raise InputError(f"row {bad['line'][0]}: {name} {bad[name][0]:g} is out of range{hint}")


def _fill_times(rows: Array, table: Table, reading: Reading) -> Array:
    """Return the rows that last at all."""
    time, hold, end = (reading.find(meaning, table.header) for meaning in ("time", "hold", "end"))
    assert time
    end = end if end and (end.stated or not hold) else None
    _with_days(table, [time, end] if end else [time], reading)
    starts, unit = read_moments(table, time, reading)
    rows["time_s"] = starts - starts.min()
    if not end:
        rows["hold_s"] = table.numbers(reading.use(hold), "s") if hold else np.nan
        return rows
    rows["hold_s"] = _holds_from_ends(table, end._replace(unit=end.unit or unit), starts, reading)
    empty = rows["line"][rows["hold_s"] == 0]
    if len(empty) == len(rows):
        raise InputError("every row ends as it starts")
    if len(empty):
        reading.notes.append(f"left out {len(empty)} rows that end as they start, the first being row {empty[0]}")
    return np.compress(rows["hold_s"] != 0, rows)


def read_trace(reading: Reading) -> Trace:
    def header_of(cells: list[str], _: list[str]) -> list[str] | None:
        return cells if reading.find("time", cells) else None

    with about(reading.source):
        wanted = f"a time column (name it as in {option('time')}, and an end with {option('end')})"
        text = table_text(reading, limits.TRACE_BYTES, limits.TRACE_ROWS)
        table = parse_table(text, reading, wanted, header_of, limits.TRACE_ROWS)
        del text  # it is as large as the table
        coordinates, geographic, labels = np.full(2, np.nan), False, list[str]()
        if axes := find_axes(reading, table.header, list(table.cells[0])):
            table, coordinates, geographic = read_positions(table, axes, reading)
            if axes.guessed:
                check_metres(coordinates, axes, stations=False)
        rows = np.zeros(len(table.lines), _ROW)
        rows["line"], rows["user"], rows["position"] = table.lines, _NO_USER, coordinates
        if user := _user_column(table, reading):
            rows["user"], labels = _users(table, reading.use(user))
        data = reading.find("data", table.header)
        rows["data_bits"] = table.numbers(reading.use(data), "bit") if data else np.nan
        rows = _fill_times(rows, table, reading)
        _check_ranges(rows)
    missing = {"users": not (user or axes), "positions": not axes, "holds": np.isnan(rows["hold_s"]).all()}
    reading.drawn += [*(name for name, drawn in missing.items() if drawn), "chains", "devices"]
    reading.notes += [] if data else ["sizes come from data_bits"]
    return Trace(rows[np.argsort(rows["time_s"], kind="stable")], labels, bool(axes), geographic)
