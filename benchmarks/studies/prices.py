"""Agents that post prices: what training reaches, what the shipped one does, and how long it takes."""

import time
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import baselines
import mec_env
from benchmarks import probes, problems, tables
from benchmarks.records import Measurement
from benchmarks.studies import suites
from benchmarks.tables import code, percent
from jcora.reports.figures import COLOURS, MARKERS, save_figure
from mec_env.drawing.paper_figure import PaperFigure

ENV, AGENT, RULE = "JCORA-Prices-v0", "pricing", "tatonnement"
FOUR_CELLS = ("paper", "libraries", "memory", "backhaul", "overload", "ring")
TRAINED_ON, OTHERS = FOUR_CELLS, ("large", "latency", "uplink", "binary", "fading", "unseen", "blind")
INSTANCES = {**problems.SUITE_SIZES, "ring": 30}
TRAINING_SEEDS, MORE_ROUNDS = range(1), 128
LONGER = "benchmarks.studies.prices:with_more_rounds"
TINY_RUN = {"steps": 4, "num_envs": 2, "rounds": 2, "validation_instances": 1}
DRAWS, DRAWN = 3, 40  # sets of scenarios, and scenarios in each
CELLS = (40, 100, 400)


@cache
def shipped(name=AGENT):
    return agents.load(name)


def with_more_rounds(instance):
    return shipped().solve(instance, rounds=MORE_ROUNDS).solution


def train(problem, instances, seed, options):
    scenarios = problems.scenarios(problem)
    agents.train("warm-up", progress=False, env=ENV, scenarios=problems.scenarios("crowded"), **TINY_RUN)
    started = time.process_time()
    agent = agents.train("run", progress=False, env=ENV, scenarios=scenarios, seed=seed, **options)
    seconds = time.process_time() - started
    return {
        **problems.figures_of(problems.benchmark({"it": agent}, problem, instances).summary["it"]),
        "seconds": seconds,
    }


def play_drawn(draws, scenarios):
    names = [AGENT, RULE, "price"]
    rows = problems.benchmark(names, "varied", draws * scenarios).rows
    gaps = {name: np.reshape([row["gap"] for row in rows if row["solver"] == name], (draws, -1)) for name in names}
    return {name: {"median": np.median(own, 1), "p90": np.percentile(own, 90, 1)} for name, own in gaps.items()}


def timed(solve, instances):
    """The mean cost, and the mean CPU time without the evaluator's check of the solution."""
    solve(instances[0])
    started = time.process_time()
    results = [solve(instance) for instance in instances]
    solved = time.process_time()
    costs = [
        mec_env.evaluate(instance, result.solution).cost for instance, result in zip(instances, results, strict=True)
    ]
    return np.mean(costs), (solved - started - (time.process_time() - solved)) / len(instances)


def first_instances(scenario, count):
    return [mec_env.generate(scenario, seed) for seed in mec_env.TEST_SEEDS[:count]]


def time_solves(names, cells, instances, large_instances):
    figures = {}
    for name in names:
        own = first_instances(problems.scenarios(name)[0], instances)
        figures[name] = [timed(solve, own)[1] for solve in (shipped().solve, partial(baselines.solve, solver="price"))]
    grids = (first_instances(mec_env.load_scenario("large", cells=count), large_instances) for count in cells)
    return {"beside_price": figures, "grids": [timed(shipped().solve, each)[1] for each in grids]}


