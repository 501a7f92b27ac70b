"""A trace of arrivals: when, and perhaps who, where, for how long and with how much data."""

from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about
from mec_env.files.coordinates import SAMPLED_ROWS, check_metres, find_axes, read_positions
from mec_env.files.meanings import option
from mec_env.files.moments import Moments, is_clock_alone, read_moments, span_in_words
from mec_env.files.odd_rows import missing
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table, left_out, parse_table, table_text

_WANTED = "a time column, or an end and a duration"
_LARGEST_BITS = 1e6 * limits.LONGEST_S
_DIGITS = 6  # of a second, that a difference of two times keeps
# For a unit that was guessed: the median hold, and the median gap between rows, beyond which the reader asks.
_LONGEST_TYPICAL_S = {"": (7 * 86_400.0, 7 * 86_400.0), "ms": (3600.0, 600.0)}
_SHORTEST_TYPICAL_S = 0.05  # of a hold, if the times could be a spreadsheet's days
_YEAR_S = 365 * 86_400.0
_LONGEST_SPAN_S = 10 * _YEAR_S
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


class TimeColumns(NamedTuple):
    time: Column | None  # of the arrival. Without it, that is the end less the hold
    start: Column | None  # from which the end counts, if that is not the arrival
    end: Column | None
    hold: Column | None


def _time_columns(table: Table, reading: Reading) -> TimeColumns:
    time, start, end, hold = (reading.find(meaning, table.header) for meaning in TimeColumns._fields)
    if time and end and hold:
        end, hold = (end, None) if end.stated else (None, hold)
    apart = time and start and start.position != time.position and (start.stated or not time.stated)
    return TimeColumns(time, start if apart and end else None, end, hold)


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
        return numbers.setdefault(normalize("NFKC", text).casefold().removesuffix(".0"), len(numbers))

    return table.each(column, number), list(numbers)


def _read_times(table: Table, columns: TimeColumns, reading: Reading) -> tuple[Moments, Array]:
    """When each row arrives, and its hold, which is NaN if it has none."""
    time, start, end, hold = columns
    _with_days(table, [each for each in (time, start, end) if each], reading)
    holds = table.numbers(reading.use(hold), "s") if hold else np.full(len(table.lines), np.nan)
    if not time:
        assert end
        ends = read_moments(table, end, reading)
        return ends._replace(seconds=(ends.seconds - holds).round(_DIGITS)), holds
    times = read_moments(table, time, reading)
    if end and (ended := ~missing(table.texts(end))).any():
        own = table if ended.all() else table.take(ended)

        def seconds(column: Column) -> Array:
            return read_moments(own, column._replace(unit=column.unit or times.unit), reading).seconds

        holds[ended] = (seconds(end) - (seconds(start) if start else times.seconds[ended])).round(_DIGITS)
    if end and not ended.all():
        reading.drawn.append(f"the holds of {np.count_nonzero(~ended)} rows with no end")
    return times, holds


def _check_guess(times: Moments, holds: Array, columns: TimeColumns) -> None:
    """Microseconds since a trace began can be as large as seconds or milliseconds since 1970. Ask if they may be."""
    known, distinct = holds[holds > 0], np.unique(times.seconds)
    longest_hold_s, longest_gap_s = _LONGEST_TYPICAL_S.get(times.unit, (np.inf, np.inf))
    column, unit = columns.time or columns.end, times.unit or "s"
    assert column
    if len(known) and np.median(known) > longest_hold_s and not (columns.hold and columns.hold.unit):
        column, unit = (columns.hold, "s") if columns.hold else (column, unit)
        doubt = f"a typical row lasts {np.median(known):,.0f} s"
    elif not len(known) and len(distinct) > 1 and np.median(np.diff(distinct)) > longest_gap_s:
        doubt = f"rows are typically {np.median(np.diff(distinct)):,.0f} s apart"
    elif times.unit in _LONGEST_TYPICAL_S and np.ptp(distinct) > _LONGEST_SPAN_S:
        doubt = f"the rows span {np.ptp(distinct) / _YEAR_S:,.0f} years"
    else:
        return
    raise InputError(
        f"column {column.title!r} has no unit, and in {unit} {doubt}; "
        f"say {option(column.meaning, column.title, 'UNIT')} with one of ns, us, ms, s"
    )


