"""Agents that post prices: what training reaches, what the shipped one does, and how long it takes."""

import copy
import itertools
import math
import time
from functools import partial

import gymnasium as gym
import numpy as np
import stable_baselines3
from stable_baselines3.common.env_util import make_vec_env

import agents
import mec_env
from baselines.pricing.tatonnement import TUNED, tatonnement
from baselines.result import Job
from baselines.timer import Timer
from benchmarks import probes, problems, tables, tune_tatonnement
from benchmarks.price_timing import AGENT, ENV, RULE, draw_gaps, draw_rounds, time_solves
from benchmarks.records import Measurement
from benchmarks.studies import suites
from benchmarks.tables import code, percent
from mec_env.wrappers import GapReward

FOUR_CELLS = ("paper", "libraries", "memory", "backhaul", "overload", "ring")
TUNED_ON = (*FOUR_CELLS, "large")  # the trainer's settings were chosen on their validation seeds
FRESH = ("drawn-3", "drawn-4", "drawn-5")  # first drawn after those settings were frozen
OTHERS = ("latency", "uplink", "binary", "fading", "unseen", "blind", "melbourne", *FRESH)
TRAINING_SEEDS = range(3)
SEEDS_OF = {**dict.fromkeys(TUNED_ON, TRAINING_SEEDS), **dict.fromkeys(OTHERS, TRAINING_SEEDS[:1])}
INSTANCES = {**problems.SUITE_SIZES, "ring": 50, **dict.fromkeys(FRESH, 20), "melbourne": 3}
TINY_RUN = {"steps": 4, "num_envs": 2, "rounds": 2, "validation_instances": 1}
# The generations that tune the rule on one scenario, and the instances in each. It plays as many episodes as an agent.
RULE_TUNING = {**dict.fromkeys(FOUR_CELLS, (80, 16)), "large": (80, 2)}
DRAWS, DRAWN = 3, 40  # sets of scenarios, and scenarios in each
CELLS = (40, 100, 400)
# Stable-Baselines3's own algorithms: their steps, and the settings that differ from its defaults, which were
# chosen on validation seeds.
STOCK = {
    "PPO": (
        409_600,
        {"n_steps": 128, "batch_size": 256, "gamma": 1.0, "target_kl": 0.01, "policy_kwargs": {"log_std_init": -3.0}},
    ),
    "SAC": (128_000, {"ent_coef": "auto_0.01", "policy_kwargs": {"net_arch": [64, 64]}}),
}
STOCK_ENVS = 8
REWARDS = {"unwrapped": None, "shaped": GapReward}
OUR_RUNS = {"untrained": {"steps": 0}, "ppo": {"algo": "ppo"}}


def scored(entry, problem, instances, seconds):
    summary = problems.benchmark({"it": entry}, problem, instances).summary["it"]
    return {**problems.figures_of(summary), "seconds": seconds}


def train(problem, instances, seed, options):
    scenarios = problems.scenarios(problem)
    agents.train("warm-up", progress=False, env=ENV, scenarios=problems.scenarios("crowded"), **TINY_RUN)
    started = time.process_time()
    agent = agents.train("run", progress=False, env=ENV, scenarios=scenarios, seed=seed, **options)
    return scored(agent, problem, instances, time.process_time() - started)


def tune_rule(problem, instances, tuning):
    started, seeds = time.process_time(), np.reshape(mec_env.TRAINING_SEEDS[: math.prod(tuning)], tuning)
    gains = tune_tatonnement.tune(problems.scenarios(problem), TUNED, seeds)

    def solve(instance):
        return tatonnement(Job(instance, Timer(), 0, "native"), gains).solution

    return {"gains": gains, **scored(solve, problem, instances, time.process_time() - started)}


