"""Which stored rows can be trusted. A fingerprint cannot cover all that a solver reads, so some are solved again."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from jcora.bench.cells import Cell
from jcora.bench.store import Store, Stored
from jcora.methods.lookup import is_ours
from jcora.reports.delays import DELAYS
from jcora.reports.latency import LATENCIES
from jcora.reports.rows import BOUND, Row
from mec_env import InputError
from mec_env.errors import log

# How near a cost must come to the stored one.
_REPEATS = 1e-6
_REPEATS_AS_A_BOUND = 1e-3  # column generation stops at about this
_REPEATS_AGAINST_THE_CLOCK = 1e-2

_LATER_COLUMNS = ("classes", "offloaded_bits", "server_use", DELAYS)  # which no stored cost determines

Runner = Callable[[Sequence[Cell]], Iterator[tuple[Cell, Row]]]


class Reused(NamedTuple):
    rows: dict[Cell, Row]  # all that need no more solving
    kept: int  # how many of the solvers' rows came from the folder
    checked: int  # how many of those were solved again
    notes: tuple[str, ...] = ()


def _raced_the_clock(row: Row, time_limit: float | None) -> bool:
    return time_limit is not None and bool(row.get("cut_short") or row.get("seconds", 0) > time_limit / 2)


def cost_tolerance(row: Row, time_limit: float | None) -> float:
    return _REPEATS_AGAINST_THE_CLOCK if _raced_the_clock(row, time_limit) else _REPEATS


def _to_check(stored: dict[Cell, Stored]) -> list[Cell]:
    """Of one solver's rows: all that no fingerprint vouches for, and one of the rest."""
    foreign = [cell for cell, each in stored.items() if each.code != cell.code or not cell.entry.portable]
    own = [cell for cell, each in stored.items() if each.code == cell.code and cell.entry.portable]
    steady = [cell for cell in own if not _raced_the_clock(stored[cell].row, cell.time_limit)]
    # A race does not repeat, and the fingerprints cover all that our own solvers read.
    return foreign + (steady or [cell for cell in own if not is_ours(cell.entry.given)])[:1]


def _change(cell: Cell, before: Row, now: Row) -> str | None:
    if "error" in now:
        raise InputError(f"cannot check the stored rows: {cell.solver} now fails on {cell.case.name}: {now['error']}")
    if cell.solver == BOUND:
        measure, tolerance = "lower_bound", _REPEATS_AS_A_BOUND
    else:
        measure, tolerance = "cost", cost_tolerance(before, cell.time_limit)
    if math.isclose(before[measure], now[measure], rel_tol=tolerance):
        return None
    return f"{cell.solver} now gives {now[measure]:.6g} on {cell.case.name}, not {before[measure]:.6g}"


def _of_another_release(stored: dict[Cell, Stored], wanted: int) -> str | None:
    """The one release that made all ``wanted`` rows of one of our own solvers, if that is not this one."""
    releases, given = {each.release for each in stored.values()}, next(iter(stored)).entry.given
    whole = len(stored) == wanted and len(releases) == 1
    return releases.pop() if whole and (given == BOUND or is_ours(given)) else None


def _with_new_columns(cell: Cell, row: Row, fresh: Row) -> Row:
    """For a stored row that was not solved in the same way as the ``fresh`` one."""
    if cell.solver == BOUND:
        return {**fresh, **row}
    penalties = row["rejected"] * cell.case.instance.reject_penalty
    unknown = dict.fromkeys(("cut_short", "overran", "replaced"), False) | dict.fromkeys((*LATENCIES, *_LATER_COLUMNS))
    return {**fresh, **unknown, "served_cost": row["cost"] - penalties, "penalty_cost": penalties, **row}


def reuse(store: Store, cells: Sequence[Cell], run: Runner) -> Reused:
    """Nothing is written until every check has passed, so a refusal leaves the folder as it was."""
    by_solver: dict[str, dict[Cell, Stored]] = {}
    for cell in cells:
        if found := store.read(cell):
            by_solver.setdefault(cell.solver, {})[cell] = found
    fresh = dict(run([cell for stored in by_solver.values() for cell in _to_check(stored)]))
    rows, notes, count, checked = {}, [], 0, 0
    for solver, stored in by_solver.items():
        again = [cell for cell in stored if cell in fresh]
        change = next(filter(None, (_change(cell, stored[cell].row, fresh[cell]) for cell in again)), None)
        release = _of_another_release(stored, sum(cell.solver == solver for cell in cells))
        if change and release and store.finished:
            # A finished sweep still opens after an upgrade. Its files stay as that release wrote them.
            rows.update({cell: _with_new_columns(cell, each.row, fresh.pop(cell, {})) for cell, each in stored.items()})
            notes.append(f"The rows of {solver} are those of JCORA {release}; {change}. --overwrite makes them anew.")
        elif change:
            store.drop(list(stored), change)
            log.warning("%s, so its %d stored rows are made anew", change, len(stored))
            rows.update({cell: fresh[cell] for cell in again})
            continue
        else:  # a row from an earlier release gains the columns that it lacks
            rows.update({cell: {**fresh.get(cell, {}), **each.row} for cell, each in stored.items()})
        if solver != BOUND:
            count, checked = count + len(stored), checked + len(again)
    for cell in fresh:
        store.write(cell, rows[cell])
    return Reused(rows, count, checked, tuple(notes))