def _check_days(holds: Array, column: Column) -> None:
    if (holds > 0).any() and (typical := np.median(holds[holds > 0])) < _SHORTEST_TYPICAL_S:
        raise InputError(
            f"column {column.title!r} has no unit, and in s a typical row lasts {typical:.2g} s; if these are a "
            f"spreadsheet's days, say {option(column.meaning, column.title, 'days')}, or else give s as the unit"
        )


def _usable(rows: Array, reading: Reading) -> Array:
    holds, sizes = rows["hold_s"], rows["data_bits"]
    causes = {
        "with a negative duration": holds < 0,
        "with no duration": holds < limits.SHORTEST_S,
        "with no data": sizes < limits.SHORTEST_S,
        "with a hold out of range": holds > limits.LONGEST_S,
        "with a size out of range": sizes > _LARGEST_BITS,
    }
    advice = "".join(
        f"If the unit is wrong, give it as in {option(meaning, '', 'UNIT')}"
        for meaning, cause in (("hold", "with a hold out of range"), ("data", "with a size out of range"))
        if causes[cause].any()
    )
    return reading.odd_rows.usable(rows["line"], causes, advice=advice)


def _fill_times(rows: Array, table: Table, columns: TimeColumns, reading: Reading) -> Array:
    """Return the rows that can be used."""
    times, rows["hold_s"] = _read_times(table, columns, reading)
    if times.guessed:
        _check_guess(times, rows["hold_s"], columns)
    elif times.like_days and columns.time and columns.end:
        _check_days(rows["hold_s"], columns.time)
    rows["time_s"] = times.seconds - times.seconds.min()
    if columns.end and not columns.hold:  # a coarse clock makes many of these
        instant = {"with the end at the start": rows["hold_s"] == 0}
        rows = rows[reading.odd_rows.usable(rows["line"], instant, limited=False)]
    rows = rows[_usable(rows, reading)]
    if (late := rows["time_s"] > limits.LONGEST_S).any():
        raise InputError(
            f"row {rows['line'][late][0]}: time_s {rows['time_s'][late][0]:g} is out of range; "
            f"give its unit, as in {option('time', '', 'UNIT')}"
        )
    reading.notes.append(span_in_words(times))
    if len(holds := rows["hold_s"][rows["hold_s"] > 0]):
        reading.notes.append(
            f"its holds are {holds.min():,.6g} to {holds.max():,.6g} s, typically {np.median(holds):,.6g} s"
        )
    return rows


def _without_gaps(table: Table, needed: dict[str, Column | None], reading: Reading) -> Table:
    causes = {f"with no {name}": missing(table.texts(column)) for name, column in needed.items() if column}
    return left_out(table, causes, reading)


def read_trace(reading: Reading) -> Trace:
    def header_of(cells: list[str], _: list[str]) -> list[str] | None:
        timed = reading.find("time", cells) or (reading.find("end", cells) and reading.find("hold", cells))
        return cells if timed else None

    with about(reading.source):
        text = table_text(reading, header_of, limits.TRACE_BYTES, limits.TRACE_ROWS)
        table = parse_table(text, reading, _WANTED, ("time",), header_of, limits.TRACE_ROWS)
        del text  # it is as large as the table
        columns, data = _time_columns(table, reading), reading.find("data", table.header)
        needed = {"time": columns.time or columns.end, "start": columns.start, "duration": columns.hold, "data": data}
        table = _without_gaps(table, needed, reading)
        if user := _user_column(table, reading):
            table = left_out(table, {"with no user": table.texts(user) == ""}, reading)
        coordinates, geographic, labels = np.full(2, np.nan), False, list[str]()
        if axes := find_axes(reading, table.header, table.cells[:SAMPLED_ROWS].tolist()):
            table, coordinates, geographic = read_positions(table, axes, reading)
            if axes.guessed:
                check_metres(coordinates, axes, stations=False)
        rows = np.zeros(len(table.lines), _ROW)
        rows["line"], rows["user"], rows["position"] = table.lines, _NO_USER, coordinates
        if user:
            rows["user"], labels = _users(table, reading.use(user))
        rows["data_bits"] = table.numbers(reading.use(data), "bit") if data else np.nan
        rows = _fill_times(rows, table, columns, reading)
    drawn = {"users": not (user or axes), "positions": not axes, "holds": np.isnan(rows["hold_s"]).all()}
    reading.drawn += [*(name for name, is_drawn in drawn.items() if is_drawn), "chains", "devices"]
    reading.notes += [] if data else ["sizes come from data_bits"]
    return Trace(rows[np.argsort(rows["time_s"], kind="stable")], labels, bool(axes), geographic)
