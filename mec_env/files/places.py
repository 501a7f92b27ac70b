"""Tables of sites or users: EUA, OpenCelliD, or any with positions."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import about
from mec_env.files.coordinates import NEEDED, SAMPLED_ROWS, WANTED, find_axes, read_positions
from mec_env.files.quantities import check_clock
from mec_env.files.reading import Reading
from mec_env.files.schema import check_positive
from mec_env.files.table import Table, parse_table, table_text

_RADIO = re.compile("gsm|umts|cdma|lte|nr", re.IGNORECASE)
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_LONGEST_NAME = 200


class Places(NamedTuple):
    coordinates: Array  # (places, 2): latitude and longitude, or x and y in metres; NaN where unknown
    geographic: bool
    names: tuple[str, ...]  # empty if there are none
    capacity_hz: Array  # NaN where not given
    memory_bytes: Array  # likewise
    rows: Array  # in the file

    def take(self, indices: Array) -> "Places":
        names = tuple(self.names[k] for k in indices) if self.names else ()
        columns = self.capacity_hz[indices], self.memory_bytes[indices], self.rows[indices]
        return Places(self.coordinates[indices], self.geographic, names, *columns)


def bare_places(coordinates: Array, geographic: bool) -> Places:
    unknown = np.full(len(coordinates), math.nan)
    return Places(coordinates, geographic, (), unknown, unknown, np.arange(len(coordinates)))


def tidy_name(name: object) -> str:
    return " ".join(str(name).split())[:_LONGEST_NAME]


def _is_opencellid(cells: list[str]) -> bool:
    width = len(_OPENCELLID.split())
    fits = len(cells) >= width and not any(cells[width:])
    return fits and cells[1].partition(".")[0].isdecimal() and bool(_RADIO.search(cells[0]))


def _of_each_site(
    table: Table, reading: Reading, meaning: str, dimension: str, check: Callable[[float], float]
) -> Array:
    column = reading.find(meaning, table.header) if reading.file == "sites" else None
    if not column:
        return np.full(len(table.lines), math.nan)
    values = table.numbers_where_given(reading.use(column), dimension)
    for row in np.flatnonzero(~np.isnan(values)):
        with about(f"row {table.lines[row]}, column {column.title!r}"):
            check(values[row])
    return values


def read_places(reading: Reading) -> Places:
    def header_of(cells: list[str], below: list[str]) -> list[str] | None:
        return _OPENCELLID.split() if _is_opencellid(cells) else cells if find_axes(reading, cells, [below]) else None

    with about(reading.source):
        text = table_text(reading, header_of, limits.FILE_BYTES, limits.ROWS)
        table = parse_table(text, reading, WANTED, NEEDED, header_of, limits.ROWS)
        axes = find_axes(reading, table.header, table.cells[:SAMPLED_ROWS].tolist())
        assert axes
        table, coordinates, geographic = read_positions(table, axes, reading)
        named = reading.find("name", table.header)
        names = tuple(map(tidy_name, table.texts(reading.use(named)))) if named else ()
        capacities = _of_each_site(table, reading, "capacity", "Hz", check_clock)
        memories = _of_each_site(table, reading, "memory", "B", check_positive)
        return Places(coordinates, geographic, names, capacities, memories, table.lines)
