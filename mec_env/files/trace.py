"""A trace of arrivals: when, and perhaps who, where, for how long, with what work and by when."""

from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about
from mec_env.files.coordinates import SAMPLED_ROWS, find_axes, read_positions
from mec_env.files.headers import check_not_counts, is_value
from mec_env.files.meanings import option
from mec_env.files.moments import PER_SECOND, Moments, is_clock_alone, read_moments, span_in_words
from mec_env.files.odd_rows import missing
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table, left_out, parse_table, table_text
from mec_env.files.text import plain_key

_WANTED = "a time of arrival, or an end and a duration"
_LARGEST_BITS = 1e6 * limits.LONGEST_S
_DIGITS = 6  # of a second, that a difference of two times keeps
# By the unit of the times: the median hold, and the median gap between rows, beyond which a guessed unit is doubted.
_LONGEST_TYPICAL_S = {"": (7 * 86_400.0, 7 * 86_400.0), "ms": (3600.0, 600.0)}
_SHORTEST_TYPICAL_S = 0.05  # of a hold, if the times are in days
_FEWEST_CYCLES = 1e4  # if no row has as many, they may be millions or billions
_YEAR_S = 365 * 86_400.0
_LONGEST_SPAN_S = 10 * _YEAR_S
_NO_USER = -1
_COUNTS = ("count", "invocations", "arrivals", "requests", "num_requests", "request_count")
_AMOUNTS = ["time_s", "hold_s", "data_bits", "deadline_s", "cycles", "cycles_per_bit"]
_ROW = np.dtype([("line", int), ("user", int), ("position", float, 2), *((name, float) for name in _AMOUNTS)])


class Trace(NamedTuple):
    rows: Array  # in order of time; -1 or NaN for what is not given
    labels: list[str]  # of the users, in the file's order
    placed: bool
    geographic: bool


class TimeColumns(NamedTuple):
    time: Column | None  # of the arrival. Without it, that is the end less the hold
    start: Column | None  # from which the end counts, if that is not the arrival
    end: Column | None
    hold: Column | None


def _time_columns(table: Table, reading: Reading) -> TimeColumns:
    time, start, end, hold = (reading.find(meaning, table.header) for meaning in TimeColumns._fields)
    if time and is_value(time.title):
        check_not_counts(table.header)
    if time and not time.stated and (counts := [title for title in table.header if plain_key(title) in _COUNTS]):
        repeated = f"table.loc[table.index.repeat(table.pop({counts[0]!r}))] of its DataFrame"
        raise InputError(f"if each row counts arrivals, give {repeated}; if each is one arrival, say {time.option()}")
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
    column = reading.find("user", table.header)
    other = reading.find("user", ["" if plain_key(title) == "device" else title for title in table.header])
    if column and other and other != column and not column.stated:
        raise InputError(f"column {column.title!r} may hold kinds of device; say {other.option()} or {column.option()}")
    if column or reading.is_off("user"):
        return column
    ids = (Column(k, title, "", "user") for k, title in enumerate(table.header) if title.lower() == "id")
    return next((each for each in ids if len(set(table.cells[:, each.position])) < len(table.lines)), None)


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
    if is_clock_alone(table.texts(time)[0]) and not time.unit and (np.diff(times.seconds) < 0).any():
        advice = f"say {option('date')}, or {time.option('s')} if they all count from one start"
        raise InputError(f"column {time.title!r}: its times of day go back, so they may be of several days; {advice}")
    if not time.unit and 0 < times.seconds.max() < 1 and reading.find("date", table.header):
        raise InputError(f"if the times are fractions of a day, add the dates to them; or else say {time.option('s')}")
    if end and (ended := ~missing(table.texts(end))).any():
        own = table if ended.all() else table.take(ended)

        def seconds(column: Column) -> Array:
            return read_moments(own, column._replace(unit=column.unit or times.unit), reading).seconds

        holds[ended] = (seconds(end) - (seconds(start) if start else times.seconds[ended])).round(_DIGITS)
    if end and not ended.all():
        reading.drawn.append(f"the holds of {np.count_nonzero(~ended)} rows with no end")
    return times, holds


def _check_units(times: Moments, holds: Array, column: Column, hold: Column | None) -> None:
    """Microseconds since a trace began can be as large as seconds or milliseconds since 1970, and so can holds."""
    typical_s = np.median(holds[holds > 0]) if (holds > 0).any() else np.nan
    longest_hold_s, longest_gap_s = _LONGEST_TYPICAL_S.get(times.unit, (np.inf, np.inf))
    if hold and not hold.unit:
        most_s = _LONGEST_TYPICAL_S["ms"][0] if times.unit in PER_SECOND else limits.LONGEST_S
        if typical_s > most_s or (times.unit == "days" and typical_s < _SHORTEST_TYPICAL_S):
            raise hold.ask_for_unit(f"it has no unit, and in s a typical row lasts {typical_s:,.6g} s")
    if times.guessed and typical_s > longest_hold_s and not (hold and hold.unit):
        raise (hold or column).ask_for_unit(f"it has no unit, and a typical row would last {typical_s:,.0f} s")
    gaps, finer = np.diff(np.unique(times.seconds)), hold and hold.unit in ("us", "ns")
    if times.guessed and (np.isnan(typical_s) or finer) and len(gaps) and np.median(gaps) > longest_gap_s:
        raise column.ask_for_unit(f"it has no unit, and rows would typically be {np.median(gaps):,.0f} s apart")


