"""Solvers away from the suites: at other penalties, and on scenarios that are drawn at random."""

import numpy as np

import mec_env
from benchmarks import probes, problems, tables
from benchmarks.drawn_scenarios import KINDS, draw_instances
from benchmarks.records import Measurement
from benchmarks.studies.suites import solving
from benchmarks.tables import code, percent
from jcora.methods.lookup import find_solver

PRESETS, AT_EACH_PENALTY, INSTANCES = ("libraries", "overload"), ("price", "gtda", "greedy"), 30
ON_DRAWN, DRAWN, EXACT_SECONDS = ("price", "market"), 40, 2


def above_exact(solver, kind, scenarios, time_limit):
    instances = [instance for _, instance in draw_instances(kind, mec_env.TEST_SEEDS[:scenarios])]
    exact, solve = find_solver("exact")[0], find_solver(solver)[0]
    results = [solve(each, None, 0, None) for each in instances]
    above = (
        np.divide([each.cost for each in results], [exact(each, time_limit, 0, None).cost for each in instances]) - 1
    )
    acceptance = np.mean([each.report.acceptance for each in results])
    return {"mean": above.mean(), "median": np.median(above), "worst": above.max(), "acceptance": acceptance}


def measurements():
    for preset in PRESETS:
        for penalty in problems.PENALTIES:
            for solver in AT_EACH_PENALTY:
                name, problem = f"robustness/penalty/{preset}/{penalty}/{solver}", f"{preset}-penalty-{penalty}"
                yield solving(name, solver, problem, INSTANCES, allocator="native")
    for kind in KINDS:
        for solver in ON_DRAWN:
            settings = {"solver": solver, "kind": kind, "scenarios": DRAWN, "time_limit": EXACT_SECONDS}
            depends = tuple((probes.decisions, each, kind) for each in (solver, "exact"))
            tiny, seeds = {"scenarios": 1, "time_limit": 0.1}, problems.seeds(kind, DRAWN)
            yield Measurement(f"robustness/drawn/{kind}/{solver}", above_exact, settings, tiny, seeds, depends)


def penalties(read):
    lines = []
    for preset in PRESETS:
        for solver in AT_EACH_PENALTY:
            results = [read(f"robustness/penalty/{preset}/{each}/{solver}") for each in problems.PENALTIES]
            lines.append([code(preset), code(solver), *map(tables.gaps, results)])
    header = ["preset", "solver", *(f"penalty {each}" for each in problems.PENALTIES)]
    return tables.table(header, lines, f"{tables.GAPS} Each is over {results[0]['instances']} test seeds.")


def drawn(read):
    lines = []
    for kind in KINDS:
        for solver in ON_DRAWN:
            result = read(f"robustness/drawn/{kind}/{solver}")
            above = (percent(result[key]) for key in ("mean", "median", "worst"))
            lines.append([kind, code(solver), *above, f"{result['acceptance']:.2%}"])
    method = (
        f"There are {result['scenarios']} scenarios of each kind, with one test instance each. "
        f"Costs are relative to that of `exact` in {result['time_limit']} s."
    )
    return tables.table(["scenarios", "solver", "mean above `exact`", "median", "worst", "accepted"], lines, method)
