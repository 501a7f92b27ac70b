"""A whole benchmark: plan, sweep, summary and files."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from baselines.gtda.slave_problem import check_allocator
from baselines.solvers import check_solver
from baselines.timer import Timer
from jcora.bench import limits
from jcora.bench.cells import LOADED, Case, Cell, Entry, run_cell
from jcora.bench.classes import with_classes
from jcora.bench.entries import members_of, under_its_entry
from jcora.bench.metrics import Metrics, measured
from jcora.bench.no_effect import notes_on_no_effect
from jcora.bench.recipe import recipe_of
from jcora.bench.reuse import Reused, reuse
from jcora.bench.seed_runs import Curve, band_of, gap_curve, notes_on_runs
from jcora.bench.store import FIGURES, Store
from jcora.bench.summary import PLANNED, YARDSTICK, summarise, with_gaps
from jcora.bench.vary import Values, grid, point_name
from jcora.bench.workers import Lost, run_on_dask, run_tasks
from jcora.methods.lookup import BUILT_IN, CODE, Options, run_folder
from jcora.methods.tuned_rules import BEST_RULE, check_needs_no_suite
from jcora.reports.columns import Choice
from jcora.reports.delays import DELAYS, MOST_DELAYS
from jcora.reports.latex import as_latex
from jcora.reports.notes import notes
from jcora.reports.rows import BOUND, CONSTRAINT, Row
from jcora.reports.setting_text import shown
from jcora.reports.table import as_markdown
from mec_env import TEST_SEEDS, InputError, Scenario
from mec_env.errors import log
from mec_env.files.atomic import write_atomic, write_json
from mec_env.files.folders import exclusive, versions
from mec_env.files.spreadsheets import write_csv
from mec_env.limits import check_count
from mec_env.naming import name_of
from mec_env.progress import progress_bar

FORMAT, VERSION = "jcora-results", 1


class Plan(NamedTuple):
    title: str
    scenario: Scenario | None
    cases: Sequence[Case]
    bounds: Mapping[str, Any]
    vary: Values
    entries: Mapping[str, Any]  # by label
    options: Options
    time_limit: float | None
    allocator: str | None
    against: str | None = None
    metrics: Metrics = {}  # noqa: RUF012 (it is never changed)
    show: Choice = None


class Workers(NamedTuple):
    jobs: int
    scheduler: str | None
    progress: bool


def _cells(plan: Plan, with_delays: bool = False) -> list[Cell]:
    """Bad input is refused here, not recorded as a failure on every instance."""
    Timer(plan.time_limit)
    check_allocator(plan.allocator or "native")
    if not plan.entries or len({case.name for case in plan.cases}) != len(plan.cases):
        raise InputError("a benchmark needs at least one solver, and each instance once")
    if len({case.instance.online for case in plan.cases}) > 1:
        raise InputError("a benchmark takes static instances or online ones, not both")
    if len({case.instance.queues for case in plan.cases}) > 1:
        raise InputError("a benchmark takes instances with queues or ones without, not both")
    sweep, entries, members = secrets.token_hex(8), [], members_of(plan.entries)
    check_count("rows, one for each solver on each instance,", len(members) * len(plan.cases), limits.ROWS)
    for label, (_, _, given) in members.items():
        entries.append(LOADED.get(Entry(label, given, options=plan.options), sweep)[1])
        if isinstance(given, str) and given in BUILT_IN:
            check_solver(given, plan.cases[0].instance.online, plan.cases[0].instance.queues)
        elif isinstance(given, str) and given == BEST_RULE:
            check_needs_no_suite(plan.cases[0].instance)
    if plan.options and not any(entry.options for entry in entries):
        log.warning("%s: no effect, since no entry is a policy", ", ".join(plan.options))
    keeps_delays = with_delays and len(entries) * sum(case.instance.num_requests for case in plan.cases) <= MOST_DELAYS
    cells = [
        Cell(
            case,
            entry,
            plan.time_limit,
            plan.allocator,
            sweep,
            keeps_solution=bool(plan.metrics),
            keeps_delays=keeps_delays,
        )
        for case in plan.cases
        for entry in entries
    ]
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


def _run_folders(entries: Mapping[str, Any]) -> dict[str, list[Path | None]]:
    """For each member of each entry, its run folder if it has one."""
    return {label: list(map(run_folder, each if isinstance(each, list) else [each])) for label, each in entries.items()}


def _curves(entries: Mapping[str, Any]) -> dict[str, Curve]:
    """The learning curve of each run folder, or one band for a list of them."""
    curves = {label: band_of(list(map(gap_curve, runs))) for label, runs in _run_folders(entries).items()}
    return {label: curve for label, curve in curves.items() if curve}


def _sweep(cells: list[Cell], store: Store | None, workers: Workers, metrics: Metrics) -> Reused:
    found = Reused({}, 0, 0)
    if store:
        found = reuse(store, cells, lambda chosen: _run(chosen, "checking stored rows", workers))
        found.rows.update({cell: measured(row, cell.case.instance, metrics) for cell, row in found.rows.items()})
        store.mark(complete=False)
    for cell, row in _run([cell for cell in cells if cell not in found.rows], "solving", workers):
        if store:
            store.write(cell, row)
        found.rows[cell] = measured(row, cell.case.instance, metrics)
    return found


def _rows_and_summary(plan: Plan, solved: Sequence[Row], loaded: Sequence[Entry]) -> tuple[list[Row], list[Row]]:
    """If settings are varied, each point has a summary of its own, and every row says which point it is of."""
    yardstick = next((label for label, given in plan.entries.items() if given == YARDSTICK), YARDSTICK)
    planned = next((label for label, given in plan.entries.items() if given == PLANNED), None)
    members, cases = members_of(plan.entries), {case.name: case for case in plan.cases}
    constraints = {members[each.label].entry: {CONSTRAINT: each.constraint} for each in loaded if each.constraint}
    at_point: dict[str, list[Row]] = {}
    for row in with_gaps(solved, plan.cases):
        at_point.setdefault(cases[row["instance"]].point, []).append(under_its_entry(row, members))
    online, rows, summary = plan.cases[0].instance.online, [], []
    for settings in grid(plan.vary):
        values, name = {name: shown(value) for name, value in settings.items()}, point_name(settings)
        own = with_classes(at_point[name], cases)
        rows += [values | row for row in own]
        means = summarise(own, list(plan.entries), online, yardstick, planned, plan.against, list(plan.metrics))
        summary += [values | row | constraints.get(row["solver"], {}) for row in means]
    return rows, summary


def solve_all(plan: Plan, workers: Workers) -> list[Row]:
    """Each entry's row on each instance, with its gap."""
    cells = _cells(plan)
    solved = _sweep(cells, None, workers, plan.metrics).rows
    return with_gaps([solved[cell] for cell in cells], plan.cases)