def _deadlines(table: Table, column: Column, times: Moments) -> Array:
    """They count from each arrival. Moments on the trace's clock would all be later than it, and rise with it."""
    deadlines = table.numbers_where_given(column, "s")
    given, stated = ~np.isnan(deadlines), column.stated and column.unit
    left = deadlines[given] - times.seconds[given]
    rising = given.any() and left.min() >= 0 and np.ptp(left) < np.ptp(deadlines[given])
    if (rising and not stated) or (times.unit in (*PER_SECOND, "days") and not column.unit):
        raise column.ask_for_unit("if these are moments, first subtract the arrivals; spans of time need a unit here")
    return deadlines


def _fill_demands(rows: Array, table: Table, times: Moments, reading: Reading) -> None:
    deadline = reading.find("deadline", table.header)
    rows["deadline_s"] = _deadlines(table, reading.use(deadline), times) if deadline else np.nan
    for meaning, dimension in (("cycles_per_bit", "cycles/bit"), ("cycles", "cycles")):
        column = reading.find(meaning, table.header)
        rows[meaning] = table.numbers_where_given(reading.use(column), dimension) if column else np.nan
    if column and not column.unit and 0 < np.nan_to_num(rows["cycles"]).max() < _FEWEST_CYCLES:
        raise column.ask_for_unit(f"it has no unit, and no row has {_FEWEST_CYCLES:,.0f} cycles")


def _usable(rows: Array, reading: Reading) -> Array:
    holds, sizes, deadlines = rows["hold_s"], rows["data_bits"], rows["deadline_s"]
    causes = {
        "with a negative duration": holds < 0,
        "with no duration": holds < limits.SHORTEST_S,
        "with no data": sizes < limits.SHORTEST_S,
        "with a hold out of range": holds > limits.LONGEST_S,
        "with a size out of range": sizes > _LARGEST_BITS,
        "with a deadline out of range": (deadlines < limits.SHORTEST_S) | (deadlines > limits.LONGEST_S),
        "with no cycles": (rows["cycles"] <= 0) | (rows["cycles_per_bit"] <= 0),
    }
    return reading.odd_rows.usable(rows["line"], causes)


def _fill_times(rows: Array, table: Table, columns: TimeColumns, reading: Reading) -> Array:
    """Return the rows that can be used."""
    times, rows["hold_s"] = _read_times(table, columns, reading)
    column, rows["time_s"] = columns.time or columns.end, times.seconds
    assert column
    _check_units(times, rows["hold_s"], column, columns.hold)
    _fill_demands(rows, table, times, reading)
    far = np.abs(times.seconds - np.quantile(times.seconds, 0.5, method="lower")) > limits.LONGEST_S  # as 2^63 - 1
    if (times.unit or times.since_1970) and not times.guessed and np.ptp(times.seconds[~far]) < _LONGEST_SPAN_S:
        rows = rows[reading.odd_rows.usable(rows["line"], {"with a time decades from the rest": far})]
    most_s = _LONGEST_SPAN_S if times.guessed and times.unit in _LONGEST_TYPICAL_S else limits.LONGEST_S
    if (span_s := np.ptp(rows["time_s"])) > most_s:
        cause = f"in {times.unit or 's'} its rows span {span_s / _YEAR_S:,.0f} years"
        raise column.ask_for_unit(f"{cause}, so keep fewer of them, unless the unit is wrong")
    reading.notes.append(span_in_words(rows["time_s"], times.since_1970))
    rows["time_s"] -= rows["time_s"].min()
    if columns.end and not columns.hold:  # a coarse clock makes many of these
        instant = {"with the end at the start": rows["hold_s"] == 0}
        rows = rows[reading.odd_rows.usable(rows["line"], instant, limited=False)]
    rows = rows[_usable(rows, reading)]
    if len(holds := rows["hold_s"][rows["hold_s"] > 0]):
        spread = f"{holds.min():,.6g} to {holds.max():,.6g} s, typically {np.median(holds):,.6g} s"
        reading.notes.append(f"its holds are {spread}")
    return rows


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
        gaps = {f"with no {name}": missing(table.texts(column)) for name, column in needed.items() if column}
        table = left_out(table, gaps, reading)
        if user := _user_column(table, reading):
            table = left_out(table, {"with no user": table.texts(user) == ""}, reading)
        coordinates, geographic, labels = np.full(2, np.nan), False, list[str]()
        if axes := find_axes(reading, table.header, table.cells[:SAMPLED_ROWS].tolist()):
            table, coordinates, geographic = read_positions(table, axes, reading)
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
