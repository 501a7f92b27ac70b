"""The summary as a LaTeX table that needs no package, with the best of each column in bold."""

import string
import textwrap
from collections.abc import Sequence
from typing import Any

from jcora.reports.columns import COLUMNS, Best, Choice, value_of, value_text
from jcora.reports.layout import SOLVER, Cell, Page, Strip, blocks, points, table_for
from jcora.reports.names import ELLIPSIS
from jcora.reports.rows import BOUND, Row

_MINUS = "\u2212"
_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which would be read as options of the line break before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    ELLIPSIS: r"\ldots{}",
    _MINUS: "$-$",
}

# Widths in points, of Computer Modern at 8 pt and rounded up. Times is narrower.
_WIDTHS = {
    **dict.fromkeys(string.ascii_lowercase, 4.75),
    **dict.fromkeys(string.ascii_uppercase + "+_@w" + _MINUS, 6.7),
    **dict.fromkeys(string.digits + "ago/*", 4.3),
    **dict.fromkeys("cez", 3.8),
    **dict.fromkeys("rst()", 3.4),
    **dict.fromkeys("fj- ", 2.9),
    **dict.fromkeys("il.,:[]", 2.4),
    **dict.fromkeys("m%", 7.1),
    **dict.fromkeys("MW", 8.8),
    ELLIPSIS: 11.5,
}
_WIDEST = 8.8  # for any other character
_BOLD, _SMALLER = 1.16, 0.94  # the factors for bold and for \scriptsize
_PADDING = 3  # points on each side of a column
_LINE_OF_A_TITLE = 9  # characters

_ALIKE_ACCEPTANCE = 0.01
_BOLD_NOTE = "The best is in bold."
_HINDSIGHT_NOTE = "A solver with hindsight is never marked."
_SERVED_NOTE = "In {}, only solvers within a percentage point of the highest acceptance are compared."


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_ESCAPES))


def _breakable(text: str) -> str:
    """A long path may break at the end of a line."""
    return _escaped(text).replace("/", r"/\allowbreak{}")


def _title_lines(strip: Strip) -> list[str]:
    words = strip.title.replace("_", " ")
    return textwrap.wrap(words, _LINE_OF_A_TITLE, break_long_words=False, break_on_hyphens=False) or [strip.title]


def _in_print(strip: Strip) -> list[Cell]:
    """Numbers have a true minus sign, and an interval leaves its unit to the value above it."""
    if strip.name == SOLVER:
        return strip.cells
    signed = (Cell(*(text.replace("-", _MINUS) for text in cell)) for cell in strip.cells)
    return [cell._replace(aside=cell.aside.replace("%", "")) for cell in signed]


def _points_of(text: str) -> float:
    return sum(_WIDTHS.get(character, _WIDEST) for character in text)


def _width(strip: Strip) -> float:
    bold = _BOLD if strip.name in COLUMNS and COLUMNS[strip.name].best else 1
    return max(
        *map(_points_of, _title_lines(strip)),
        *(bold * _points_of(cell.text + cell.mark) for cell in _in_print(strip)),
        *(_SMALLER * _points_of(cell.aside) for cell in _in_print(strip)),
    )


# Those of LaTeX's own ``twocolumn`` article, which are narrower than IEEE's and ACM's.
_ONE_COLUMN = Page(width=229, between_columns=2 * _PADDING, width_of=_width, longest_name=14)
_BOTH_COLUMNS = _ONE_COLUMN._replace(width=469, longest_name=28)


def _competitors(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["solver"] != BOUND and not (row.get("failed") or row.get("hindsight"))]


def _serving_most(rows: Sequence[Row]) -> list[Row]:
    most = max((row.get("acceptance", 1) for row in rows), default=1)
    return [row for row in rows if row.get("acceptance", 1) >= most - _ALIKE_ACCEPTANCE]