def tidy(ax):
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def draw_rounds(problem):
    instance = first_instances(problems.scenarios(problem)[0], 1)[0]
    env = gym.make(ENV, instance=instance).unwrapped
    observation, over = env.reset(seed=0)[0], False
    prices, duals, costs = [env.prices], [env.dual_value], [np.nan]
    while not over:
        observation, _, over, _, info = env.step(shipped().predict(observation, deterministic=True)[0])
        prices.append(env.prices)
        duals.append(env.dual_value)
        costs.append(env.state.cost if info["action"] else np.nan)
    figure = PaperFigure(figsize=(8.4, 3.2), dpi=150, layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    clocks, others = np.split(np.array(prices), [instance.num_servers], axis=1)
    for server, colour in zip(range(instance.num_servers), COLOURS, strict=False):
        left.plot(clocks[:, server], color=colour, label=f"server {server}")
    middle.semilogy(others, color=COLOURS[4], linewidth=0.8)
    bound = baselines.lower_bound(instance)
    right.plot(costs, color=COLOURS[0], marker="o", markersize=2.5, label="cost of the bookings")
    right.plot(duals, color=COLOURS[1], label="dual value")
    right.axhline(bound, color="k", linestyle="--", linewidth=1, label="bound")
    left.set(ylim=(0, None))
    right.set(ylim=(0.75 * bound, 1.25 * bound))
    for ax, label in ((left, "Price of a GHz"), (middle, "Price of a whole link"), (right, "Cost")):
        ax.axvspan(np.isnan(costs).sum() - 0.5, len(costs) - 1, color="#000000", alpha=0.06, linewidth=0)
        ax.set(xlabel="Round", ylabel=label, xlim=(0, len(costs) - 1))
        tidy(ax)
    for ax in (left, right):
        ax.legend(frameon=False, fontsize=8, loc="lower left")
    save_figure(figure, Path("price-rounds.png"))
    return {}


def draw_gaps(problem, instances, rounds, limits):
    own = first_instances(problems.scenarios(problem)[0], instances)
    bound = np.mean([baselines.lower_bound(instance) for instance in own])
    lines = {
        AGENT: [partial(shipped().solve, rounds=count) for count in rounds],
        "learned": [shipped("learned").solve],
        **{name: [partial(baselines.solve, solver=name, allocator="native")] for name in (RULE, "price", "gtda")},
        "exact": [partial(baselines.solve, solver="exact", time_limit=limit) for limit in limits],
    }
    figure = PaperFigure(figsize=(5.6, 3.6), dpi=150, layout="constrained")
    ax = figure.subplots()
    for (name, solves), colour, marker in zip(lines.items(), COLOURS, MARKERS, strict=False):
        costs, seconds = np.transpose([timed(solve, own) for solve in solves])
        ax.loglog(1e3 * seconds, 100 * (costs / bound - 1), color=colour, marker=marker, markersize=5, label=name)
    ax.set(xlabel="CPU time of a solve (ms)", ylabel="Gap to the bound (%)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    tidy(ax)
    ax.legend(frameon=False)
    save_figure(figure, Path("gap-by-time.png"))
    return {}


def measurements():
    for problem in TRAINED_ON:
        depends = (
            (probes.environment, ENV, problem, {}),
            (probes.recipe, problem, {"env": ENV}),
            (probes.bounds, problem),
        )
        for seed in TRAINING_SEEDS:
            settings = {"problem": problem, "instances": INSTANCES[problem], "seed": seed, "options": {}}
            seeds = {**problems.seeds(problem, INSTANCES[problem]), "training": range(seed, seed + 1)}
            tiny = {"instances": 1, "options": TINY_RUN}
            yield Measurement(f"prices/trained/{problem}/{seed}", train, settings, tiny, seeds, depends)
    for problem in (*TRAINED_ON, *OTHERS):
        for name, entry in ((RULE, RULE), (AGENT, AGENT), ("longer", LONGER)):
            yield suites.solving(f"prices/{name}/{problem}", entry, problem, INSTANCES[problem])
    yield suites.solving("prices/price/ring", "price", "ring", INSTANCES["ring"])

    def deciding(problem, *solvers):
        return tuple((probes.decisions, solver, problem) for solver in solvers)

    yield Measurement(
        "prices/drawn",
        play_drawn,
        {"draws": DRAWS, "scenarios": DRAWN},
        {"draws": 1, "scenarios": 1},
        {"test": range(DRAWS * DRAWN)},
        deciding("varied", AGENT, RULE, "price"),
    )
    yield Measurement(
        "prices/times",
        time_solves,
        {"names": FOUR_CELLS, "cells": CELLS, "instances": 20, "large_instances": 2},
        {"names": FOUR_CELLS[:1], "cells": [4], "instances": 1, "large_instances": 1},
        {"test": range(20)},
        deciding("paper", AGENT, "price"),
    )
    yield Measurement(
        "prices/pictures/rounds",
        draw_rounds,
        {"problem": "backhaul"},
        {"problem": "ring"},
        {"test": range(1)},
        deciding("backhaul", AGENT),
        ("price-rounds.png",),
    )
    yield Measurement(
        "prices/pictures/gaps",
        draw_gaps,
        {"problem": "backhaul", "instances": 10, "rounds": [16, 32, 64, 128, 256], "limits": [0.3, 1]},
        {"instances": 1, "rounds": [2], "limits": [0.05]},
        {"test": range(10)},
        deciding("backhaul", AGENT, RULE, "price", "learned", "gtda"),
        ("gap-by-time.png",),
    )


def price_on(read, problem):
    return read("prices/price/ring" if problem == "ring" else f"suites/{problem}/price")


def training(read):
    lines = []
    for problem in TRAINED_ON:
        runs = [read(f"prices/trained/{problem}/{seed}") for seed in TRAINING_SEEDS]
        others = (percent(each["gap"]) for each in (read(f"prices/{RULE}/{problem}"), price_on(read, problem)))
        gaps, seconds = ", ".join(percent(run["gap"]) for run in runs), max(run["seconds"] for run in runs)
        lines.append([code(problem), gaps, tables.duration(seconds), *others])
    method = (
        "Mean gaps to the bound on the test instances, with one for each training seed. The time is that of the "
        "slowest run, in CPU seconds, with its validation. `ring` has libraries of 6 functions and links of 400 kbit/s."
    )
    return tables.table(["scenario", "trained on it", "training time", code(RULE), "`price`"], lines, method)


def shipped_gaps(read):
    lines = [
        [
            code(problem),
            *(tables.gaps(read(f"prices/{name}/{problem}")) for name in (AGENT, "longer", RULE)),
            tables.gaps(price_on(read, problem)),
        ]
        for problem in (*TRAINED_ON, *OTHERS)
    ]
    header = ["suite", code(AGENT), f"with {MORE_ROUNDS} rounds", code(RULE), "`price`"]
    return tables.table(header, lines, tables.GAPS)


def drawn(read):
    result = read("prices/drawn")
    lines = [
        [code(name), *(", ".join(map(percent, result[name][key])) for key in ("median", "p90"))]
        for name in (AGENT, RULE, "price")
    ]
    method = (
        f"A cell has a figure for each of {result['draws']} draws of {result['scenarios']} scenarios. Each scenario is "
        "`paper` with four settings changed at random, and has one test instance."
    )
    return tables.table(["solver", "median gap", "90th percentile"], lines, method)


def times(read):
    result = read("prices/times")
    lines = [
        [code(name), tables.duration(own), tables.duration(other), f"{own / other:.2f}"]
        for name, (own, other) in result["beside_price"].items()
    ]
    grids = zip(result["cells"], result["grids"], strict=True)
    lines += [[f"a grid of {cells} cells", tables.duration(seconds), "", ""] for cells, seconds in grids]
    method = "The mean CPU time of a solve, without the evaluator's check."
    return tables.table(["scenario", code(AGENT), "`price`", "ratio"], lines, method)


def rounds_picture(read):
    return (
        "![The prices of clocks and links, and the cost, in each round](images/price-rounds.png)\n\n"
        f"`{AGENT}` on seed 0 of `{read('prices/pictures/rounds')['problem']}`. The binding rounds are shaded."
    )


def gaps_picture(read):
    result = read("prices/pictures/gaps")
    return (
        "![The gap to the bound against the time of a solve, for six solvers](images/gap-by-time.png)\n\n"
        f"Means over {result['instances']} test instances of `{result['problem']}`. The points of `{AGENT}` have "
        f"{', '.join(map(str, result['rounds']))} rounds, and those of `exact` have time limits of "
        f"{' and '.join(map(str, result['limits']))} s."
    )
