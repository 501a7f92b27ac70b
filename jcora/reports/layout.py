"""Which columns a table has, so that it fits its width, whether that is a terminal's or a paper's."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jcora.reports.columns import ALL, Choice, checked_choice, columns_of, interval_text, mark_text, value_text
from jcora.reports.names import marks, shortened
from jcora.reports.notes import caption, notes_for
from jcora.reports.rows import BOUND
from jcora.reports.setting_text import varied_text

SOLVER = "solver"
_ALWAYS = ("cost", "gap", "acceptance", "vs_rival", "replaced", "cut_short", "overran", "failed")
_ONE_INTERVAL = ("vs_rival", "gap", "cost")  # the first of these that the results have is always shown
_OF_QUEUES = ("dropped_share", "mean_latency_s", "p95_latency_s", "energy_j")  # what papers on queues report


class Cell(NamedTuple):
    text: str
    aside: str = ""  # an interval, or a solver's marks
    mark: str = ""

    def in_one_line(self) -> str:
        return " ".join(filter(None, self))


class Strip(NamedTuple):
    """One column as it is shown, with a cell for each row of the summary."""

    name: str
    title: str
    cells: list[Cell]


class Page(NamedTuple):
    """What a table has to fit, in any unit."""

    width: float
    between_columns: float
    width_of: Callable[[Strip], float]
    longest_name: int  # characters that a name keeps if there is no room for all of it
    has_all_of_queues: bool = False  # even if the table then goes on below

    def fits(self, strips: Sequence[Strip]) -> bool:
        return sum(map(self.width_of, strips)) + self.between_columns * (len(strips) - 1) <= self.width


class Table(NamedTuple):
    heading: str
    strips: list[Strip]  # the first has the solvers
    notes: list[str]


def _strips(results: dict[str, Any]) -> dict[str, Strip]:
    return {
        name: Strip(
            name,
            column.title,
            [
                Cell(value_text(row, name, column), interval_text(row, name, column), mark_text(row, name))
                for row in results["summary"]
            ],
        )
        for name, column in columns_of(results).items()
    }


def _without_intervals(strip: Strip) -> Strip:
    return strip._replace(cells=[cell._replace(aside="") for cell in strip.cells])


def _has_intervals(strip: Strip) -> bool:
    return any(cell.aside for cell in strip.cells)


def _filled(results: dict[str, Any]) -> dict[str, Strip]:
    return {name: strip for name, strip in _strips(results).items() if any(cell.text for cell in strip.cells)}


def _default(results: dict[str, Any], page: Page, fits: Callable[[list[Strip]], bool]) -> list[Strip]:
    """The columns without which a table would mislead, and then each further one for which there is room."""
    filled, metrics = _filled(results), list(results.get("metrics", ()))
    of_queues = _OF_QUEUES if "dropped_share" in filled else ()
    always = (*_ALWAYS, *of_queues) if page.has_all_of_queues else _ALWAYS
    chosen = {name: _without_intervals(filled[name]) for name in (*always, *metrics) if name in filled}
    chosen |= next(({name: filled[name]} for name in _ONE_INTERVAL if name in filled), {})
    for name in (*of_queues, "median_gap", "gap", "vs_gtda", *metrics, "seconds", "cost"):
        if name in filled and fits(list((wider := {**chosen, name: filled[name]}).values())):
            chosen = wider
    return [chosen[name] for name in filled if name in chosen]


def _short_names(results: dict[str, Any], longest: int) -> dict[str, str]:
    """Those of the solvers and the metrics that are too long, each with its short form."""
    names = list(dict.fromkeys([*(row["solver"] for row in results["summary"]), *results.get("metrics", ())]))
    return {name: short for name, short in zip(names, shortened(names, longest), strict=True) if short != name}


def _named(results: dict[str, Any], strips: Sequence[Strip], short: dict[str, str]) -> list[Strip]:
    """The solvers, and then the strips, with some names shortened."""
    summary, metrics = results["summary"], results.get("metrics", ())
    solvers = [Cell(" ".join(short.get(row["solver"], row["solver"]).split()), marks(row)) for row in summary]
    titles = {name: short[name] for name in metrics if name in short}
    if (rival := summary[0].get("rival")) in short:
        titles["vs_rival"] = f"vs {short[rival]}"
    return [Strip(SOLVER, SOLVER, solvers), *(s._replace(title=titles.get(s.name, s.title)) for s in strips)]


def table_for(
    results: dict[str, Any], page: Page, columns: Choice = None, intervals: bool = True, shorten: bool = True
) -> Table:
    """``columns`` are by default those that the benchmark was told to ``show``, or else those that fit the page."""
    choice = checked_choice(results.get("show") if columns is None else columns, results.get("metrics", ()))
    short = _short_names(results, page.longest_name)

    def as_shown(strips: list[Strip]) -> list[Strip]:
        return strips if intervals else list(map(_without_intervals, strips))

    if choice is None:
        strips = _default(results, page, lambda strips: page.fits(_named(results, as_shown(strips), short)))
    elif choice == ALL:
        strips = list(_filled(results).values())
    else:
        strips = list(map(_strips(results).__getitem__, choice))
    strips = as_shown(strips)
    if not shorten or page.fits(_named(results, strips, {})):
        short = {}
    heading = f"{results['title']}: {caption(results, any(map(_has_intervals, strips)))}"
    in_full = [f"{text} is {name}." for name, text in short.items()]
    return Table(heading, _named(results, strips, short), in_full + notes_for(results, [s.name for s in strips]))


def blocks(table: Table, page: Page) -> list[list[Strip]]:
    """A table that is too wide goes on below, with the solvers again."""
    solvers, *strips = table.strips
    found = [[solvers]]
    for strip in strips:
        opens_a_group = page.has_all_of_queues and strip.name == _OF_QUEUES[0] and not page.fits(table.strips)
        if len(found[-1]) > 1 and (opens_a_group or not page.fits([*found[-1], strip])):
            found.append([solvers])
        found[-1].append(strip)
    return found


def points(results: dict[str, Any], strips: Sequence[Strip]) -> list[tuple[list[str], list[int]]]:
    """For each combination of the varied settings: their values in words, and its places in the summary.

    The bound has no place if it has no value in these strips.
    """
    summary, varied = results["summary"], results.get("vary", ())
    kept = [k for k, row in enumerate(summary) if row["solver"] != BOUND or any(s.cells[k].text for s in strips[1:])]
    groups = itertools.groupby(kept, lambda k: [summary[k][name] for name in varied])
    return [
        ([f"{name}={varied_text(name, value)}" for name, value in zip(varied, values, strict=True)], list(places))
        for values, places in groups
    ]
