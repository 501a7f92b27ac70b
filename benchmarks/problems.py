"""The sets of instances that the studies measure on, by name: the suites, and some scenarios beside them."""

import os

import numpy as np

import jcora
import mec_env
from benchmarks.drawn_scenarios import KINDS, draw_instances, varied
from benchmarks.freeze_suites import EPISODES, FAMILIES, OF_EACH_FAMILY, ONLINE, QUEUE_RATES_HZ, SIZES
from jcora.bench.suites import suite_scenarios

SUITE_SIZES = {**SIZES, **dict.fromkeys((*ONLINE, *QUEUE_RATES_HZ), EPISODES)}
SUITE_SIZES |= {name: OF_EACH_FAMILY * len(families) for name, families in FAMILIES.items()}

FIRST_DRAW = 700  # no setting of the trainer was chosen on the scenarios from here on
PENALTIES = (0.03, 0.1, 1, 10)
SCENARIOS = {
    "ring": {"topology": "ring", "library_size": 6, "link_bandwidth_bps": 4e5},
    **{f"drawn-{k}": varied(np.random.default_rng(FIRST_DRAW + k)) for k in range(6)},
    **{
        f"{preset}-penalty-{penalty}": {"scenario": preset, "reject_penalty": penalty}
        for preset in ("libraries", "overload")
        for penalty in PENALTIES
    },
    "crowded": {
        "users_per_cell": 1,
        "requests_per_user": 2,
        "chain_length": 2,
        "data_bits": 5e5,
        "server_capacity_hz": [1.2e8, 2.5e8, 2.7e8, 3.2e8],
    },
    "long-chains": {"chain_length": 8},
    "many-requests": {"requests_per_user": 20},
    "grid": {"cells": 40, "topology": "grid"},
    "mesh": {"cells": 40},
    "mesh-long-chains": {"cells": 40, "chain_length": 8},
    "costly-delay": {"delay_cost_per_s": 0.08},
    "city": {"cells": 40, "topology": "nearby"},
}
MELBOURNE = {"sites": "eua/site-optus-melbCBD.csv", "users": "eua/users-melbcbd-generated.csv"}

SUMMARY = ("median_gap", "acceptance", "median_avoidable_gap", "mean_latency_s", "p95_latency_s", "rejected")
SUMMARY += ("decision_seconds", "cut_short")
WITH_INTERVALS = ("cost", "gap", "avoidable_gap", "vs_gtda")


def is_online(problem):
    return problem in ONLINE or problem in QUEUE_RATES_HZ


def scenarios(problem):
    """One, or one for each family of a suite."""
    if problem in SUITE_SIZES:
        return list(suite_scenarios(problem).values())
    if problem != "melbourne":
        return [mec_env.load_scenario(**SCENARIOS[problem])]
    if not (folder := os.environ.get("JCORA_TEST_DATA")):
        raise mec_env.InputError("Melbourne needs JCORA_TEST_DATA to name the folder that holds eua/")
    return [mec_env.Scenario(**{name: f"{folder}/{path}" for name, path in MELBOURNE.items()})]


def seeds(problem, instances):
    """The test seeds of so many instances. The families of a suite share theirs."""
    return {"test": mec_env.TEST_SEEDS[: instances // len(FAMILIES.get(problem, [problem]))]}


def benchmark(entries, problem, instances, **options):
    """``jcora.benchmark`` on the first test instances of a problem. A failed solve is an error."""
    if problem in SUITE_SIZES:
        cases = {"suite": problem, "instances": instances}
    elif problem in KINDS:
        cases = {"instances": [each for _, each in draw_instances(problem, mec_env.TEST_SEEDS[:instances])]}
    else:
        cases = {"scenario": scenarios(problem)[0], "instances": instances}
    result = jcora.benchmark(entries, progress=False, **cases, **options)
    if errors := [row["error"] for row in result.rows if "error" in row]:
        raise RuntimeError(f"a solve of {problem} failed: {errors[0]}")
    return result


def figures_of(summary):
    """The part of an entry's summary that is recorded."""
    keys = [*SUMMARY, *(name + part for name in WITH_INTERVALS for part in ("", "_low", "_high"))]
    return {key: summary[key] for key in keys if summary.get(key) is not None}
