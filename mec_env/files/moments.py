"""A column of times: seconds in any unit, epoch counts, spreadsheet days, or dates as people write them."""

import re
from datetime import UTC, datetime
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from dateutil import parser

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.files.meanings import DAY_FIRST, MONTH_FIRST
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table

_EPOCH = datetime(1970, 1, 1)
_DEFAULTS = datetime(2001, 1, 1), datetime(2002, 3, 2)
_LONGEST_DATE = len("14. 03. 2024")
_EPOCH_RANGE_S = 6.3e8, 4.1e9  # the years 1990 to 2100
_LARGE = 1e8  # bare numbers above this are seldom seconds since a trace began
_ELAPSED = re.compile(r"-?\d+ days?\b|\d+:\d\d:\d\d([.,]\d+)?$")  # a time since the start
PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_SPREADSHEET_DAYS = 32_874, 73_051  # the same years
_DAY_OF_EPOCH = 25_569
_MOST_DAYS = 3653  # that a trace spans
_A_DATE = re.compile(r":|\d[./-] ?\d\d?[./-] ?\d|[^\W\d]{3}\W+\d|年|년|^(19|20)\d{12}$")
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([AP])\.?M\.?)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d?):?(\d\d)?)?"
)
_GMT_BEFORE_OFFSET = re.compile(r"(?i)(?<![a-z/])(GMT|UTC|UT|Z) ?(?=[+-]\d)")
_NAME_BEFORE_OFFSET = re.compile(r"(?i):\d\d.*[a-z]{3}[+-]\d")
_ZONE_IN_WORDS = re.compile(r"(?<=\d{4}) \([^()]*\)$")  # as JavaScript puts after the offset
_CLOCK_START = re.compile(r"(?<!\d)\d{1,2}:\d\d")
_YEAR_LAST = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[./年년-] ?(\d{1,2}) ?[./月월-] ?(\d{1,2}) ?[.日일]?")


def _in_words(text: str) -> float:
    """With a month's name. Two different defaults show whether any part was missing."""
    plain = _GMT_BEFORE_OFFSET.sub(" ", text[:100])  # dateutil reads GMT+1 as POSIX does, an hour behind
    if _NAME_BEFORE_OFFSET.search(plain):
        raise InputError(f"the zone of {brief(text)} can mean two offsets; write it as +01:00")
    try:
        moments = [parser.parse(_ZONE_IN_WORDS.sub("", plain), default=each, tzinfos=_zone) for each in _DEFAULTS]
        if moments[0] == moments[1] and re.search(r"[A-Za-z]{3}", text) and not _YEAR_LAST.search(text):
            return moments[0].replace(tzinfo=moments[0].tzinfo or UTC).timestamp()
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise InputError(f"{brief(text)} is no number, no span such as 0:01:30, and no whole date and time as in ISO 8601")


def _zone(name: str | None, offset: int | None) -> int | None:
    """A zone's abbreviation can mean several offsets."""
    if name and offset is None:
        raise ValueError(name)
    return offset


def _midnight(text: str, order: str) -> float:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, match.groups())
    elif order and (match := _YEAR_LAST.fullmatch(text)):
        first, second, year = map(int, match.groups())
        day, month = (first, second) if order == DAY_FIRST else (second, first)
        year += 2000 * (year < 100)
    elif re.fullmatch(r"[3-7]\d{4}", text):  # a spreadsheet's day
        return (int(text) - _DAY_OF_EPOCH) * 86_400.0
    else:
        return _in_words(text)
    try:
        return (datetime(year, month, day) - _EPOCH).total_seconds()
    except ValueError:
        raise InputError(f"{brief(text)} is no date" + f" if {order}" * (match.re is _YEAR_LAST)) from None


def _since_midnight(text: str) -> float | None:
    if not (match := _CLOCK.fullmatch(text.upper())):
        return None
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = match.groups("0")
    if int(hours) > (24 if half == "0" else 12) or int(minutes) >= 60:
        return None
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "P")
    ahead = (-1 if sign == "-" else 1) * (60 * int(zone_hours) + int(zone_minutes))
    return 60 * (60 * hour + int(minutes) - ahead) + float(seconds.replace(",", "."))


