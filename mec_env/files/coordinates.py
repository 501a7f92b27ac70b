"""Positions in a table or a graph: degrees, a plane or WKT points, and the guesses that would be absurd."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.files.meanings import NOT_THERE, PIXELS, option
from mec_env.files.quantities import UNITS, parse_quantity
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table, left_out

WANTED = f"latitude and longitude, x and y, or WKT points (name them as in {option('latitude')} {option('longitude')})"
LARGEST_DEGREES = {"latitude": 90, "longitude": 180}
_POINT = re.compile(r"(?i)(?:SRID=(\d+);)?\s*POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)")
_WGS_84 = "4326"
_HALF_EQUATOR_M = 20_000e3
_FARTHEST_M = 1e8
# Stations are absurdly close below these spacings: at all, and if their coordinates could well be degrees.
_CLOSE_M, _CLOSE_IF_LIKE_DEGREES_M = 2.0, 10.0


class Axes(NamedTuple):
    first: Column  # latitude, x or the point
    second: Column  # longitude, y or the point again

    @property
    def guessed(self) -> bool:
        """Whether metres are only assumed."""
        return self.first.meaning == "x" and not (self.first.unit or self.second.unit)


class Positions(NamedTuple):
    table: Table  # the rows that have one
    coordinates: Array  # (rows, 2): latitude and longitude, or x and y in metres
    geographic: bool


def parse_degrees(value: object, axis: str, checked: bool = True) -> float:
    """Decimal degrees, with a point or a comma, and a sign or a hemisphere."""
    signs = "NS" if axis == "latitude" else "EW"
    sign = 1
    if isinstance(value, str):
        match = re.fullmatch(rf"([^°]*?) ?°? ?([{signs}]?)", value.strip().upper()[:100])
        if not match or (match[2] and match[1].startswith(("-", "\u2212"))):
            raise InputError(f"{brief(value)} is not a {axis} in decimal degrees")
        sign, value = -1 if match[2] == signs[1] else 1, match[1].replace(",", ".")
    degrees = sign * parse_quantity(value)
    if checked and abs(degrees) > LARGEST_DEGREES[axis]:
        swapped = "; are latitude and longitude swapped?" if abs(degrees) <= LARGEST_DEGREES["longitude"] else ""
        raise InputError(f"{axis} {degrees:g} is out of range{swapped}")
    return degrees


def find_axes(reading: Reading, header: list[str], first_row: list[str]) -> Axes | None:
    """What the user stated comes first, then degrees, a plane and points."""
    found = []
    for meanings in (("latitude", "longitude"), ("x", "y")):
        if (first := reading.find(meanings[0], header)) and (second := reading.find(meanings[1], header)):
            found.append(Axes(first, second))
    points = (
        Column(k, title, "", "point") for k, title in enumerate(header[: len(first_row)]) if _POINT.match(first_row[k])
    )
    if point := reading.find("point", header) or (None if reading.is_off("point") else next(points, None)):
        found.append(Axes(point, point))
    return max(found, key=lambda axes: axes.first.stated or axes.second.stated, default=None)


def read_positions(table: Table, axes: Axes, reading: Reading) -> Positions:
    missing = [np.isin(table.texts(column), ("", "NaN", "nan", "NA", "NULL", "null")) for column in axes]
    table = left_out(table, missing[0] & missing[1], reading, "with no coordinates")
    if axes.first.meaning == "point":
        coordinates, geographic = _points(table, axes.first, reading)
    elif geographic := axes.first.meaning == "latitude":
        coordinates = np.column_stack([_degrees(table, reading.use(column)) for column in axes])
    elif PIXELS in (axes.first.unit, axes.second.unit):
        raise InputError("these positions set the radio's distances, so they cannot be pixels")
    else:
        axes = with_one_unit(axes)
        coordinates = np.column_stack([table.numbers(reading.use(column), "m") for column in axes])
    if geographic:
        odd, cause = ~coordinates.any(axis=1), "0, 0 is a placeholder, not a place; mend or remove the row"
    else:
        odd, cause = np.abs(coordinates).max(axis=1) > _FARTHEST_M, "a coordinate is beyond 100,000 km"
    if odd.any():
        raise InputError(f"row {table.lines[odd.argmax()]}: {cause}")
    return Positions(table, coordinates, geographic)


def with_one_unit(axes: Axes) -> Axes:
    """A unit that the user states for one axis holds for the other."""
    unit = next((column.unit for column in axes if column.stated and column.unit), "")
    return Axes(*(column._replace(unit=column.unit or unit) for column in axes))


def _degrees(table: Table, column: Column) -> Array:
    column.symbol()
    values = table.plain_numbers(column)
    if values is not None and np.abs(values).max() <= LARGEST_DEGREES[column.meaning]:
        return values
    return table.each(column, partial(parse_degrees, axis=column.meaning))


def _points(table: Table, column: Column, reading: Reading) -> tuple[Array, bool]:
    """WKT has longitude first. Points are degrees if they can be, unless a unit or another system is named."""
    systems = set()

    def parse(text: str) -> tuple[float, float]:
        if not (match := _POINT.fullmatch(text)):
            raise InputError(f"{brief(text)} is not a WKT point; to ignore them, say {option('point', NOT_THERE)}")
        systems.add(match[1])
        return parse_quantity(match[2]), parse_quantity(match[3])

    points, symbol = table.each(column, parse), column.symbol()
    beyond = (np.abs(points[:, ::-1]) > list(LARGEST_DEGREES.values())).any(axis=1)
    in_degrees = column.unit or systems == {_WGS_84} or (systems == {None} and not beyond.all())
    if symbol or not in_degrees:
        reading.use(column, symbol or "m")
        return points * float(UNITS["m"][symbol or "m"]), False
    if beyond.any():
        raise InputError(
            f"row {table.lines[beyond][0]}: the point is out of range as longitude and latitude; "
            f"if it is in metres, say {option('point', column.title, 'm')}"
        )
    reading.use(column, "degrees")
    return points[:, ::-1], True


def spacing(points: Array) -> float:
    """The median distance from a place to the nearest other one; infinite if there is only one."""
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))


def check_metres(points: Array, axes: Axes, stations: bool) -> None:
    """Stop and ask if x and y, taken as metres, give an absurd network."""
    width = float(np.hypot(*np.ptp(points, axis=0)))
    like_degrees = (np.abs(points[:, ::-1]) <= list(LARGEST_DEGREES.values())).all() and (points % 1 != 0).any()
    if width > _HALF_EQUATOR_M:
        absurd = f"{width / 1e3:,.0f} km apart, which is wider than the Earth"
    elif stations and (apart := spacing(points)) < (_CLOSE_IF_LIKE_DEGREES_M if like_degrees else _CLOSE_M):
        absurd = f"about {apart:.2g} m apart"
    elif like_degrees and 0 < width < _CLOSE_M:
        absurd = f"all within {width:.2g} m"
    else:
        return
    x, y = axes.first.title, axes.second.title
    raise InputError(
        f"with {x} and {y} as metres, the places are {absurd}. If they are degrees, say {option('longitude', x)} "
        f"{option('latitude', y)}; or give their unit, as in {option('x', x, 'km')}; or {option('x', NOT_THERE)}"
    )
