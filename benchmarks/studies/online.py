"""Rules and shipped agents on the online suites."""

import numpy as np

import mec_env
from benchmarks import probes, problems, tables
from benchmarks.freeze_suites import ONLINE
from benchmarks.records import Measurement
from benchmarks.studies.suites import bounding, solving
from benchmarks.tables import acceptance_percent, code
from jcora.bench.draws import draw_cases
from jcora.methods.lookup import find_solver
from jcora.reports.intervals import estimate_change

AGENT = "generalist-online"
SOLVERS = (AGENT, "best-rule", "lookahead", "market", "pretrained-online", "price", "gtda", "local-first")
PAIRED_EPISODES = 1000


def lead(problem, episodes):
    """A rejection is rare and dear, so telling two policies apart takes more episodes than a suite has."""
    cases = draw_cases(problems.scenarios(problem)[0], mec_env.TEST_SEEDS[:episodes], online=True)
    figures, costs = {}, {}
    for role, name in (("rule", f"best-rule@{problem}"), ("agent", AGENT)):
        solve, _ = find_solver(name)
        reports = [solve(case.instance, None, case.seed, None).report for case in cases]
        costs[role] = np.array([report.cost for report in reports])
        figures[role] = {"cost": costs[role].mean(), "acceptance": np.mean([report.acceptance for report in reports])}
    return figures | estimate_change("change", costs["agent"], costs["rule"], [case.draw for case in cases])


def measurements():
    for problem in ONLINE:
        yield bounding(f"online/{problem}/bound", problem)
        for solver in (*SOLVERS, "learned-online"):
            yield solving(f"online/{problem}/{solver}", solver, problem)
        settings = {"problem": problem, "episodes": PAIRED_EPISODES}
        depends = tuple((probes.decisions, solver, problem) for solver in ("best-rule", AGENT))
        seeds = problems.seeds(problem, PAIRED_EPISODES)
        yield Measurement(f"online/{problem}/lead", lead, settings, {"episodes": 2}, seeds, depends)


def leads(read):
    lines = []
    for problem in ONLINE:
        result, cells = read(f"online/{problem}/lead"), []
        for role in ("rule", "agent"):
            cells += [f"{result[role]['cost']:.3f}", acceptance_percent(result[role]["acceptance"])]
        lines.append([code(problem), *cells, tables.with_interval(result, "change", "{:+.1%}".format)])
    header = ["suite", "cost of `best-rule`", "accepted", "cost of the agent", "accepted", "change in cost"]
    method = (
        f"Each line is for {result['episodes']:,} test seeds of a suite's scenario, which begin with the suite's own. "
        "The change in mean cost is from the rule to the agent, with a paired 95% interval. "
        "Seeds that replay one episode of the trace count once."
    )
    return tables.table(header, lines, method)


def ranking(read):
    results = {code(solver): read(f"online/online/{solver}") for solver in SOLVERS}
    results = dict(sorted(results.items(), key=lambda item: item[1]["cost"]))
    bound = results["bound"] = read("online/online/bound")
    method = f"Means over the {bound['instances']} episodes of the suite `online`, with 95% intervals."
    return tables.summary_table(results, ["cost", "gap to bound", "median gap", "accepted", "ms/request"], method)


def every_suite(read):
    lines = [
        [code(solver), *(tables.gaps(read(f"online/{problem}/{solver}")) for problem in ONLINE)]
        for solver in (*SOLVERS, "learned-online")
    ]
    best_known = (f"{read(f'online/{problem}/bound')['best_known_gap']:.1%}" for problem in ONLINE)
    lines.append(["best known, with hindsight", *best_known])
    return tables.table(["solver", *map(code, ONLINE)], lines, f"{tables.GAPS} The last line has only the mean gap.")
