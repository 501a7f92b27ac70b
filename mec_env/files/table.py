"""Tables as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError
from mec_env.files import kinds
from mec_env.files.packing import is_workbook, read_bytes
from mec_env.files.quantities import UNITS, parse_quantity
from mec_env.files.reading import Column, Reading, listed
from mec_env.files.sheets import geojson_as_csv, workbook_as_csv
from mec_env.files.text import as_text, plain_key

ACCEPTED = "a table (CSV or .xlsx) or GeoJSON points"
_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_CHUNK_ROWS, _PIECE_LETTERS = 2000, 100_000
_INVISIBLE = "\u200b\ufeff"
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean")
_COMMA_DECIMAL = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)")  # and not a thousands separator
Row = tuple[int, list[str]]  # with its line number
# Given a row and the next, the row itself if it is the header, or a header to put above it.
HeaderOf = Callable[[list[str], list[str]], list[str] | None]


class Table(NamedTuple):
    header: list[str]
    lines: Array  # of each row in the file
    cells: Array  # text, of shape (rows, columns)
    decimal_commas: bool

    def take(self, rows: Array) -> "Table":
        return self._replace(lines=self.lines[rows], cells=self.cells[rows])

    def texts(self, column: Column) -> Array:
        return self.cells[:, column.position]

    def each(self, column: Column, parse: Callable[[str], object]) -> Array:
        """``parse`` of every cell, with the row and column in any error."""
        values = []
        try:
            for text in self.texts(column).tolist():
                values.append(parse(text))
        except InputError as error:
            raise InputError(f"row {self.lines[len(values)]}, column {column.title!r}: {error}") from None
        return np.array(values, dtype=float)

    def plain_numbers(self, column: Column) -> Array | None:
        """All at once, if every cell is a bare and finite number."""
        with suppress(ValueError):
            values = self.texts(column).astype(float)
            if np.isfinite(values).all() and not self.decimal_commas:
                return values
        return None

    def numbers(self, column: Column, dimension: str) -> Array:
        """In the base unit."""
        symbol, decimal = column.symbol(), "," if self.decimal_commas else None
        scale, values = Decimal(UNITS[dimension].get(symbol, "1")), self.plain_numbers(column)
        if values is not None and (scale == 1 or (values % 1 == 0).all()):  # then this rounds as decimals would
            return values * float(scale) if scale >= 1 else values / float(1 / scale)
        return self.each(
            column,
            lambda text: parse_quantity(
                f"{text} {symbol}".strip() if text[-1:].isdigit() else text, dimension, decimal
            ),
        )


def table_text(reading: Reading, most_bytes: int, most_rows: int) -> str:
    """The file as CSV, if it is any kind of table."""
    raw = read_bytes(reading.source, most_bytes)
    if is_workbook(raw):
        return workbook_as_csv(raw, reading, most_rows)
    text = as_text(raw, reading.notes.append, ACCEPTED)
    if (kind := kinds.text_kind(text)) == kinds.GEOJSON:
        return geojson_as_csv(text, most_rows)
    if kind:
        raise InputError(f"this is {kind}; expected {ACCEPTED}")
    return text


def _pieces(text: str) -> Iterator[str]:
    """Of whole lines. A ``StringIO`` of it all would take four bytes a letter."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_LETTERS) + 1 or len(text)
        yield text[start:end]
        start = end


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = chain.from_iterable(map(io.StringIO, _pieces(text)))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {line}: not valid CSV: {error}") from None


def _trimmed(rows: Iterator[Row]) -> Iterator[Row]:
    trimmed = ((line, [cell.strip().strip(_INVISIBLE) for cell in cells]) for line, cells in rows)
    return (row for row in trimmed if any(row[1]))


def _find_header(rows: Iterator[Row], header_of: HeaderOf) -> tuple[Row, list[str]] | None:
    above = next(rows, None)
    for row in islice(chain(rows, [(0, [])]), _ROWS_ABOVE_HEADER):
        if above and (header := header_of(above[1], row[1])):
            return above, header
        above = row
    return None