def train_stock(problem, instances, algorithm, steps, changes, reward):
    make = partial(gym.make, ENV, scenario=problems.scenarios(problem)[0])
    envs = make_vec_env(make, STOCK_ENVS, seed=0, wrapper_class=REWARDS[reward])
    started = time.process_time()
    model = getattr(stable_baselines3, algorithm)("MlpPolicy", envs, seed=0, **copy.deepcopy(changes)).learn(steps)
    return scored(model, problem, instances, time.process_time() - started)


def play_drawn(draws, scenarios):
    names = [AGENT, RULE, "price"]
    rows = problems.benchmark(names, "varied", draws * scenarios).rows
    gaps = {name: np.reshape([row["gap"] for row in rows if row["solver"] == name], (draws, -1)) for name in names}
    return {name: {"median": np.median(own, 1), "p90": np.percentile(own, 90, 1)} for name, own in gaps.items()}


def own_training(name, problem, seed, options):
    depends = (
        (probes.environment, ENV, problem, {}),
        (probes.recipe, problem, {"env": ENV, **options}),
        (probes.bounds, problem),
    )
    settings = {"problem": problem, "instances": INSTANCES[problem], "seed": seed, "options": options}
    seeds = {**problems.seeds(problem, INSTANCES[problem]), "training": range(seed, seed + 1)}
    tiny = {"problem": "crowded", "instances": 1, "options": {**options, **TINY_RUN}}
    return Measurement(name, train, settings, tiny, seeds, depends)


def rule_tuning(problem, tuning):
    settings = {"problem": problem, "instances": INSTANCES[problem], "tuning": tuning}
    seeds = {**problems.seeds(problem, INSTANCES[problem]), "training": mec_env.TRAINING_SEEDS[: math.prod(tuning)]}
    tiny = {"problem": "crowded", "instances": 1, "tuning": (1, 1)}
    depends = ((probes.decisions, RULE, problem), (probes.bounds, problem))
    return Measurement(f"prices/tuned-rule/{problem}", tune_rule, settings, tiny, seeds, depends)


def stock_training(algorithm, reward, problem):
    steps, changes = STOCK[algorithm]
    settings = {"problem": problem, "instances": INSTANCES[problem], "algorithm": algorithm, "reward": reward}
    settings |= {"steps": steps, "changes": changes}
    seeds = {**problems.seeds(problem, INSTANCES[problem]), "training": range(1)}
    depends = ((probes.environment, ENV, problem, {}), (probes.bounds, problem))
    tiny = {"instances": 1, "steps": 0}
    return Measurement(f"prices/stock/{algorithm}/{reward}", train_stock, settings, tiny, seeds, depends)


def measurements():
    for problem, seeds in SEEDS_OF.items():
        yield from (own_training(f"prices/trained/{problem}/{seed}", problem, seed, {}) for seed in seeds)
        for solver in (AGENT, RULE) if problem in problems.SUITE_SIZES else (AGENT, RULE, "price"):
            yield suites.solving(f"prices/{solver}/{problem}", solver, problem, INSTANCES[problem])
    yield from itertools.starmap(rule_tuning, RULE_TUNING.items())
    yield from (own_training(f"prices/other-runs/{name}", "paper", 0, options) for name, options in OUR_RUNS.items())
    yield from (stock_training(algorithm, reward, "paper") for algorithm in STOCK for reward in REWARDS)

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
        {"names": FOUR_CELLS, "cells": CELLS, "instances": 20, "large_instances": 3, "repeats": 3},
        {"names": FOUR_CELLS[:1], "cells": [4], "instances": 1, "large_instances": 1, "repeats": 1},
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
        {"problem": "backhaul", "instances": 10, "rounds": [16, 32, 64, 128, 256], "limits": [0.3, 1], "repeats": 3},
        {"instances": 1, "rounds": [2], "limits": [0.05], "repeats": 1},
        {"test": range(10)},
        deciding("backhaul", AGENT, RULE, "price", "learned", "gtda"),
        ("gap-by-time.png",),
    )


def price_on(read, problem):
    return read(f"suites/{problem}/price" if problem in problems.SUITE_SIZES else f"prices/price/{problem}")


