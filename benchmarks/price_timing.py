"""The shipped ``pricing`` against time: how long it solves, and its pictures by round and by time."""

import time
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import baselines
import mec_env
from benchmarks import problems
from jcora.reports.figures import COLOURS, MARKERS, save_figure
from jcora.reports.paper_style import tidy
from mec_env.drawing.paper_figure import PaperFigure

ENV, AGENT, RULE = "JCORA-Prices-v0", "pricing", "tatonnement"


@cache
def shipped(name=AGENT):
    return agents.load(name)


def cpu_seconds(function, *arguments):
    started, result = time.process_time(), function(*arguments)
    return result, time.process_time() - started


def timed(solves, instances, repeats):
    """For each solve, the mean cost, and the mean CPU time without the evaluator's check of the solution.

    The solves take turns on an instance, and the least of the repeats counts, since other work can only add time.
    """
    costs, seconds = np.zeros((len(instances), len(solves))), np.zeros((len(instances), repeats, len(solves), 2))
    for solve in solves:
        solve(instances[0])
    for number, repeat, which in np.ndindex(seconds.shape[:-1]):
        result, solving = cpu_seconds(solves[which], instances[number])
        report, checking = cpu_seconds(mec_env.evaluate, instances[number], result.solution)
        costs[number, which], seconds[number, repeat, which] = report.cost, (solving, checking)
    solving, checking = seconds.min(axis=1).mean(axis=0).T
    return costs.mean(axis=0), solving - checking


def first_instances(scenario, count):
    return [mec_env.generate(scenario, seed) for seed in mec_env.TEST_SEEDS[:count]]


def time_solves(names, cells, instances, large_instances, repeats):
    both = (shipped().solve, partial(baselines.solve, solver="price"))
    cases = {name: first_instances(problems.scenarios(name)[0], instances) for name in names}
    grids = (first_instances(mec_env.load_scenario("large", cells=count), large_instances) for count in cells)
    return {
        "beside_price": {name: timed(both, own, repeats)[1] for name, own in cases.items()},
        "grids": [timed(both[:1], own, repeats)[1][0] for own in grids],
    }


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


def draw_gaps(problem, instances, rounds, limits, repeats):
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
        costs, seconds = timed(solves, own, repeats)
        ax.loglog(1e3 * seconds, 100 * (costs / bound - 1), color=colour, marker=marker, markersize=5, label=name)
    ax.set(xlabel="CPU time of a solve (ms)", ylabel="Gap to the bound (%)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    tidy(ax)
    ax.legend(frameon=False)
    save_figure(figure, Path("gap-by-time.png"))
    return {}