def _data_rows(text: str, delimiter: str, found: Row, header: list[str], reading: Reading) -> Iterator[Row]:
    (first, cells), rows = found, _rows(text, delimiter)
    if header is not cells:  # no header, so an earlier row as wide as this one is data too
        return (row for row in rows if row[0] >= first or (len(row[1]) >= len(header) and all(row[1][1:3])))
    if above := list(takewhile(lambda row: row[0] < first, _trimmed(_rows(text, delimiter)))):
        reading.notes.append(f"left out {len(above)} rows above the header")
    return (row for row in rows if row[0] > first)


def parse_table(text: str, reading: Reading, wanted: str, header_of: HeaderOf, most_rows: int = limits.ROWS) -> Table:
    """Find the delimiter and the header, and return the rows below it. ``wanted`` says what a header needs."""
    limits.check_count("rows", text.count("\n") - 1, most_rows)
    delimiters, problem = sorted(_DELIMITERS, key=lambda each: -text.count(each, 0, 10_000)), None
    for delimiter in delimiters:
        try:
            found = _find_header(_trimmed(_rows(text, delimiter)), header_of)
        except InputError as error:
            problem = problem or error
            continue
        if found:
            reading.titles.update(dict.fromkeys(found[1]))
            return _body(_data_rows(text, delimiter, *found, reading), found[1], reading, most_rows)
    if problem:
        raise problem
    top = [cells for _, cells in islice(_trimmed(_rows(text, delimiters[0])), _ROWS_ABOVE_HEADER)]
    widest = max(top, key=lambda cells: sum(map(bool, cells)), default=[])
    raise InputError(f"found no header with {wanted}; the titles seem to be {listed(widest) or 'missing'}")


def _chunk(rows: list[Row], width: int) -> tuple[Array, bool]:
    """Its cells, and whether any has a decimal comma."""
    for line, cells in rows:
        if len(cells) != width:
            if any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"row {line}: {len(cells)} cells under {width} columns; quote any cell with a delimiter in it"
                )
            cells[:] = (cells + [""] * width)[:width]
    flat = list(map(str.strip, chain.from_iterable(cells for _, cells in rows)))
    joined = "".join(flat)  # one search of it spares most tables a look at each cell
    if any(mark in joined for mark in _INVISIBLE):
        flat = [cell.strip(_INVISIBLE) for cell in flat]
    commas = "," in joined and any(map(_COMMA_DECIMAL.fullmatch, flat))
    return np.array(flat, StringDType()).reshape(len(rows), width), commas


def _body(rows: Iterator[Row], header: list[str], reading: Reading, most_rows: int) -> Table:
    """Without blank rows, repeated headers and a closing total."""
    chunks, lines, titles = [], [], np.array(header, StringDType())
    count, commas = 0, False
    while some := list(islice(rows, _CHUNK_ROWS)):
        limits.check_count("cells", (count := count + len(some)) * len(header), most_rows * limits.CELLS_PER_ROW)
        cells, has_commas = _chunk(some, len(header))
        filled = cells != ""
        is_header = 2 * ((cells == titles) & filled).sum(axis=1) > np.count_nonzero(titles != "")
        kept = filled.any(axis=1) & ~is_header
        commas = commas or has_commas
        chunks.append(cells if kept.all() else cells[kept])
        lines.append(np.array([line for line, _ in some])[kept])
    table = Table(header, np.concatenate(lines or [[]]), np.concatenate(chunks or [titles[:0]]), commas)
    if len(table.lines) and plain_key(label := next(filter(None, table.cells[-1]))) in _TOTALS:
        reading.notes.append(f"left out row {table.lines[-1]}, which is labelled {label!r}")
        table = table._replace(lines=table.lines[:-1], cells=table.cells[:-1])
    if not len(table.lines):
        raise InputError("there are no rows below the header")
    return table


def left_out(table: Table, unusable: Array, reading: Reading, why: str) -> Table:
    """Without those rows, and with a note of them."""
    if unusable.all():
        raise InputError(f"there are only rows {why}")
    if unusable.any():
        reading.notes.append(f"left out {unusable.sum()} rows {why}, the first being row {table.lines[unusable][0]}")
    return table.take(~unusable) if unusable.any() else table