def training(read):
    lines, seconds = [], {}
    for problem, seeds in SEEDS_OF.items():
        runs = [read(f"prices/trained/{problem}/{seed}") for seed in seeds]
        gaps, seconds[problem] = ", ".join(percent(run["gap"]) for run in runs), max(run["seconds"] for run in runs)
        others = read(f"prices/{AGENT}/{problem}"), read(f"prices/{RULE}/{problem}"), price_on(read, problem)
        agent, rule, price = (percent(each["gap"]) for each in others)
        own_rule = percent(read(f"prices/tuned-rule/{problem}")["gap"]) if problem in RULE_TUNING else ""
        lines.append([code(problem), gaps, agent, rule, own_rule, price])
    tuned, other = (tables.duration(max(map(seconds.get, group))) for group in (TUNED_ON, OTHERS))
    method = (
        "Mean gaps to the bound on test instances, one for each training seed. The settings were chosen on validation "
        f"seeds of the rows with three runs. A run took at most {tuned} of one core there, and {other} elsewhere. "
        f"`{RULE}` has one set of gains for all scenarios, and the next column tunes them for that scenario alone. "
        "`ring` has partial libraries and narrow links, and `large` has 40 cells."
    )
    return tables.table(
        ["scenario", "agent trained on it", code(AGENT), code(RULE), "rule tuned on it", "`price`"], lines, method
    )


def algorithms(read):
    runs = {name: [read(f"prices/stock/{name}/{reward}") for reward in REWARDS] for name in STOCK}
    lines = [[name, *(percent(run["gap"]) for run in own)] for name, own in runs.items()]
    untrained, ppo = (read(f"prices/other-runs/{name}") for name in OUR_RUNS)
    slowest = max(run["seconds"] for run in (ppo, *itertools.chain(*runs.values())))
    method = (
        f"Mean gaps on `{ppo['problem']}`, after one run of at most {tables.duration(slowest)}. Unchanged prices give "
        f"{percent(untrained['gap'])}, and `--algo ppo` reaches {percent(ppo['gap'])}."
    )
    return tables.table(["algorithm", "unwrapped", "`GapReward`"], lines, method)


def drawn(read):
    result = read("prices/drawn")
    lines = [
        [code(name), *(", ".join(map(percent, result[name][key])) for key in ("median", "p90"))]
        for name in (AGENT, RULE, "price")
    ]
    method = f"Each of {result['draws']} draws has {result['scenarios']} scenarios, with one test instance of each."
    return tables.table(["solver", "median gap", "90th percentile"], lines, method)


def times(read):
    result = read("prices/times")
    own, other = np.transpose(list(result["beside_price"].values()))
    lines = [
        [f"`{AGENT}`, ms", *(f"{1e3 * seconds:.1f}" for seconds in own)],
        ["over `price`", *(f"{ratio:.2f}" for ratio in own / other)],
    ]
    grids = zip(result["cells"], result["grids"], strict=True)
    method = (
        f"Mean CPU time of a solve, the least of {result['repeats']} repeats, without the evaluator's check. On grids, "
        f"{', '.join(f'{cells} cells take {tables.duration(seconds)}' for cells, seconds in grids)}."
    )
    return tables.table(["time", *map(code, result["beside_price"])], lines, method)


def rounds_picture(read):
    return (
        "![The prices of clocks and links, and the cost, in each round](images/price-rounds.png)\n\n"
        f"`{AGENT}` on seed 0 of `{read('prices/pictures/rounds')['problem']}`. The binding rounds are shaded."
    )


def gaps_picture(read):
    result = read("prices/pictures/gaps")
    return (
        "![The gap to the bound against the time of a solve, for six solvers](images/gap-by-time.png)\n\n"
        f"Means over {result['instances']} test instances of `{result['problem']}`. `{AGENT}` plays "
        f"{result['rounds'][0]} to {result['rounds'][-1]} rounds, and `exact` has "
        f"{' or '.join(map(str, result['limits']))} s."
    )
