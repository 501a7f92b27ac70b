"""A whole benchmark: plan, sweep, summary and files."""

import csv
import math
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from baselines.gtda.slave_problem import check_allocator
from baselines.solvers import check_solver
from baselines.timer import Timer
from jcora.bench.cells import BOUND, LOADED, Case, Cell, Entry, Row, run_cell
from jcora.bench.reuse import Reused, reuse
from jcora.bench.store import Store
from jcora.bench.summary import PLANNED, YARDSTICK, summarise, with_gaps
from jcora.bench.table import as_latex, as_markdown, notes
from jcora.dask_workers import run_on_dask
from jcora.methods import BUILT_IN, CODE, Options, run_folder
from jcora.spreadsheets import write_csv
from jcora.workers import Lost, run_tasks
from mec_env import TEST_SEEDS, InputError, Scenario
from mec_env.errors import log
from mec_env.files.atomic import write_atomic, write_json
from mec_env.files.folders import exclusive, versions
from mec_env.naming import name_of
from mec_env.progress import progress_bar

FORMAT, VERSION = "jcora-results", 1


class Plan(NamedTuple):
    title: str
    scenario: Scenario | None
    cases: Sequence[Case]
    bounds: Mapping[str, Any]
    entries: Mapping[str, Any]  # by label
    options: Options
    time_limit: float | None
    allocator: str | None


class Workers(NamedTuple):
    jobs: int
    scheduler: str | None
    progress: bool


def _cells(plan: Plan) -> list[Cell]:
    """Bad input is refused here, not recorded as a failure on every instance."""
    Timer(plan.time_limit)
    check_allocator(plan.allocator or "native")
    if not plan.entries or len({case.name for case in plan.cases}) != len(plan.cases):
        raise InputError("a benchmark needs at least one solver, and each instance once")
    if len({case.instance.online for case in plan.cases}) > 1:
        raise InputError("a benchmark takes static instances or online ones, not both")
    sweep, entries = secrets.token_hex(8), []
    for label, given in plan.entries.items():
        if label == BOUND or (label == YARDSTICK and given != YARDSTICK):
            raise InputError(f"{label!r} labels one of our own rows; choose another label")
        entries.append(LOADED.get(Entry(label, given, options=plan.options), sweep)[1])
        if isinstance(given, str) and given in BUILT_IN:
            check_solver(given, plan.cases[0].instance.online)
    if plan.options and not any(entry.options for entry in entries):
        log.warning("%s: no effect, since no entry is a policy", ", ".join(plan.options))
    cells = [Cell(case, entry, plan.time_limit, plan.allocator, sweep) for case in plan.cases for entry in entries]
    bound = Entry(BOUND, BOUND)
    return cells + [Cell(case, bound, None, None, sweep) for case in plan.cases if case.bound is None]


def _run(cells: Sequence[Cell], title: str, workers: Workers) -> Iterator[tuple[Cell, Row]]:
    """Objects that only this process has run here, after the entries that workers can load by name."""
    if not cells:
        return
    named, here = ([cell for cell in cells if cell.entry.portable == portable] for portable in (True, False))
    scheduler = workers.scheduler
    away = run_on_dask(run_cell, named, scheduler) if scheduler else run_tasks(run_cell, named, workers.jobs)
    with progress_bar(workers.progress) as bar:
        task = bar.add_task(title, total=len(cells))
        for cell, outcome in chain(away, run_tasks(run_cell, here, 1)):
            yield cell, cell.row(error=outcome.cause) if isinstance(outcome, Lost) else outcome
            bar.advance(task)


def _curves(entries: Mapping[str, Any]) -> dict[str, list[dict[str, float | None]]]:
    """The learning curve of each run folder, on its validation instances."""
    curves = {}
    for label, given in entries.items():
        if (folder := run_folder(given)) and (folder / "curve.csv").is_file():
            points = csv.DictReader((folder / "curve.csv").read_text().splitlines())
            curves[label] = [
                {name: _finite(point.get(name)) for name in ("steps", "seconds", "gap")} for point in points
            ]
    return curves


def _finite(text: str | None) -> float | None:
    with suppress(TypeError, ValueError):
        return value if math.isfinite(value := float(str(text))) else None
    return None


def _sweep(cells: list[Cell], store: Store | None, workers: Workers) -> Reused:
    found = Reused({}, 0, 0)
    if store:
        found = reuse(store, cells, lambda chosen: _run(chosen, "checking stored rows", workers))
        store.mark(complete=False)
    for cell, row in _run([cell for cell in cells if cell not in found.rows], "solving", workers):
        found.rows[cell] = row
        if store:
            store.write(cell, row)
    return found


def run_benchmark(plan: Plan, out: Path | None, overwrite: bool, workers: Workers) -> dict[str, Any]:
    cells, online = _cells(plan), plan.cases[0].instance.online
    yardstick = next((label for label, given in plan.entries.items() if given == YARDSTICK), YARDSTICK)
    planned = next((label for label, given in plan.entries.items() if given == PLANNED), None)
    with exclusive(out) if out else nullcontext():
        store = Store(out, cells, overwrite) if out else None
        found = _sweep(cells, store, workers)
        rows = with_gaps([found.rows[cell] for cell in cells], plan.cases)
        results = {
            "format": FORMAT,
            "version": VERSION,
            "title": plan.title,
            "scenario": plan.scenario and plan.scenario.model_dump(mode="json"),
            "instances": len(plan.cases),
            "distinct_instances": len({case.draw for case in plan.cases}),
            "bounds": dict(plan.bounds),
            "online": online,
            "test_seeds": plan.scenario is None or all(case.seed in TEST_SEEDS for case in plan.cases),
            "time_limit": plan.time_limit,
            "allocator": plan.allocator,
            "options": {name: name_of(value) for name, value in plan.options.items()},
            "reused": found.kept,
            "rechecked": found.checked,
            "versions": {**versions(), "code": CODE},
            "summary": summarise(rows, list(plan.entries), online, yardstick, planned),
            "curves": _curves(plan.entries),
            "rows": rows,
        }
        results["notes"] = [*notes(results), *found.notes]
        if out and store:
            _write(out, results)
            store.mark(complete=not any("error" in row for row in rows))
    return results


def _write(out: Path, results: dict[str, Any]) -> None:
    from jcora.bench.report import render_report  # Matplotlib is slow to import

    write_json(out / "results.json", results)
    for name, rows in (("results.csv", results["rows"]), ("summary.csv", results["summary"])):
        write_csv(out / name, [{key: value for key, value in row.items() if key != "classes"} for row in rows])
    if classes := [{"solver": row["solver"], **each} for row in results["summary"] for each in row.get("classes", ())]:
        write_csv(out / "classes.csv", classes)
    write_atomic(out / "table.md", as_markdown(results))
    write_atomic(out / "table.tex", as_latex(results))
    write_atomic(out / "report.html", render_report(results))