def _dates(table: Table, column: Column, order: str) -> Array:
    """Days and times of day repeat, so each is parsed once."""
    midnight, since_midnight = cache(partial(_midnight, order=order)), cache(_since_midnight)

    def parse(text: str) -> float:
        if text[:4].isdecimal():
            try:
                moment = datetime.fromisoformat(f"{text[:8]}T{text[8:]}" if text.isdecimal() else text)
                return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
            except ValueError:
                pass
        if not (clock := _CLOCK_START.search(text)):
            return midnight(text)
        day, seconds = text[: clock.start()].rstrip(" ,T_"), since_midnight(" ".join(text[clock.start() :].split()))
        return midnight(day) + seconds if day and seconds is not None else _in_words(text)

    return table.each(column, parse)


def _dates_in_either_order(table: Table, column: Column) -> tuple[Array, str]:
    if column.unit in (DAY_FIRST, MONTH_FIRST):
        return _dates(table, column, column.unit), column.unit
    if not _YEAR_LAST.match(table.texts(column)[0]):
        return _dates(table, column, ""), ""
    starts = {text[:_LONGEST_DATE] for text in table.texts(column).tolist()}
    days = {match[0] for match in map(_YEAR_LAST.match, starts) if match}
    fields = np.array([[int(part) for part in re.findall(r"\d+", day)[:2]] for day in days]).reshape(-1, 2)
    if (fields <= 12).all() and (fields[:, 0] != fields[:, 1]).any():
        raise InputError(
            f"column {column.title!r}: its dates, such as {min(days)}, fit both orders; "
            f"say {column.option(DAY_FIRST)} or {MONTH_FIRST}"
        )
    order = MONTH_FIRST if (fields[:, 1] > 12).sum() > (fields[:, 0] > 12).sum() else DAY_FIRST
    return _dates(table, column, order), order


def is_clock_alone(text: str) -> bool:
    return _since_midnight(text) is not None


class Moments(NamedTuple):
    seconds: Array
    unit: str  # or the order of dates that they were read in
    since_1970: bool
    guessed: bool = False  # whether that unit was judged by the size of the numbers


def _is_since_1970(seconds: float) -> bool:
    return _EPOCH_RANGE_S[0] < seconds < _EPOCH_RANGE_S[1]


def read_moments(table: Table, column: Column, reading: Reading) -> Moments:
    first = table.texts(column)[0]
    if _A_DATE.search(first) and not _ELAPSED.match(first):
        seconds, order = _dates_in_either_order(table, column)
        reading.use(column, order)
        return Moments(seconds, order, since_1970=True)
    seconds = table.numbers(column, "s")
    if column.unit:
        reading.use(column)
        # Spreadsheets keep days to about a tenth of a millisecond.
        seconds = seconds.round(3) if column.unit == "days" else seconds
        return Moments(seconds, column.unit, since_1970=False)
    median = float(np.median(seconds))
    for unit, per_second in PER_SECOND.items():
        if _is_since_1970(median / per_second):
            reading.use(column, f"{unit} since 1970")
            return Moments(seconds / per_second, unit, since_1970=True, guessed=True)
    bare = first[-1:].isdigit() and ":" not in first
    like_days = _SPREADSHEET_DAYS[0] < median < _SPREADSHEET_DAYS[1] and np.ptp(seconds) < _MOST_DAYS
    if bare and like_days and (seconds % 1).any():
        days = f"say {column.option('days')} if these are a spreadsheet's dates, or {column.option('s')} for seconds"
        raise InputError(f"column {column.title!r} has no unit; {days}")
    reading.use(column)
    return Moments(seconds, "", _is_since_1970(median), guessed=bare and median > _LARGE)


def span_in_words(seconds: Array, since_1970: bool) -> str:
    first, last = seconds.min(), seconds.max()
    words = f"its times span {round(last - first, 3):,.12g} s"
    if since_1970 and _is_since_1970(first):
        words += f", from {datetime.fromtimestamp(first, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return words
