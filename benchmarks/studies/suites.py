"""Solvers and shipped agents on the static suites and on Melbourne."""

from benchmarks import probes, problems, tables
from benchmarks.freeze_suites import FAMILIES
from benchmarks.records import Measurement
from benchmarks.tables import code

MAIN = ("exact", "price", "gtda", "hoda", "greedy")
OTHERS = ("descent", "market", "genetic", "threshold", "gtda-repair", "gojra", "all-edge", "all-local", "random")
LEGACY = ("generalist", "market", "pretrained", "threshold")
FOUR_CELL_SUITES = ("paper", "libraries", "memory", "backhaul", "overload")
LATENCY_SUITES = ("latency", "uplink", "binary")
SUITES = (*FOUR_CELL_SUITES, "large", "fading", *LATENCY_SUITES, "unseen", "blind")
RANKED = {"paper": (*MAIN, *OTHERS), "melbourne": ("exact", "price", "gtda")}
LEARNED_ON = (*FOUR_CELL_SUITES, "unseen")
MELBOURNE_INSTANCES = 10
# Seconds for an instance. Larger networks get more, so that a slow machine does not cut GTDA short.
TIME_LIMIT, LONGER_LIMITS = 2, {"large": 20, "unseen": 8, "melbourne": 20}


def solve(solver, problem, instances, time_limit=None, allocator=None, rival=None):
    """One entry's summary, with its paired difference from the ``rival``."""
    entries = list(dict.fromkeys([solver, rival or solver]))
    result = problems.benchmark(entries, problem, instances, time_limit=time_limit, allocator=allocator)
    return problems.figures_of(result.summary[solver])


def solving(name, solver, problem, instances=None, **options):
    """The measurement of one solver on one problem. A suite is solved whole."""
    instances = instances or problems.SUITE_SIZES[problem]
    settings = {"solver": solver, "problem": problem, "instances": instances, **options}
    solvers = dict.fromkeys([solver, options.get("rival") or solver])
    depends = (*((probes.decisions, each, problem) for each in solvers), (probes.bounds, problem))
    tiny = {"instances": len(FAMILIES.get(problem, [problem]))}
    return Measurement(name, solve, settings, tiny, problems.seeds(problem, instances), depends)


def describe_bounds(problem, instances):
    result = problems.benchmark(["all-local"], problem, instances)
    bound, source = result.summary["bound"], result.results["bounds"]
    shipped = {key: source[key] for key in ("digest", "best_known_gap") if key in source}
    return {**problems.figures_of(bound), "unavoidable": bound["unavoidable"], **shipped}


def bounding(name, problem, instances=None):
    instances = instances or problems.SUITE_SIZES[problem]
    settings, seeds = {"problem": problem, "instances": instances}, problems.seeds(problem, instances)
    return Measurement(name, describe_bounds, settings, {"instances": 1}, seeds, ((probes.bounds, problem),))


def measurements():
    for problem in (*SUITES, "melbourne"):
        instances = MELBOURNE_INSTANCES if problem == "melbourne" else None
        options = {"time_limit": LONGER_LIMITS.get(problem, TIME_LIMIT)}
        if problem in LATENCY_SUITES:
            options["allocator"] = "native"
        elif problem != "melbourne":
            options["rival"] = "gtda"
        if problem in RANKED:
            yield bounding(f"suites/{problem}/bound", problem, instances)
        legacy_solvers = LEGACY if problem in FOUR_CELL_SUITES else ()
        for solver in dict.fromkeys((*RANKED.get(problem, MAIN), *legacy_solvers)):
            yield solving(f"suites/{problem}/{solver}", solver, problem, instances, **options)
    for problem in LEARNED_ON:
        yield solving(f"suites/{problem}/learned", "learned", problem)
    for problem in ("paper", "libraries"):
        entry = "benchmarks.other_knapsack:fill_the_server"
        yield solving(f"suites/{problem}/other-knapsack", entry, problem, rival="gtda")


def ranking(read, problem):
    results = {code(solver): read(f"suites/{problem}/{solver}") for solver in RANKED[problem]}
    price = results["`price`"]
    results = dict(sorted(results.items(), key=lambda item: item[1]["cost"]))
    bound = results["bound"] = read(f"suites/{problem}/bound")
    method = f"Means over {price['instances']} test instances, with 95% intervals. A solve had {price['time_limit']} s."
    if "digest" in bound:
        method += f" The digest of the bounds is `{bound['digest']}`."
    else:
        method += f" No solution avoids {bound['unavoidable']:.1f} rejections in an instance, on average."
    columns = ["cost", "gap to bound", "accepted", "avoidable gap", "vs GTDA", "ms/request"]
    return tables.summary_table(results, columns, method)


def every_suite(read):
    lines = [[code(suite), *(tables.gaps(read(f"suites/{suite}/{solver}")) for solver in MAIN)] for suite in SUITES]
    longer = " and ".join(f"{LONGER_LIMITS[suite]} s on {code(suite)}" for suite in SUITES if suite in LONGER_LIMITS)
    return tables.table(["suite", *map(code, MAIN)], lines, f"{tables.GAPS} A solve had {TIME_LIMIT} s, or {longer}.")


def legacy(read):
    return tables.mean_gaps(read, "suites", FOUR_CELL_SUITES, LEGACY)


def other_knapsack(read):
    lines = []
    for problem in ("paper", "libraries"):
        result = read(f"suites/{problem}/other-knapsack")
        acceptance = [read(f"suites/{problem}/gtda")["acceptance"], result["acceptance"]]
        change = tables.with_interval(result, "vs_gtda", "{:+.1%}".format)
        lines.append([code(problem), *map(tables.acceptance_percent, acceptance), change])
    header = ["suite", "accepted: most functions", "accepted: fill the server", "change in cost"]
    return tables.table(
        header, lines, "The change is from the first reading to the second, with a paired 95% interval."
    )
