"""How close ``exact`` comes to its own bound, and how often the intervals of a benchmark hold."""

import numpy as np

import baselines
import mec_env
from benchmarks import probes, problems, tables
from benchmarks.records import Measurement
from benchmarks.tables import duration, percent
from jcora.reports.intervals import FEWEST, estimate_change, estimate_mean

# For each problem: its title, its number of instances and the time limit in seconds.
HARD = {
    "crowded": ("8 requests of two functions, on servers of 0.12 to 0.32 GHz", 30, 3),
    "long-chains": ("Chains of 8", 30, 2),
    "many-requests": ("20 requests for each user", 1, 2),
    "grid": ("40 cells in a grid", 1, 20),
    "mesh": ("40 cells in a full mesh", 1, 20),
    "mesh-long-chains": ("40 cells in a full mesh, with chains of 8", 1, 10),
}
PRESETS, POPULATION, SAMPLES, SIZES = ("paper", "libraries", "overload"), 1000, 2000, (FEWEST, 100)


def certify(problem, instances, time_limit):
    drawn = [mec_env.generate(problems.scenarios(problem)[0], seed) for seed in mec_env.TEST_SEEDS[:instances]]
    results = [baselines.solve(instance, "exact", time_limit=time_limit) for instance in drawn]
    return {
        "longest_seconds": max(result.seconds for result in results),
        "worst_gap": max(result.gap for result in results),
        "gap": np.mean([result.gap for result in results]),
        "proven": sum(result.optimal for result in results),
    }


def coverage(presets, population, samples, sizes):
    """The least and the greatest share of samples whose interval holds the mean of their population."""
    shares = {size: [] for size in sizes}
    for preset in presets:
        instances = [mec_env.generate(preset, seed) for seed in mec_env.VALIDATION_SEEDS[:population]]
        gtda, market = (
            np.array([baselines.solve(each, name, allocator="native").cost for each in instances])
            for name in ("gtda", "market")
        )
        gaps = market / [baselines.lower_bound(each) for each in instances] - 1
        estimates = [(estimate_mean, [each]) for each in (gtda, market, gaps)] + [(estimate_change, [market, gtda])]
        for estimator, columns in estimates:
            truth, random = estimator("x", *columns)["x"], np.random.default_rng(0)
            for size in sizes:
                draws = random.integers(population, size=(samples, size))
                found = [estimator("x", *(values[rows] for values in columns)) for rows in draws]
                shares[size].append(np.mean([each["x_low"] <= truth <= each["x_high"] for each in found]))
    return {"lowest": [min(shares[size]) for size in sizes], "highest": [max(shares[size]) for size in sizes]}


def measurements():
    for problem, (_, instances, time_limit) in HARD.items():
        settings = {"problem": problem, "instances": instances, "time_limit": time_limit}
        tiny, seeds = {"instances": 1, "time_limit": 0.1}, problems.seeds(problem, instances)
        depends = (
            (probes.decisions, "exact", "crowded"),
            (probes.decisions, "exact", "paper"),
            (probes.bounds, problem),
        )
        yield Measurement(f"certificates/exact/{problem}", certify, settings, tiny, seeds, depends)
    yield Measurement(
        "certificates/intervals",
        coverage,
        {"presets": PRESETS, "population": POPULATION, "samples": SAMPLES, "sizes": SIZES},
        {"presets": PRESETS[:1], "population": 3, "samples": 2},
        {"validation": mec_env.VALIDATION_SEEDS[:POPULATION]},
        ((probes.intervals,), *((probes.decisions, solver, each) for solver in ("gtda", "market") for each in PRESETS)),
    )


def exact(read):
    lines = []
    for problem, (title, *_) in HARD.items():
        result = read(f"certificates/exact/{problem}")
        if result.get("proven") == result["instances"]:
            gap = "Proven optimal"
        elif result["instances"] == 1:
            gap = percent(result["worst_gap"])
        elif result.get("proven", 0) > result["instances"] / 2:
            gap = f"{result['proven']} proven optimal, worst {result['worst_gap']:.3%}"
        else:
            gap = f"Mean {percent(result['gap'])}, worst {result['worst_gap']:.1%}"
        times = map(duration, (result["time_limit"], result["longest_seconds"]))
        lines.append([title, str(result["instances"]), *times, gap])
    header = ["`paper`, but with", "test seeds", "time limit", "longest time", "certified gap"]
    return tables.table(header, lines, "A gap is to the bound that `exact` itself proved within the limit.")


def intervals(read):
    result = read("certificates/intervals")
    columns = zip(result["sizes"], result["lowest"], result["highest"], strict=True)
    method = (
        f"Each of {result['samples']:,} samples is drawn from {result['population']:,} validation instances. "
        f"Those are from each of {', '.join(map(tables.code, result['presets']))}. "
        "The estimates are the costs of `gtda` and `market`, the gap of `market`, and the change between the two costs."
    )
    lines = [[str(size), f"{lowest:.0%}", f"{highest:.0%}"] for size, lowest, highest in columns]
    return tables.table(["instances in a sample", "lowest coverage", "highest coverage"], lines, method)