def run_benchmark(plan: Plan, out: Path | None, overwrite: bool, workers: Workers) -> dict[str, Any]:
    cells, suite = _cells(plan, with_delays=True), plan.bounds.get("suite")
    loaded = list(dict.fromkeys(cell.entry for cell in cells))
    points = [[case for case in plan.cases if case.point == point_name(each)] for each in grid(plan.vary)]
    cautions = [note for label, runs in _run_folders(plan.entries).items() for note in notes_on_runs(label, runs)]
    cautions += notes_on_no_effect(plan.scenario, plan.vary, plan.cases)
    for caution in cautions:  # now, since the table may be hours away
        log.warning("%s", caution)
    with exclusive(out) if out else nullcontext():
        store = Store(out, cells, overwrite) if out else None
        found = _sweep(cells, store, workers, plan.metrics)
        rows, summary = _rows_and_summary(plan, [found.rows[cell] for cell in cells], loaded)
        delays = [row.pop(DELAYS, None) for row in rows]
        results = {
            "format": FORMAT,
            "version": VERSION,
            "title": plan.title,
            "scenario": plan.scenario and plan.scenario.model_dump(mode="json"),
            "vary": plan.vary,
            "instances": len(points[0]),
            "distinct_instances": min(len({case.draw for case in cases}) for cases in points),
            "bounds": dict(plan.bounds),
            "online": plan.cases[0].instance.online,
            "test_seeds": plan.scenario is None or all(case.seed in TEST_SEEDS for case in plan.cases),
            "time_limit": plan.time_limit,
            "allocator": plan.allocator,
            "options": {name: name_of(value) for name, value in plan.options.items()},
            "metrics": {name: name_of(function) for name, function in plan.metrics.items()},
            "show": plan.show,
            "reused": found.kept,
            "rechecked": found.checked,
            "versions": {**versions(), "code": CODE},
            "summary": summary,
            "curves": _curves(plan.entries),
            "rows": rows,
            DELAYS: delays,
            "recipe": recipe_of(plan.entries, loaded, plan.against, plan.cases, suite, bool(suite or plan.scenario)),
        }
        results["notes"] = [*cautions, *notes(results), *found.notes]
        if out and store:
            _write(out, results)
            store.mark(complete=not any("error" in row for row in rows))
    return results


def _write(out: Path, results: dict[str, Any]) -> None:
    from jcora.reports.figure_set import figures_of, save_figures  # Matplotlib is slow to import
    from jcora.reports.report import render_report

    write_json(out / "results.json", results)
    for name, rows in (("results.csv", results["rows"]), ("summary.csv", results["summary"])):
        write_csv(out / name, [{key: value for key, value in row.items() if key != "classes"} for row in rows])
    classes = [
        {**{f"varied_{name}": row[name] for name in results["vary"]}, "solver": row["solver"], **each}
        for row in results["summary"]
        for each in row.get("classes", ())
    ]
    if classes:
        write_csv(out / "classes.csv", classes)
    save_figures(drawn := figures_of(results), out / FIGURES)
    write_atomic(out / "table.md", as_markdown(results))
    write_atomic(out / "table.tex", as_latex(results))
    write_atomic(out / "report.html", render_report(results, drawn))
