"""Both coordinates in one cell: a WKT point, or two numbers."""

import re

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.files.meanings import LATITUDE_FIRST, LONGITUDE_FIRST, NOT_THERE, RESEMBLES, option
from mec_env.files.quantities import UNITS, parse_quantity
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table
from mec_env.files.text import plain_key

LARGEST_DEGREES = {"latitude": 90, "longitude": 180}
_WKT = re.compile(r"(?i)(?:SRID=(\d+);)?\s*POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)")
_NUMBER = r"[+\u2212-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_PAIR = re.compile(rf"()[(\[]?\s*({_NUMBER})(?:\s*[,;/|]\s*|\s+)({_NUMBER})\s*[)\]]?")
_WGS_84 = "4326"
_CITY_DEGREES = 10  # points this close together, if they were metres, would all be in one room
_LATITUDE_THEN_LONGITUDE, _LONGITUDE_THEN_LATITUDE = "(^|_)lat.*(lon|lng)", "(^|_)(lon|lng).*lat"


def holds_points(title: str, cell: str) -> bool:
    """Two bare numbers may be anything, so their title must speak of a place, and they must have decimals."""
    if _WKT.match(cell):
        return True
    about_a_place = re.search(RESEMBLES["point"], plain_key(title))
    return bool(about_a_place and _PAIR.fullmatch(cell) and "." in cell)


def _beyond(latitudes_first: Array) -> Array:
    return np.asarray((np.abs(latitudes_first) > list(LARGEST_DEGREES.values())).any(axis=1))


def _ask_for_the_order(column: Column, first: str) -> InputError:
    return InputError(
        f"column {column.title!r}: cannot tell what {brief(first)} holds; say "
        f"{option('point', column.title, LATITUDE_FIRST)}, or {LONGITUDE_FIRST}, or m if they are x and y; "
        f"or {option('point', NOT_THERE)} to ignore it"
    )


def _unit(column: Column, points: Array, systems: set[str | None], first: str) -> str:
    """An order of degrees, or a length. ``systems`` has the points' SRID: None in plain WKT, and '' for two numbers."""
    if column.unit in (LATITUDE_FIRST, LONGITUDE_FIRST) or column.symbol():
        return column.symbol() or column.unit
    title = plain_key(column.title)
    fits_as_given, fits_turned = not _beyond(points).any(), not _beyond(points[:, ::-1]).any()
    if "" in systems:
        if re.search(_LATITUDE_THEN_LONGITUDE, title) or re.search(_LONGITUDE_THEN_LATITUDE, title):
            return LATITUDE_FIRST if re.search(_LATITUDE_THEN_LONGITUDE, title) else LONGITUDE_FIRST
        if fits_as_given != fits_turned and np.ptp(points, axis=0).max() < _CITY_DEGREES:
            return LATITUDE_FIRST if fits_as_given else LONGITUDE_FIRST
        raise _ask_for_the_order(column, first)
    if column.unit or systems == {_WGS_84}:
        return LONGITUDE_FIRST
    if systems == {None} and re.search(_LATITUDE_THEN_LONGITUDE, title):
        raise _ask_for_the_order(column, first)  # its title and the standard disagree
    if systems == {None} and not _beyond(points[:, ::-1]).all():
        return LONGITUDE_FIRST
    if systems == {None} and fits_as_given and np.ptp(points, axis=0).max() < _CITY_DEGREES:
        raise _ask_for_the_order(column, first)
    return "m"


def read_points(table: Table, column: Column, reading: Reading) -> tuple[Array, bool]:
    """Latitude and longitude, or x and y in metres; and whether they are degrees."""
    systems: set[str | None] = set()
    known: dict[str, tuple[float, float]] = {}  # a trace repeats its stations' positions

    def parse(text: str) -> tuple[float, float]:
        if text not in known:
            if not (match := _WKT.fullmatch(text) or _PAIR.fullmatch(text)):
                raise InputError(
                    f"{brief(text)} is not a WKT point or two numbers; to ignore them, say {option('point', NOT_THERE)}"
                )
            systems.add(match[1])
            known[text] = parse_quantity(match[2]), parse_quantity(match[3])
        return known[text]

    points = table.each(column, parse)
    unit = _unit(column, points, systems, table.texts(column)[0])
    if unit not in (LATITUDE_FIRST, LONGITUDE_FIRST):
        reading.use(column, unit)
        return points * float(UNITS["m"][unit]), False
    degrees, order = (points, "latitude") if unit == LATITUDE_FIRST else (points[:, ::-1], "longitude")
    if (beyond := _beyond(degrees)).any():
        raise InputError(
            f"row {table.lines[beyond][0]}: the point is out of range as degrees with {order} first; "
            f"if it is in metres, say {option('point', column.title, 'm')}"
        )
    reading.use(column, f"degrees with {order} first")
    if systems == {None} and column.unit != unit and not _beyond(points).any():
        reading.notes.append(f"if latitude comes first, say {option('point', column.title, LATITUDE_FIRST)}")
    return degrees, True
