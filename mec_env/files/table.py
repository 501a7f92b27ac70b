"""CSV tables as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, about, log
from mec_env.files.quantities import parse_quantity
from mec_env.files.text import plain_key, read_text

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean")
_COMMA_DECIMAL = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)")  # and not a thousands separator


class Column(NamedTuple):
    position: int
    title: str
    unit: str  # what follows the name in the title, such as "km"


class Table(NamedTuple):
    header: list[str]
    rows: list[tuple[int, list[str]]]  # each with its line number, and as long as the header

    def column(self, *names: str) -> Column | None:
        return find_column(self.header, names)

    def numbers(self, column: Column, dimension: str, units: Mapping[str, str]) -> list[float]:
        """A column in its base unit. ``units`` maps each unit that its title may name to the symbol."""
        if column.unit not in units:
            known = ", ".join(filter(None, units)) or "none"
            raise InputError(f"column {column.title!r}: unknown unit {column.unit!r}; known: {known}")
        commas = any(_COMMA_DECIMAL.fullmatch(cell) for _, cells in self.rows for cell in cells if "," in cell)
        values = []
        for line, cells in self.rows:
            text = cells[column.position]
            with about(f"row {line}, column {column.title!r}"):
                with_unit = f"{text} {units[column.unit]}" if text[-1:].isdigit() else text
                values.append(parse_quantity(with_unit.strip(), dimension, "," if commas else None))
        return values


def find_column(header: Sequence[str], names: Sequence[str]) -> Column | None:
    """The column titled one of ``names``, perhaps with a unit after it. A title with no unit is preferred."""
    found = [
        Column(position, title, match[1] or "")
        for position, title in enumerate(header)
        if len(title) < 100 and (match := re.fullmatch(rf"(?:{'|'.join(names)})(?:_([a-z]+))?", _unsplit(title)))
    ]
    found = [column for column in found if not column.unit] or found
    if len(found) > 1:
        raise InputError(f"columns {found[0].title!r} and {found[1].title!r} are both {names[0]}; keep one")
    return found[0] if found else None


def _unsplit(title: str) -> str:
    """``plain_key``, but with a unit such as ``kHz`` left whole."""
    return plain_key(re.sub(r"(?i)\b[kmg]?hz\b|(?<=_)[kmg]?hz", lambda unit: unit[0].lower(), title))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {line}: not valid CSV: {error}") from None


def read_table(path: PathLike, wanted: str, header_of: Callable[[list[str]], list[str] | None]) -> Table:
    """Find the delimiter and the header, and return the rows below it.

    ``header_of`` returns the row that it is given if that is the header, or a header to put above it.
    """
    text = read_text(path)
    limits.check_count("rows", text.count("\n"), limits.ROWS)
    problem = InputError(f"found no header with {wanted} in the first {_ROWS_ABOVE_HEADER} rows")
    for delimiter in sorted(_DELIMITERS, key=lambda each: -text.count(each, 0, 10_000)):
        rows = _rows(text, delimiter)
        try:
            found = next(
                ((row, header) for row in islice(rows, _ROWS_ABOVE_HEADER) if (header := header_of(row[1]))), None
            )
        except InputError as error:
            problem = error
            continue
        if found:
            first, header = found
            if header is not first[1]:  # no header, so an earlier row as wide as this one is data too
                rows = (
                    row
                    for row in _rows(text, delimiter)
                    if row[0] >= first[0] or (len(row[1]) >= len(header) and all(row[1][1:3]))
                )
            return Table(header, _body(path, list(rows), header))
    raise problem


def _body(path: PathLike, rows: list[tuple[int, list[str]]], header: list[str]) -> list[tuple[int, list[str]]]:
    limits.check_count("cells", len(rows) * len(header), limits.CELLS)
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"row {line}: {len(cells)} cells under {len(header)} columns; quote any cell with a delimiter in it"
            )
    if rows and (label := next(filter(None, rows[-1][1]))) and plain_key(label) in _TOTALS:
        log.warning("%s: left out row %d, which is labelled %r", path, rows.pop()[0], label)
    body = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows if cells != header]
    if not body:
        raise InputError("there are no rows below the header")
    return body
