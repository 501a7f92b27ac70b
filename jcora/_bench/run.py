"""A whole benchmark: plan, sweep, summary and files."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from baselines._result import Timer
from baselines._slave import check_allocator
from jcora._bench.cells import BOUND, Case, Cell
from jcora._bench.summary import summarise, with_gaps
from jcora._bench.sweep import open_sweep, run_sweep
from jcora._csv import write_csv
from jcora._solvers import find_solver, fingerprint
from mec_env import InputError
from mec_env._files.atomic import write_json
from mec_env._files.folders import exclusive, versions

FORMAT, VERSION = "jcora-results", 1


def run_benchmark(
    title: str,
    cases: Sequence[Case],
    solvers: Sequence[str],
    *,
    time_limit: float | None,
    allocator: str | None,
    jobs: int,
    out: Path | None,
    overwrite: bool,
) -> dict[str, Any]:
    # Bad input is refused now, not recorded as a failure on every instance.
    Timer(time_limit)
    check_allocator(allocator or "native")
    if not solvers or len({case.name for case in cases}) != len(cases):
        raise InputError("a benchmark needs at least one solver, and each instance once")
    cases[0].instance()
    for name in solvers:
        find_solver(name)
    prints = {name: fingerprint(name) for name in solvers}
    cells = [Cell(case, name, prints[name], time_limit, allocator) for case in cases for name in solvers]
    cells += [Cell(case, BOUND, "", None, None) for case in cases if case.bound is None]
    with exclusive(out) if out else nullcontext():
        if out:
            open_sweep(out, cells, overwrite)
        rows = with_gaps(run_sweep(cells, out, jobs), cases)
        source = cases[0].source
        results = {
            "format": FORMAT,
            "version": VERSION,
            "title": title,
            "scenario": source.model_dump(mode="json") if hasattr(source, "model_dump") else None,
            "instances": len(cases),
            "time_limit": time_limit,
            "allocator": allocator,
            "versions": versions(),
            "summary": summarise(rows, solvers),
            "rows": rows,
        }
        if out:
            _write(out, results)
    return results


def _write(out: Path, results: dict[str, Any]) -> None:
    write_json(out / "results.json", results)
    write_csv(out / "results.csv", results["rows"])
    write_csv(out / "summary.csv", results["summary"])
