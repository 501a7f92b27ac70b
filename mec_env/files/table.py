"""Tables as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError
from mec_env.files import kinds
from mec_env.files.headers import ROWS_ABOVE_HEADER, HeaderOf, Row, find_header, no_header
from mec_env.files.meanings import NOT_THERE, option
from mec_env.files.odd_rows import missing
from mec_env.files.packing import is_workbook, read_bytes
from mec_env.files.quantities import UNITS, parse_quantity
from mec_env.files.reading import Column, Reading
from mec_env.files.sheets import UNSAVED_FORMULA, geojson_as_csv, workbook_as_csv
from mec_env.files.text import as_text, plain_key

ACCEPTED = "a table (CSV, .xlsx or a DataFrame) or GeoJSON points"
_DELIMITERS = ";,\t|"
_SAMPLE_LETTERS = 10_000  # from which the delimiter is judged
_CHUNK_ROWS, _PIECE_LETTERS = 2000, 100_000
_INVISIBLE = "\u200b\ufeff"
_OPTIONAL = ("end", "hold", "data", "deadline", "cycles", "cycles_per_bit", "capacity", "memory")
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean")
_COUNTED, _FINE = ("bit", "B"), ("ms", "us", "ns")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})*|0")
_COMMA_DECIMAL = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)")  # and not a thousands separator


class Table(NamedTuple):
    header: list[str]
    lines: Array  # of each row in the file
    cells: Array  # text, of shape (rows, columns)
    decimal_commas: bool
    unsaved_formulas: bool = False  # whether any cell is one

    def take(self, rows: Array) -> "Table":
        return self._replace(lines=self.lines[rows], cells=self.cells[rows])

    def texts(self, column: Column) -> Array:
        texts = self.cells[:, column.position]
        if self.unsaved_formulas and (unsaved := texts == UNSAVED_FORMULA).any():
            raise InputError(
                f"row {self.lines[unsaved][0]}, column {column.title!r}: its formulas have no stored values; "
                "open the workbook in a spreadsheet program and save it, or write the values themselves"
            )
        return texts

    def each(self, column: Column, parse: Callable[[str], object]) -> Array:
        """``parse`` of every cell, with the row and column in any error."""
        values, texts = [], self.texts(column)
        try:
            for text in texts.tolist():
                values.append(parse(text))
        except InputError as error:
            ignoring = f"; to ignore it, say {option(column.meaning, NOT_THERE)}" * (column.meaning in _OPTIONAL)
            raise InputError(f"row {self.lines[len(values)]}, column {column.title!r}: {error}{ignoring}") from None
        return np.array(values, dtype=float)

    def plain_numbers(self, column: Column) -> Array | None:
        """All at once, if every cell is a bare and finite number."""
        texts = self.texts(column)
        with suppress(ValueError):
            values = texts.astype(float)
            if np.isfinite(values).all() and not self.decimal_commas:
                return values
        return None

    def _in_thousands(self, column: Column) -> Array | None:
        """Bits and bytes are whole, so a mark before three digits is one of thousands, if all the column has it so."""
        texts = self.texts(column).tolist()
        if not all(map(_THOUSANDS.fullmatch, texts)):
            return None
        if not self.decimal_commas and any("." in text for text in texts):
            if column.stated:
                return None
            raise InputError(
                f"column {column.title!r}: a point, as in {max(texts, key=len)}, may mark thousands; write the numbers "
                f"without it, or if it marks decimals, say {column.option(column.unit)}"
            )
        mark = "." if self.decimal_commas else ","
        digits = [text.replace(mark, "") for text in texts]
        return np.array(digits, float) if all(map(str.isdecimal, digits)) else None

    def numbers(self, column: Column, dimension: str) -> Array:
        """In the base unit."""
        symbol, decimal = column.symbol(), "," if self.decimal_commas else None
        scale, values = Decimal(UNITS[dimension].get(symbol, "1")), self.plain_numbers(column)
        points = np.strings.find(self.texts(column), ".") >= 0
        mixed = symbol in _FINE and values is not None and points.any() and not points.all()  # as 250 and 1.500
        if mixed or (symbol in _COUNTED and (values is None or points.any())):
            whole = self._in_thousands(column)
            values = values if whole is None else whole
        exact = scale % 1 == 0 or (1 / scale) % 1 == 0
        if values is not None and (scale == 1 or (exact and (values % 1 == 0).all())):  # this rounds as decimals would
            return values * float(scale) if scale >= 1 else values / float(1 / scale)
        return self.each(
            column,
            lambda text: parse_quantity(
                f"{text} {symbol}".strip() if text[-1:].isdigit() and ":" not in text else text, dimension, decimal
            ),
        )

    def numbers_where_given(self, column: Column, dimension: str) -> Array:
        """NaN in the other rows."""
        values, given = np.full(len(self.lines), np.nan), ~missing(self.texts(column))
        values[given] = self.take(given).numbers(column, dimension)
        return values


def _has_header(reading: Reading, header_of: HeaderOf, text: str) -> bool:
    """Of a sheet's CSV."""
    with suppress(InputError):
        return find_header(_trimmed(_rows(text, ",")), reading, header_of) is not None
    return True  # one that needs mending


