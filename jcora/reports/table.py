"""The summary as a table in plain text, Markdown or HTML."""

import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

from rich.cells import cell_len
from tabulate import tabulate

from jcora.reports.columns import Choice
from jcora.reports.layout import Page, Strip, Table, blocks, points, table_for
from jcora.reports.setting_text import varied_text

_MORE = 'For more columns, give --show all, or in Python call to_text("all").'


def _characters(strip: Strip) -> int:
    return max(map(cell_len, (strip.title, *(cell.in_one_line() for cell in strip.cells))))


_TERMINAL = Page(width=100, between_columns=2, width_of=_characters, longest_name=20, has_all_of_queues=True)


def _wrapped(text: str) -> str:
    """A character of Chinese takes two columns of a terminal."""
    width = int(_TERMINAL.width)
    while True:
        lines = textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)
        if all(cell_len(line) <= _TERMINAL.width for line in lines):
            return "\n".join(lines)
        width -= 1


def _plain_lines(strips: Sequence[Strip]) -> list[str]:
    """The header and each row, with the first column to the left and the others to the right."""
    columns: list[list[str]] = []
    for strip in strips:
        texts, width = [strip.title, *(cell.in_one_line() for cell in strip.cells)], _characters(strip)
        gaps = (" " * (width - cell_len(text)) for text in texts)
        columns.append([gap + text if columns else text + gap for text, gap in zip(texts, gaps, strict=True)])
    return [(" " * int(_TERMINAL.between_columns)).join(line).rstrip() for line in zip(*columns, strict=True)]


def _plain_block(results: dict[str, Any], strips: Sequence[Strip]) -> str:
    """The varied settings stand above their rows, where they take no width."""
    header, *rows = _plain_lines(strips)
    lines = [header]
    for settings, places in points(results, strips):
        lines += ["", _wrapped(", ".join(settings))] if settings else []
        lines += [rows[k] for k in places]
    return "\n".join(lines)


def as_text(results: dict[str, Any], columns: Choice = None) -> str:
    table = table_for(results, _TERMINAL, columns)
    notes = [*table.notes, _MORE] if columns is None and not results.get("show") else table.notes
    parts = [_plain_block(results, strips) for strips in blocks(table, _TERMINAL)]
    return "\n\n".join(filter(None, (_wrapped(table.heading), *parts, "\n".join(map(_wrapped, notes)))))


def _grid(results: dict[str, Any], table: Table) -> list[list[str]]:
    summary = results["summary"]
    columns = [[name, *(varied_text(name, row[name]) for row in summary)] for name in results.get("vary", ())]
    columns += [[strip.title, *(cell.in_one_line() for cell in strip.cells)] for strip in table.strips]
    return [list(line) for line in zip(*columns, strict=True)]


def _unshortened(results: dict[str, Any], columns: Choice) -> Table:
    """With the columns of the text, for a page that wraps or scrolls."""
    return table_for(results, _TERMINAL, columns, shorten=False)


def table_of(results: dict[str, Any], columns: Choice = None) -> list[list[str]]:
    """The header and a line for each solver. The varied settings come first."""
    return _grid(results, _unshortened(results, columns))


def as_html(results: dict[str, Any]) -> str:
    """A fragment, for a notebook."""
    table = _unshortened(results, None)
    lines = _grid(results, table)
    alignments = ["left", *["right"] * (len(lines[0]) - 1)]
    heading, *below = (f"<p>{escape(text)}</p>" for text in (table.heading, *table.notes))
    return "\n".join([heading, tabulate(lines, "firstrow", "html", colalign=alignments, disable_numparse=True), *below])


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>&!~$#]|\](?=[(\[])", r"\\\g<0>", " ".join(text.split()))


def markdown_table(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """The cells are Markdown already."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, rule, *lines))


def as_markdown(results: dict[str, Any], columns: Choice = None) -> str:
    table = _unshortened(results, columns)
    header, *lines = ([_for_markdown(cell) for cell in line] for line in _grid(results, table))
    parts = [_for_markdown(table.heading), markdown_table(header, lines), *map(_for_markdown, table.notes)]
    return "\n\n".join(parts) + "\n"
