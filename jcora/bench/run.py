"""A whole benchmark: plan, sweep, summary and files."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from baselines.gtda.slave_problem import check_allocator
from baselines.solvers import check_solver
from baselines.timer import Timer
from jcora.bench.cells import BOUND, LOADED, Case, Cell, Row, run_cell
from jcora.bench.reuse import Reused, reuse
from jcora.bench.store import Store
from jcora.bench.summary import summarise, with_gaps
from jcora.bench.table import notes
from jcora.dask_workers import run_on_dask
from jcora.entrants import BUILT_IN, CODE
from jcora.spreadsheets import write_csv
from jcora.workers import Lost, run_tasks
from mec_env import TEST_SEEDS, InputError, Scenario
from mec_env.files.atomic import write_atomic, write_json
from mec_env.files.folders import exclusive, versions
from mec_env.progress import progress_bar

FORMAT, VERSION = "jcora-results", 1


class Plan(NamedTuple):
    title: str
    scenario: Scenario | None
    cases: Sequence[Case]
    solvers: Sequence[str]
    time_limit: float | None
    allocator: str | None


def _cells(plan: Plan) -> list[Cell]:
    """Bad input is refused here, not recorded as a failure on every instance."""
    Timer(plan.time_limit)
    check_allocator(plan.allocator or "native")
    if not plan.solvers or len({case.name for case in plan.cases}) != len(plan.cases):
        raise InputError("a benchmark needs at least one solver, and each instance once")
    if len({case.instance.online for case in plan.cases}) > 1:
        raise InputError("a benchmark takes static instances or online ones, not both")
    sweep, prints = secrets.token_hex(8), {}
    for name in plan.solvers:
        _, prints[name] = LOADED.get(name, sweep)
        if name in BUILT_IN:
            check_solver(name, plan.cases[0].instance.online)
    limit, allocator = plan.time_limit, plan.allocator
    cells = [Cell(case, name, prints[name], limit, allocator, sweep) for case in plan.cases for name in prints]
    return cells + [Cell(case, BOUND, "", None, None, sweep) for case in plan.cases if case.bound is None]


def _run(cells: Sequence[Cell], title: str, jobs: int, scheduler: str | None) -> Iterator[tuple[Cell, Row]]:
    if not cells:
        return
    with progress_bar() as bar:
        task = bar.add_task(title, total=len(cells))
        for cell, outcome in run_on_dask(run_cell, cells, scheduler) if scheduler else run_tasks(run_cell, cells, jobs):
            yield cell, cell.row(error=outcome.cause) if isinstance(outcome, Lost) else outcome
            bar.advance(task)


def _sweep(cells: list[Cell], store: Store | None, jobs: int, scheduler: str | None) -> Reused:
    found = Reused({}, 0, 0)
    if store:
        found = reuse(store, cells, lambda chosen: _run(chosen, "checking stored rows", jobs, scheduler))
        store.mark(complete=False)
    for cell, row in _run([cell for cell in cells if cell not in found.rows], "solving", jobs, scheduler):
        found.rows[cell] = row
        if store:
            store.write(cell, row)
    return found


def run_benchmark(plan: Plan, out: Path | None, overwrite: bool, jobs: int, scheduler: str | None) -> dict[str, Any]:
    cells, online = _cells(plan), plan.cases[0].instance.online
    with exclusive(out) if out else nullcontext():
        store = Store(out, cells, overwrite) if out else None
        found = _sweep(cells, store, jobs, scheduler)
        rows = with_gaps([found.rows[cell] for cell in cells], plan.cases)
        results = {
            "format": FORMAT,
            "version": VERSION,
            "title": plan.title,
            "scenario": plan.scenario and plan.scenario.model_dump(mode="json"),
            "instances": len(plan.cases),
            "online": online,
            "test_seeds": plan.scenario is None or all(case.seed in TEST_SEEDS for case in plan.cases),
            "time_limit": plan.time_limit,
            "allocator": plan.allocator,
            "reused": found.kept,
            "rechecked": found.checked,
            "versions": {**versions(), "code": CODE},
            "summary": summarise(rows, plan.solvers, online),
            "rows": rows,
        }
        results["notes"] = notes(results)
        if out and store:
            _write(out, results)
            store.mark(complete=not any("error" in row for row in rows))
    return results


def _write(out: Path, results: dict[str, Any]) -> None:
    from jcora.bench.report import render_report  # Matplotlib is slow to import

    write_json(out / "results.json", results)
    write_csv(out / "results.csv", results["rows"])
    write_csv(out / "summary.csv", results["summary"])
    write_atomic(out / "report.html", render_report(results))
