"""Where a table's header is, whether it has one, and what to say when none fits."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise

from mec_env.errors import InputError
from mec_env.files.meanings import option
from mec_env.files.reading import Reading, listed, resembled
from mec_env.files.text import plain_key

ROWS_ABOVE_HEADER = 50
Row = tuple[int, list[str]]  # with its line number
# Given a row and the next, the row itself if it is the header, or a header to put above it.
HeaderOf = Callable[[list[str], list[str]], list[str] | None]

_VALUE = re.compile(r"(?i)[(\[]?[+\u2212-]?[.,]?\d|(SRID=\d+;)?POINT\b|\w{3,9}\.?,? +(\w{3,9} +)?\d{1,2}\b.*\d{4}")
_NAMES = ("name", "user", "source", "target")  # meanings whose values look no different from titles
_EDGE_TITLES = ("source", "from", "src")
_INSTEAD = {"time": ("end", "hold"), "latitude": ("x", "y")}  # columns that would do as well
_SMALLEST_MATRIX = 3
_PERIODS = 4  # titles that rise in equal steps, which show a table of counts
_FEWEST_COUNTED = 3  # a shorter row that counts, such as 0,1, may well be data


def is_value(cell: str) -> bool:
    """Whether it begins as a number, a date or a point does."""
    return bool(_VALUE.match(cell))


def _are_titles(cells: list[str], below: list[str], numbered: dict[str, int]) -> bool:
    """For a table whose columns the user names by number."""
    if measures := [position for meaning, position in numbered.items() if meaning not in _NAMES]:
        return any(cells[position] and not is_value(cells[position]) for position in measures)
    words_over_numbers = (top and not is_value(top) and is_value(low) for top, low in zip(cells, below, strict=False))
    return any(words_over_numbers) or any(plain_key(cell) in _EDGE_TITLES for cell in cells)


def _header(cells: list[str], below: list[str], reading: Reading, header_of: HeaderOf) -> list[str] | None:
    numbered = reading.numbered(cells)
    if not numbered or reading.from_python:
        return header_of(cells, below)
    counts = cells in ([str(first + k) for k in range(len(cells))] for first in (0, 1))
    if counts and (reading.names_a_zero() or (len(cells) >= _FEWEST_COUNTED and reading.file != "topology")):
        if not (header := header_of(cells, below)):  # as pandas titles its columns
            raise InputError(f"its titles are the numbers {listed(cells)}, so name its columns by those")
        return header
    if max(numbered.values()) >= len(cells) or not any(cells[position] for position in numbered.values()):
        return None
    if _are_titles(cells, below, numbered):
        is_caption = sum(map(bool, cells)) == 1 < sum(map(bool, below))
        return None if is_caption else header_of(cells, below)
    return header_of([str(1 + position) for position in range(len(cells))], cells)


def find_header(rows: Iterator[Row], reading: Reading, header_of: HeaderOf) -> tuple[Row, list[str]] | None:
    """The row that is the header or the first of the data, and the titles."""
    above = next(rows, None)
    for row in islice(chain(rows, [(0, [])]), 1 if reading.from_python else ROWS_ABOVE_HEADER):
        if above and (header := _header(above[1], row[1], reading, header_of)):
            return above, header
        above = row
    return None


def _is_matrix(rows: Sequence[list[str]]) -> bool:
    """With the nodes' names along both sides, or square and with nothing on its diagonal."""
    if len(rows) < _SMALLEST_MATRIX or len(rows[-1]) < _SMALLEST_MATRIX:
        return False
    names = [row[0] for row in rows[1:]]
    diagonal = {row[k] for k, row in enumerate(rows) if k < len(row)}
    square = len(rows) == min(len(rows[0]), ROWS_ABOVE_HEADER) and diagonal <= {"", "0", "0.0", "-"}
    return square or names in (rows[0][1:][: len(names)], rows[0][: len(names)])


def by_number(meanings: Sequence[str]) -> str:
    return " ".join(option(meaning, str(1 + k)) for k, meaning in enumerate(meanings))


def naming(meanings: Sequence[str], titles: Sequence[str]) -> str:
    """Options that name these columns. A title is filled in where no other resembles its meaning."""

    def alike(meaning: str) -> list[str]:
        return [title for title in titles if meaning in resembled(title)]

    if meanings[0] in _INSTEAD and not alike(meanings[0]) and alike(_INSTEAD[meanings[0]][0]):
        meanings = _INSTEAD[meanings[0]]
    return " ".join(option(each, *alike(each)) if len(alike(each)) == 1 else option(each) for each in meanings)


def check_not_counts(titles: Sequence[str]) -> None:
    """Refuse a trace that has a label and then a column for each period."""
    periods = [int(re.sub(r"\D", "", title)[:20] or 0) for title in titles if is_value(title)][:_PERIODS]
    steps = {later - earlier for earlier, later in pairwise(periods)}
    if len(periods) == _PERIODS and len(steps) == 1 and min(steps) > 0 and not is_value(titles[0]):
        first = list(map(is_value, titles)).index(True)
        repeated = f"{{'time_min': numpy.repeat(range({len(titles) - first}), table.iloc[:, {first}:].sum())}}"
        cause = "its columns seem to be counts for each period, but a trace has a row for each arrival"
        raise InputError(f"{cause}; if the periods are minutes, give {repeated} of its DataFrame")


def no_header(rows: Sequence[list[str]], reading: Reading, wanted: str, meanings: Sequence[str]) -> InputError:
    """``rows`` are the first of the file. ``meanings`` are those of the least that it must have."""
    if reading.file == "topology" and _is_matrix(rows):
        return InputError(
            "this is a matrix; expected a table with a row for each edge, under the titles source and target, "
            "or a graph. In Python, networkx.from_pandas_adjacency makes one"
        )
    titles = max(rows, key=lambda cells: sum(bool(cell) and not is_value(cell) for cell in cells), default=[])
    if reading.file == "arrivals":
        check_not_counts(titles)
    values, filled = sum(map(is_value, titles)), sum(map(bool, titles))
    like_the_rest = rows and values and values >= sum(map(is_value, rows[-1]))
    if not reading.from_python and (like_the_rest or 2 * values > filled):
        in_order = len(rows[0]) == len(meanings) or reading.file == "topology"
        numbers = by_number(meanings) if in_order else " ".join(option(each, "NUMBER") for each in meanings)
        return InputError(
            f"found no header with {wanted}. Its first row is {listed(rows[0])}; if it has no header, "
            f"name its columns by number, counted from 1, as in {numbers}"
        )
    return InputError(
        f"found no header with {wanted}; the titles seem to be {listed(titles) or 'missing'}. "
        f"Name its columns by title or number, as in {naming(meanings, titles)}"
    )