def file_text(reading: Reading, header_of: HeaderOf, most_bytes: int, most_rows: int, accepted: str) -> str:
    """A workbook or a table from Python comes as CSV."""
    if reading.from_python:
        return reading.from_python.text()
    raw = read_bytes(reading.source, most_bytes)
    if is_workbook(raw):
        return workbook_as_csv(raw, reading, partial(_has_header, reading, header_of), most_rows)
    return as_text(raw, reading.notes.append, accepted)


def table_text(reading: Reading, header_of: HeaderOf, most_bytes: int, most_rows: int) -> str:
    """The file as CSV, if it is any kind of table."""
    text = file_text(reading, header_of, most_bytes, most_rows, ACCEPTED)
    if (kind := kinds.text_kind(text)) == kinds.GEOJSON:
        return geojson_as_csv(text, reading, most_rows)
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


def _data_rows(text: str, delimiter: str, found: Row, header: list[str], reading: Reading) -> Iterator[Row]:
    (first, cells), rows = found, _rows(text, delimiter)
    if header is not cells:  # no header, so an earlier row as wide as this one is data too
        return (row for row in rows if row[0] >= first or (len(row[1]) >= len(header) and all(row[1][1:3])))
    if above := list(takewhile(lambda row: row[0] < first, _trimmed(_rows(text, delimiter)))):
        reading.notes.append(f"left out {len(above)} rows above the header")
    return (row for row in rows if row[0] > first)


def _delimiters(text: str) -> list[str]:
    """The likeliest first. Spaces divide cells only where nothing else could."""
    sample = re.sub(r",\+(?=[A-Za-z])", "", text[:_SAMPLE_LETTERS])  # as inside Rocketfuel's names
    marks = sorted(_DELIMITERS, key=lambda each: -sample.count(each) * (2 if each == ";" else 1))  # decimal commas
    if marks[0] in sample:
        return marks
    widths = {len(line.split()) for line in sample.splitlines()[:ROWS_ABOVE_HEADER]} - {0}
    return [" ", ";"] if len(widths) == 1 and widths != {1} and ":" not in sample else [";", " "]


def parse_table(
    text: str, reading: Reading, wanted: str, meanings: Sequence[str], header_of: HeaderOf, most_rows: int
) -> Table:
    """Find the delimiter and the header, and return the rows below it.

    ``wanted`` says in words what a header needs, and ``meanings`` are the columns that would do.
    """
    limits.check_count("rows", text.count("\n") - 1, most_rows)
    delimiters, problem = [reading.delimiter] if reading.delimiter else _delimiters(text), None
    for delimiter in delimiters:
        try:
            found = find_header(_trimmed(_rows(text, delimiter)), reading, header_of)
        except InputError as error:
            problem = problem or error
            continue
        if found:
            reading.titles.update(dict.fromkeys(found[1]))
            table = _body(_data_rows(text, delimiter, *found, reading), found[1], reading, most_rows)
            lines = table.lines - 2 if reading.from_python else table.lines  # Python counts rows from 0
            return table._replace(lines=lines, unsaved_formulas=UNSAVED_FORMULA in text)
    if problem:
        raise problem
    top = [cells for _, cells in islice(_trimmed(_rows(text, delimiters[0])), ROWS_ABOVE_HEADER)]
    raise no_header(top, reading, wanted, meanings)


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
    titled = not all(map(str.isdecimal, header))  # or a row of data could equal it
    chunks, lines, titles = [], [], np.array(header, StringDType())
    count, commas = 0, False
    while some := list(islice(rows, _CHUNK_ROWS)):
        limits.check_count("cells", (count := count + len(some)) * len(header), most_rows * limits.CELLS_PER_ROW)
        cells, has_commas = _chunk(some, len(header))
        filled = cells != ""
        is_header = 2 * ((cells == titles) & filled).sum(axis=1) > np.count_nonzero(titles != "")
        kept = filled.any(axis=1) & ~(is_header & titled)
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


def left_out(table: Table, causes: Mapping[str, Array], reading: Reading, limited: bool = True) -> Table:
    """Without the rows that have one of the ``causes``, and with a note of them."""
    kept = reading.odd_rows.usable(table.lines, causes, limited)
    return table if kept.all() else table.take(kept)
