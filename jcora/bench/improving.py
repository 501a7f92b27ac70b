"""Check a suite's best known bounds and solutions, and improve them."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from baselines import Result
from baselines.exact.incumbent import PROVEN
from baselines.result import relative_gap
from baselines.unavoidable import unavoidable_rejections
from jcora.bench.best_known import SHIPPED, Known, bounds_digest, holds, read_solutions, read_values, write_suite
from jcora.bench.cells import Case
from jcora.bench.suites import load_suite
from jcora.bench.workers import Lost, run_tasks
from jcora.methods.lookup import find_solver
from mec_env import InputError, Instance, Solution, evaluate, save_instance, save_solution
from mec_env.errors import about
from mec_env.files.folders import exclusive, is_empty
from mec_env.files.solution_json import solution_from_dict, solution_to_dict
from mec_env.progress import progress_bar

_SAME_COST = 1e-9
_SAME_BOUND = 1e-3  # column generation stops at about this
_SPEED_DIGITS = 8  # far inside the evaluator's tolerance, and half the size of a whole double


class Attempt(NamedTuple):
    case: Case
    solver: str
    time_limit: float | None
    seed: int


def _source(suite: str, folder: Path | None) -> Path:
    return folder if folder and holds(folder, suite) else SHIPPED


def _problem(case: Case, known: Known | None, solution: Solution | None) -> str | None:
    if known is None or solution is None:
        return "has no best known bound or solution"
    if known.digest != case.digest:
        return "its values are those of another instance"
    with about(case.name):
        report = evaluate(case.instance, solution)
    if not report.feasible:
        return f"its solution is infeasible: {report.violations[0]}"
    if not math.isclose(report.cost, known.cost, rel_tol=_SAME_COST):
        return f"its solution costs {report.cost:.10g}, not {known.cost:.10g}"
    if known.bound > report.cost:
        return f"its bound of {known.bound:.10g} is above the cost of its solution, {report.cost:.10g}"
    if known.unavoidable > report.rejected:
        return f"its solution rejects {report.rejected}, though {known.unavoidable} are said to be unavoidable"
    return None


def check_suite(suite: str, folder: Path | None = None) -> dict[str, Any]:
    """Score each stored solution with the evaluator. ``problems`` lists whatever does not hold."""
    cases, source = load_suite(suite)[1], _source(suite, folder)
    values, solutions = read_values(suite, source), read_solutions(suite, source)
    found = {case.name: _problem(case, values.get(case.name), solutions.get(case.name)) for case in cases}
    facts = {"suite": suite, "instances": len(cases), "digest": bounds_digest(values)}
    if problems := [f"{name}: {problem}" for name, problem in found.items() if problem]:
        return {**facts, "problems": problems}
    gaps = [relative_gap(each.cost, each.bound) for each in values.values()]
    modes = [decision.mode for solution in solutions.values() for decision in solution.decisions]
    return {
        **facts,
        "bound": fmean(each.bound for each in values.values()),
        "cost": fmean(each.cost for each in values.values()),
        "gap": fmean(gaps),
        "median_gap": median(gaps),
        "acceptance": 1 - modes.count("reject") / len(modes),
        "proven_optimal": sum(gap <= PROVEN for gap in gaps),
        "problems": [],
    }


def _solve(attempt: Attempt) -> Result:
    return find_solver(attempt.solver)[0](attempt.case.instance, attempt.time_limit, attempt.seed, None)


def _shortened(instance: Instance, solution: Solution) -> Solution:
    text = json.dumps(solution_to_dict(solution))
    short = solution_from_dict(json.loads(text, parse_float=lambda speed: float(f"{float(speed):.{_SPEED_DIGITS}g}")))
    return short if evaluate(instance, short).feasible else solution


def improve_suite(
    suite: str, folder: Path, solvers: Sequence[str], time_limit: float | None, seed: int, jobs: int
) -> dict[str, int]:
    """Keep in ``folder`` the best of what is known and what the solvers find. Return how many instances gained.

    Only our own solvers' bounds count. A bound is ``proven_again`` if they reach the known one.
    """
    cases, source = load_suite(suite)[1], _source(suite, folder)
    solvers = solvers or ["hindsight" if cases[0].instance.online else "exact"]
    for name in solvers:
        find_solver(name)
    with exclusive(folder), progress_bar() as bar:
        known = holds(source, suite)
        if known and (problems := check_suite(suite, folder)["problems"]):
            raise InputError(f"{source}: suite {suite}: {problems[0]}")
        before, solutions = (read_values(suite, source), read_solutions(suite, source)) if known else ({}, {})
        values, proven_again = dict(before), set()
        attempts = [Attempt(case, name, time_limit, seed) for case in cases for name in solvers]
        task = bar.add_task(suite, total=len(attempts))
        try:
            for (case, solver, *_), result in run_tasks(_solve, attempts, jobs):
                if isinstance(result, Lost):
                    raise InputError(f"{solver} failed on {case.name}: {result.cause}")
                old, bound = values.get(case.name), result.lower_bound or 0.0
                solution = _shortened(case.instance, result.solution)
                cost = evaluate(case.instance, solution).cost
                if old is None or cost < old.cost:
                    solutions[case.name] = solution
                if old and bound >= old.bound * (1 - _SAME_BOUND):
                    proven_again.add(case.name)
                values[case.name] = Known(
                    digest=case.digest,
                    bound=max(bound, old.bound if old else 0.0),
                    cost=min(cost, old.cost if old else math.inf),
                    unavoidable=old.unavoidable if old else unavoidable_rejections(case.instance),
                )
                bar.advance(task)
        finally:  # what was found before an interruption is kept
            names = [case.name for case in cases if case.name in values]
            if len(names) == len(cases):
                write_suite(folder, suite, {n: values[n] for n in names}, {n: solutions[n] for n in names})
    return {
        "higher_bounds": sum(values[name].bound > old.bound for name, old in before.items()),
        "proven_again": len(proven_again),
        "cheaper_solutions": sum(values[name].cost < old.cost for name, old in before.items()),
    }


def export_suite(suite: str, folder: Path | None, out: Path) -> None:
    """Write each instance and its best known solution as ordinary files."""
    solutions = read_solutions(suite, _source(suite, folder))
    with exclusive(out):
        if not is_empty(out):
            raise InputError(f"{out}: holds other files; choose a new folder")
        for case in load_suite(suite)[1]:
            stem = case.name.replace(" ", "-")
            save_instance(case.instance, out / f"{stem}.json")
            save_solution(solutions[case.name], out / f"{stem}.solution.json", f"best known, suite {suite}")
