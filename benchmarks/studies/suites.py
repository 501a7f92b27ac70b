"""Solvers and shipped agents on the static suites and on Melbourne."""

from benchmarks import probes, problems, tables
from benchmarks.freeze_suites import FAMILIES
from benchmarks.records import Measurement
from benchmarks.tables import code
from jcora.bench.summary import summarise

MAIN = ("exact", "price", "generalist", "market", "pretrained", "threshold", "gtda", "greedy", "hoda")
OTHERS = ("generalist@16", "descent", "genetic", "gtda-repair", "gojra", "all-edge", "all-local", "random")
WITH_LATENCY = ("exact", "price", "generalist", "learned", "pretrained", "gtda", "greedy", "hoda")
LATENCY_SUITES = ("latency", "uplink", "binary")
SOLVERS = {
    "paper": (*MAIN, *OTHERS),
    "libraries": (*MAIN, "gtda-repair"),
    **dict.fromkeys(("overload", "large", "backhaul", "memory", "fading", "unseen", "blind"), MAIN),
    **dict.fromkeys(LATENCY_SUITES, WITH_LATENCY),
    "melbourne": ("exact", "price", "generalist", "pretrained", "gtda"),
}
LEARNED_ON = ("paper", "libraries", "memory", "backhaul", "overload", "unseen")
BY_FAMILY = ("exact", "price", "generalist", "gtda")
MELBOURNE_INSTANCES = 10
# Seconds for an instance. Larger networks get more, so that a slow machine does not cut GTDA short.
TIME_LIMIT, LONGER_LIMITS = 2, {"large": 20, "unseen": 8, "melbourne": 20}


def solve(solver, problem, instances, time_limit=None, allocator=None, rival=None):
    """One entry's summary, with its paired difference from the ``rival``, and with its summary on each family."""
    entries = list(dict.fromkeys([solver, rival or solver]))
    result = problems.benchmark(entries, problem, instances, time_limit=time_limit, allocator=allocator)
    figures = problems.figures_of(result.summary[solver])
    if problem in FAMILIES:
        rows = {}
        for row in result.rows:
            rows.setdefault(row["instance"].split()[0], []).append(row)
        summaries = {family: summarise(own, [solver])[0] for family, own in rows.items()}
        keys = ("gap", "median_gap", "acceptance")
        figures["families"] = {family: {key: each[key] for key in keys} for family, each in summaries.items()}
    return figures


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
    for problem, solvers in SOLVERS.items():
        instances = MELBOURNE_INSTANCES if problem == "melbourne" else None
        options = {"time_limit": LONGER_LIMITS.get(problem, TIME_LIMIT)}
        if problem in LATENCY_SUITES:
            options["allocator"] = "native"
        else:
            yield bounding(f"suites/{problem}/bound", problem, instances)
        if problem not in (*LATENCY_SUITES, "melbourne"):
            options["rival"] = "gtda"
        for solver in solvers:
            yield solving(f"suites/{problem}/{solver}", solver, problem, instances, **options)
    for problem in LEARNED_ON:
        yield solving(f"suites/{problem}/learned", "learned", problem)
    for problem in ("paper", "libraries"):
        entry = "benchmarks.other_knapsack:fill_the_server"
        yield solving(f"suites/{problem}/other-knapsack", entry, problem, rival="gtda")


def ranking(read, problem):
    results = {code(solver): read(f"suites/{problem}/{solver}") for solver in SOLVERS[problem]}
    price = results["`price`"]
    method = f"Means over {price['instances']} test instances, with 95% intervals. A solve had {price['time_limit']} s."
    if problem in LATENCY_SUITES:
        order, columns = "gap", ["gap to bound", "median gap", "accepted", "latency s", "p95 s"]
    else:
        order, columns = "cost", ["cost", "gap to bound", "median gap", "accepted", "avoidable gap", "vs GTDA"]
    results = dict(sorted(results.items(), key=lambda item: (item[1][order], item[1]["gap"])))
    if problem not in LATENCY_SUITES:
        bound = results["bound"] = read(f"suites/{problem}/bound")
        if "digest" in bound:
            method += f" The digest of the bounds is `{bound['digest']}`."
        else:
            method += f" No solution avoids {bound['unavoidable']:.1f} rejections in an instance, on average."
    return tables.summary_table(results, [*columns, "ms/request", "cut short"], method)


def families(read, problem):
    results = [read(f"suites/{problem}/{solver}")["families"] for solver in BY_FAMILY]
    lines = [[code(family), *(tables.gaps(each[family]) for each in results)] for family in results[0]]
    return tables.table(["family", *map(code, BY_FAMILY)], lines, f"The same solves, by family. {tables.GAPS}")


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
