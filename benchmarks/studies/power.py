"""Power control: what it saves, and how near the solvers and trained agents come to the bound."""

import dataclasses
from functools import partial

import numpy as np

import baselines
from benchmarks import probes, problems, tables
from benchmarks.records import Measurement
from benchmarks.studies import prices, suites, training
from benchmarks.tables import code
from mec_env import Solution

SUITE = "power"
SOLVERS = ("exact", "price", "tatonnement", "gtda")
FIXED = {"at_full_power": 1, "at_a_tenth": 0.1, "at_three_hundredths": 0.03}  # the last two did best in validation
PPO_RUNS = {"JCORA-v0": {}, "JCORA-Allocate-v0": {"power_entry": True}}  # with the arguments of each environment


def price_at(fraction, instance):
    """The solution of ``price`` if every user must send at that fraction of its full power."""
    users, bandwidth_hz = instance.users.copy(), instance.user_bandwidth_hz
    users["rate_bps"] = bandwidth_hz * np.log2(1 + (2 ** (users["rate_bps"] / bandwidth_hz) - 1) * fraction)
    users["tx_power_w"] *= fraction
    fixed = baselines.solve(dataclasses.replace(instance, users=users, user_bandwidth_hz=None), "price").solution
    powers = users["tx_power_w"][instance.requests["user"]].tolist()
    decisions = [
        dataclasses.replace(decision, tx_power_w=power) if decision.mode == "offload" else decision
        for decision, power in zip(fixed.decisions, powers, strict=True)
    ]
    return Solution.from_decisions(instance, decisions)


at_full_power, at_a_tenth, at_three_hundredths = (partial(price_at, fraction) for fraction in FIXED.values())


def training_probes(env, arguments):
    recipe = probes.recipe, SUITE, {"env": env, **arguments}
    return (probes.environment, env, SUITE, arguments), recipe, (probes.bounds, SUITE)


def measurements():
    instances = problems.SUITE_SIZES[SUITE]
    for solver in SOLVERS:
        yield suites.solving(f"power/{solver}", solver, SUITE, time_limit=suites.TIME_LIMIT, allocator="native")
    for name in FIXED:
        yield suites.solving(f"power/{name}", f"{__name__}:{name}", SUITE)
    seeds = {**problems.seeds(SUITE, instances), "training": range(1)}
    common = {"problem": SUITE, "instances": instances}
    settings, tiny = {**common, "seed": 0, "options": {}}, {"instances": 1, "options": prices.TINY_RUN}
    yield Measurement("power/trained", prices.train, settings, tiny, seeds, training_probes(prices.ENV, {}))
    for env, arguments in PPO_RUNS.items():
        options = {"env": env, **arguments}
        settings = {**common, "seeds": 1, "options": options}
        tiny = {"instances": 1, "options": options | training.TINY_RUN}
        yield Measurement(f"power/{env}", training.train_ours, settings, tiny, seeds, training_probes(env, arguments))


def ranking(read):
    results = {code(solver): read(f"power/{solver}") for solver in SOLVERS}
    results |= {f"`price`, {fraction:.0%} power": read(f"power/{name}") for name, fraction in FIXED.items()}
    results |= {code(env): read(f"power/{env}") for env in PPO_RUNS}
    trained = results[code(prices.ENV)] = read("power/trained")
    lines = [
        [label, tables.COLUMNS["gap to bound"](each), tables.acceptance_percent(each["acceptance"])]
        for label, each in sorted(results.items(), key=lambda item: item[1]["gap"])
    ]
    method = (
        f"Means over {trained['instances']} test instances, with 95% intervals. `exact` had "
        f"{results['`exact`']['time_limit']} s. An environment stands for one default run of `train.py`, "
        "with `power_entry` where it applies."
    )
    return tables.table(["method", "gap to bound", "accepted"], lines, method)
