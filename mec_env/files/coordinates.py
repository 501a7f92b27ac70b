"""Positions in a table or a graph: degrees, a plane or WKT points, and the guesses that would be absurd."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.files.meanings import NOT_THERE, PIXELS, option
from mec_env.files.odd_rows import missing
from mec_env.files.points import LARGEST_DEGREES, holds_points, read_points
from mec_env.files.quantities import parse_quantity
from mec_env.files.reading import Column, Reading
from mec_env.files.table import Table, left_out

WANTED, NEEDED = "latitude and longitude, x and y, or points", ("latitude", "longitude")
SAMPLED_ROWS = 20  # in which a column of points is looked for
_METRES_PER_DEGREE = 111_195.0  # of a great circle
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


def _point_column(reading: Reading, header: list[str], rows: Sequence[Sequence[str]]) -> Column | None:
    if (column := reading.find("point", header)) or reading.is_off("point"):
        return column
    found = (k for row in rows for k, title in enumerate(header[: len(row)]) if holds_points(title, row[k]))
    return next((Column(k, header[k], "", "point") for k in found), None)


def find_axes(reading: Reading, header: list[str], rows: Sequence[Sequence[str]]) -> Axes | None:
    """What the user stated comes first, then GeoJSON's geometry, degrees, a plane and points. ``rows`` are a sample."""
    found = []
    for meanings in (("latitude", "longitude"), ("x", "y")):
        if (first := reading.find(meanings[0], header)) and (second := reading.find(meanings[1], header)):
            found.append(Axes(first, second))
    if point := _point_column(reading, header, rows):
        found.insert(0 if reading.has_geometry else len(found), Axes(point, point))
    return max(found, key=lambda axes: axes.first.stated or axes.second.stated, default=None)


def read_positions(table: Table, axes: Axes, reading: Reading) -> tuple[Table, Array, bool]:
    """The rows that have one, their latitude and longitude or x and y in metres, and whether those are degrees."""
    absent = [missing(table.texts(column)) for column in axes]
    half = (absent[0] != absent[1])[~(absent[0] & absent[1])]
    table = left_out(table, {"with no coordinates": absent[0] & absent[1]}, reading, limited=False)
    table = left_out(table, {"with only one coordinate": half}, reading)
    if axes.first.meaning == "point":
        coordinates, geographic = read_points(table, axes.first, reading)
    elif geographic := axes.first.meaning == "latitude":
        coordinates = np.column_stack([_degrees(table, reading.use(column)) for column in axes])
    elif PIXELS in (axes.first.unit, axes.second.unit):
        raise InputError("these positions set the radio's distances, so they cannot be pixels")
    else:
        axes = with_one_unit(axes)
        coordinates = np.column_stack([table.numbers(reading.use(column), "m") for column in axes])
    if (far := np.abs(coordinates).max(axis=1) > _FARTHEST_M).any():
        raise InputError(f"row {table.lines[far.argmax()]}: a coordinate is beyond 100,000 km")
    if geographic and (nowhere := np.asarray(~coordinates.any(axis=1))).any():
        table = left_out(table, {"at 0, 0, which is a placeholder and not a place": nowhere}, reading)
        coordinates = coordinates[~nowhere]
    if axes.guessed:
        check_metres(coordinates, axes, stations=reading.file == "sites")
    reading.notes.append(span_of(coordinates, geographic))
    return table, coordinates, geographic


def span_of(coordinates: Array, geographic: bool) -> str:
    """In words, so that a wrong unit or order is seen at once."""
    if not geographic:
        return "its positions span {:,.0f} m in x by {:,.0f} m in y".format(*np.ptp(coordinates, axis=0))
    latitudes, longitudes = coordinates.T
    wide = min(np.ptp(longitudes), np.ptp(longitudes % 360))  # the second is for places around the date line
    east_m = wide * _METRES_PER_DEGREE * np.cos(np.radians(np.median(latitudes)))
    return (
        f"its positions span {east_m:,.0f} m east by {np.ptp(latitudes) * _METRES_PER_DEGREE:,.0f} m north, "
        f"around latitude {np.median(latitudes):.4f} and longitude {np.median(longitudes):.4f}"
    )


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
