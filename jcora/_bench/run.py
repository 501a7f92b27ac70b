"""A whole benchmark: plan, sweep, summary and files."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from baselines._slave import check_allocator
from baselines._solve import check_solver
from baselines._timer import Timer
from jcora._bench.cells import BOUND, Case, Cell, Row, run_cell
from jcora._bench.store import Store
from jcora._bench.summary import summarise, with_gaps
from jcora._csv import write_csv
from jcora._dask import run_on_dask
from jcora._solvers import BUILT_IN, find_solver, fingerprint
from jcora._workers import Lost, run_tasks
from mec_env import InputError, Scenario
from mec_env._files.atomic import write_atomic, write_json
from mec_env._files.folders import exclusive, versions
from mec_env._progress import progress_bar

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
    for name in plan.solvers:
        find_solver(name)
        if name in BUILT_IN:
            check_solver(name, plan.cases[0].instance.online)
    prints = {name: fingerprint(name) for name in plan.solvers}
    cells = [Cell(case, name, prints[name], plan.time_limit, plan.allocator) for case in plan.cases for name in prints]
    return cells + [Cell(case, BOUND, "", None, None) for case in plan.cases if case.bound is None]


def _sweep(cells: list[Cell], store: Store | None, jobs: int, scheduler: str | None) -> list[Row]:
    rows = {cell: row for cell in cells if store and (row := store.read(cell))}
    waiting = [cell for cell in cells if cell not in rows]
    with progress_bar() as bar:
        task = bar.add_task("solving", total=len(cells), completed=len(rows))
        outcomes = run_on_dask(run_cell, waiting, scheduler) if scheduler else run_tasks(run_cell, waiting, jobs)
        for cell, outcome in outcomes:
            rows[cell] = cell.row(error=outcome.cause) if isinstance(outcome, Lost) else outcome
            if store:
                store.write(cell, rows[cell])
            bar.advance(task)
    return [rows[cell] for cell in cells]


def run_benchmark(plan: Plan, out: Path | None, overwrite: bool, jobs: int, scheduler: str | None) -> dict[str, Any]:
    cells = _cells(plan)
    with exclusive(out) if out else nullcontext():
        store = Store(out, cells, overwrite) if out else None
        rows = with_gaps(_sweep(cells, store, jobs, scheduler), plan.cases)
        results = {
            "format": FORMAT,
            "version": VERSION,
            "title": plan.title,
            "scenario": plan.scenario and plan.scenario.model_dump(mode="json"),
            "instances": len(plan.cases),
            "time_limit": plan.time_limit,
            "allocator": plan.allocator,
            "versions": versions(),
            "summary": summarise(rows, plan.solvers),
            "rows": rows,
        }
        if out and store:
            _write(out, results)
            store.mark(complete=not any("error" in row for row in rows))
    return results


def _write(out: Path, results: dict[str, Any]) -> None:
    from jcora._bench.report import render_report  # Matplotlib is slow to import

    write_json(out / "results.json", results)
    write_csv(out / "results.csv", results["rows"])
    write_csv(out / "summary.csv", results["summary"])
    write_atomic(out / "report.html", render_report(results))