def _best(rows: Sequence[Row], name: str) -> set[str]:
    """The solvers whose value reads as the best does. If all read alike, none is the best."""
    if name not in COLUMNS or not (column := COLUMNS[name]).best:
        return set()
    rivals = _competitors(rows)
    if len({value_text(row, name, column) for row in rivals}) < 2:
        return set()
    rivals = _serving_most(rivals) if column.best is Best.LEAST_OF_THE_SERVED else rivals
    values = [value for row in rivals if (value := value_of(row, name)) is not None]
    if name.startswith("vs_") and len(values) < len(rivals):
        values.append(0.0)  # of the rival itself, whose cell is empty
    if not values:
        return set()
    best = column.form(max(values) if column.best is Best.MOST else min(values))
    return {row["solver"] for row in rivals if value_text(row, name, column) == best}


def _notes_on_bold(groups: Sequence[Sequence[Row]], strips: Sequence[Strip]) -> list[str]:
    if not any(_best(rows, strip.name) for rows in groups for strip in strips):
        return []
    foreseeing = any(row.get("hindsight") and row["solver"] != BOUND for rows in groups for row in rows)
    rejecting = any(len(_serving_most(rivals)) < len(rivals) for rivals in map(_competitors, groups))
    served = [s.title for s in strips if s.name in COLUMNS and COLUMNS[s.name].best is Best.LEAST_OF_THE_SERVED]
    notes = [_BOLD_NOTE, *[_HINDSIGHT_NOTE] * foreseeing]
    return [" ".join([*notes, _SERVED_NOTE.format(", ".join(served))] if rejecting and served else notes)]


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _value(cell: Cell, bold: bool) -> str:
    return (rf"\textbf{{\boldmath {_escaped(cell.text)}}}" if bold else _escaped(cell.text)) + _escaped(cell.mark)


def _rows(cells: Sequence[Cell], bold: Sequence[bool]) -> list[str]:
    """A solver's values, and under them their intervals."""
    asides = [rf"{{\scriptsize {_escaped(cell.aside)}}}" if cell.aside else "" for cell in cells]
    return [_line(list(map(_value, cells, bold))), *([_line(asides)] if any(asides) else [])]


def _settings_line(settings: Sequence[str], columns: int, page: Page) -> str:
    words = ", ".join(settings)
    form = "l" if _BOLD * _points_of(words) <= page.width else f"p{{{page.width:g}pt}}"  # italics are wide too
    return _line([rf"\multicolumn{{{columns}}}{{@{{}}{form}@{{}}}}{{\raggedright\itshape {_breakable(words)}}}"])


def _header(strips: Sequence[Strip]) -> list[str]:
    titles = list(map(_title_lines, strips))
    height = max(map(len, titles))
    padded = ([""] * (height - len(lines)) + lines for lines in titles)
    return [_line(list(map(_escaped, line))) for line in zip(*padded, strict=True)]


def _tabular(results: dict[str, Any], strips: Sequence[Strip], page: Page) -> list[str]:
    summary, alignment = results["summary"], "l" + "r" * (len(strips) - 1)
    lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\hline", *_header(strips), r"\hline"]
    cells = list(zip(*map(_in_print, strips), strict=True))
    for settings, places in points(results, strips):
        lines += [_settings_line(settings, len(strips), page)] if settings else []
        best = [_best([summary[k] for k in places], strip.name) for strip in strips]
        for k in places:
            lines += _rows(cells[k], [summary[k]["solver"] in each for each in best])
        lines.append(r"\hline")
    return [*lines, r"\end{tabular}", r"\par\smallskip"]


def as_latex(results: dict[str, Any], columns: Choice = None, intervals: bool = True) -> str:
    """The default columns keep to one column of a paper. A choice that is wider becomes a ``table*``."""
    page, table = _ONE_COLUMN, table_for(results, _ONE_COLUMN, columns, intervals)
    if (columns or results.get("show")) and not page.fits(table.strips):
        page, table = _BOTH_COLUMNS, table_for(results, _BOTH_COLUMNS, columns, intervals)
    kind = "table" if page is _ONE_COLUMN else "table*"
    groups = [[results["summary"][k] for k in places] for _, places in points(results, table.strips)]
    notes = [*_notes_on_bold(groups, table.strips), *table.notes]
    lines = [
        rf"\begin{{{kind}}}",
        rf"\caption{{{_breakable(table.heading)}.}}",
        rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{_PADDING}pt}}",
        *(line for strips in blocks(table, page) for line in _tabular(results, strips, page)),
        *([r"\raggedright\scriptsize", *map(_breakable, notes)] if notes else []),
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
