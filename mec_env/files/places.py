"""Tables of sites or users: EUA, OpenCelliD, or any with latitude and longitude or x and y."""

import math
import re
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, PathLike
from mec_env.errors import InputError, about, brief, log
from mec_env.files.quantities import check_clock, parse_quantity
from mec_env.files.table import Column, Table, find_column, read_table
from mec_env.files.text import plain_key

LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_X, _Y = ("x", "easting"), ("y", "northing")
_NAMES = ("name", "label", "site", "site_id", "id", "cell")
_DEGREES = ("", "deg", "degree", "degrees", "dd", "wgs")
_METRES = {"": "m", "m": "m", "meters": "m", "metres": "m", "km": "km"}
_HERTZ = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_RADIO = re.compile("gsm|umts|cdma|lte|nr", re.IGNORECASE)
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"


class Places(NamedTuple):
    coordinates: Array  # (places, 2): latitude and longitude, or x and y in metres; NaN where unknown
    geographic: bool
    names: tuple[str, ...]  # empty if there are none
    capacity_hz: Array  # NaN where not given
    rows: Array  # in the file

    def take(self, indices: Array) -> "Places":
        names = tuple(self.names[k] for k in indices) if self.names else ()
        return Places(self.coordinates[indices], self.geographic, names, self.capacity_hz[indices], self.rows[indices])


def parse_degrees(value: object, axis: str) -> float:
    """Decimal degrees, with a point or a comma, and a sign or a hemisphere."""
    signs = "NS" if axis == "latitude" else "EW"
    sign = 1
    if isinstance(value, str):
        match = re.fullmatch(rf"([^°]*?) ?°? ?([{signs}]?)", value.strip().upper()[:100])
        if not match or (match[2] and match[1].startswith(("-", "\u2212"))):
            raise InputError(f"{brief(value)} is not a {axis} in decimal degrees")
        sign, value = -1 if match[2] == signs[1] else 1, match[1].replace(",", ".")
    degrees = sign * parse_quantity(value)
    if abs(degrees) > (90 if axis == "latitude" else 180):
        swapped = "; are latitude and longitude swapped?" if abs(degrees) <= 180 else ""
        raise InputError(f"{axis} {degrees:g} is out of range{swapped}")
    return degrees


def _axes(header: list[str]) -> tuple[Column, Column, bool] | None:
    for first, second, geographic in ((LATITUDE, LONGITUDE, True), (_X, _Y, False)):
        if (a := find_column(header, first)) and (b := find_column(header, second)):
            return a, b, geographic
    return None


def _header_of(cells: list[str]) -> list[str] | None:
    if len(cells) >= 14 and not any(cells[14:]) and cells[1].partition(".")[0].isdecimal() and _RADIO.search(cells[0]):
        return _OPENCELLID.split()
    return cells if _axes(cells) else None


def _degrees(table: Table, column: Column, axis: str) -> list[float]:
    if column.unit not in _DEGREES:
        raise InputError(f"column {column.title!r}: unknown unit {column.unit!r}; expected decimal degrees")
    values = []
    for line, cells in table.rows:
        with about(f"row {line}, column {column.title!r}"):
            values.append(parse_degrees(cells[column.position], axis))
    return values


def _capacities(table: Table) -> Array:
    capacities = np.full(len(table.rows), math.nan)
    column = table.column("capacity")
    if column and column.unit in _HERTZ:
        given = [k for k, (_, cells) in enumerate(table.rows) if cells[column.position]]
        for k, value in zip(
            given, table._replace(rows=[table.rows[k] for k in given]).numbers(column, "Hz", _HERTZ), strict=True
        ):
            with about(f"row {table.rows[k][0]}, column {column.title!r}"):
                capacities[k] = check_clock(value)
    elif column:
        raise InputError(
            f"column {column.title!r}: give its unit, as in 'capacity_ghz', or rename it if it is no clock"
        )
    return capacities


def read_places(path: PathLike) -> Places:
    with about(path):
        table = read_table(path, "latitude and longitude, or x and y", _header_of)
        axes = _axes(table.header)
        assert axes
        a, b, geographic = axes
        placed = [(line, cells) for line, cells in table.rows if cells[a.position] or cells[b.position]]
        if len(placed) < len(table.rows):
            first = next(line for line, cells in table.rows if not (cells[a.position] or cells[b.position]))
            log.warning(
                "%s: left out %d rows with no coordinates, the first being row %d",
                path,
                len(table.rows) - len(placed),
                first,
            )
        if not placed:
            raise InputError("no row has coordinates")
        table, rows = table._replace(rows=placed), np.array([line for line, _ in placed])
        if geographic:
            coordinates = np.column_stack((_degrees(table, a, "latitude"), _degrees(table, b, "longitude")))
            odd, cause = (~coordinates.any(axis=1), "0, 0 is a placeholder, not a place; mend or remove the row")
        else:
            coordinates = np.column_stack([table.numbers(column, "m", _METRES) for column in (a, b)])
            odd, cause = np.abs(coordinates).max(axis=1) > 1e8, "a coordinate is beyond 100,000 km"
        if odd.any():
            raise InputError(f"row {rows[odd.argmax()]}: {cause}")
        keys = [plain_key(title) for title in table.header]
        named = next((keys.index(name) for name in _NAMES if name in keys), None)
        names = () if named is None else tuple(" ".join(cells[named].split())[:200] for _, cells in placed)
        return Places(coordinates, geographic, names, _capacities(table), rows)
