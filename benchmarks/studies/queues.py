"""Requests that wait in queues: the rules, the learners and hindsight against the bound, and the bound's time."""

import time
from functools import lru_cache
from pathlib import Path

import numpy as np

import agents
import baselines
import jcora
import mec_env
from benchmarks import probes, problems, stock, tables
from benchmarks.freeze_suites import EPISODES, QUEUE_RATES_HZ
from benchmarks.records import Measurement
from benchmarks.tables import code, percent
from jcora.methods.lookup import find_solver
from jcora.reports.figures import save_figure
from jcora.reports.intervals import estimate_change

ENV, SUITES, HEAVIEST = "JCORA-Queue-v0", tuple(QUEUE_RATES_HZ), "queues-heavy"
RIVALS, TIME_LIMIT = ("all-local", "earliest-finish", "greedy", "best-rule", "hindsight"), 2
TRAINING_SEEDS, PAIRED_EPISODES = range(3), 300
TINY_RUN = {"steps": 2, "num_envs": 2, "validation_instances": 1}
# Changes to the settings in ``stock.py``, from a few tries on validation seeds.
STOCK, STOCK_STEPS = {"DQN": {}, "PPO": {"gamma": 0.95, "learning_rate": 3e-3}}, 1_500_000
ARRIVALS = (500, 5000)


def on_the_suite(entry, problem, instances, time_limit=None):
    summary = problems.benchmark({"it": entry}, problem, instances, time_limit=time_limit).summary["it"]
    return {key: summary[key] for key in ("gap", "acceptance", "dropped_share", "seconds", "cut_short")}


@lru_cache(maxsize=1)
def costs_of_the_rule(problem, episodes):
    solve, scenario = find_solver(f"best-rule@{problem}")[0], problems.scenarios(problem)[0]
    instances = (mec_env.generate_online(scenario, seed) for seed in mec_env.TEST_SEEDS[:episodes])
    return np.array([solve(instance, None, 0, None).cost for instance in instances])


def train(problem, instances, episodes, seed, options):
    scenario = problems.scenarios(problem)[0]
    agents.train("warm-up", progress=False, env=ENV, scenarios=scenario.replace(horizon=5), **TINY_RUN)
    started = time.process_time()
    agent = agents.train("run", progress=False, env=ENV, scenarios=scenario, seed=seed, **options)
    seconds = time.process_time() - started
    played = agent.play(list(mec_env.TEST_SEEDS[:episodes]), scenario=scenario)
    costs = np.array([mec_env.evaluate(*pair).cost for pair in played])
    change = estimate_change("change", costs, costs_of_the_rule(problem, episodes))
    return {**on_the_suite(agent, problem, instances), **change, "seconds": seconds}


def train_stock(problem, instances, **recipe):
    arguments, started = {"observation": "priced", "scenario": problems.scenarios(problem)[0]}, time.process_time()
    model = stock.train(0, ENV, arguments, **recipe)
    seconds = time.process_time() - started
    return {**on_the_suite(jcora.Policy(model, ENV), problem, instances), "seconds": seconds}


def time_the_bound(problem, arrivals, instances):
    scenario, seconds = problems.scenarios(problem)[0], []
    baselines.lower_bound(mec_env.generate_online(scenario, horizon=2))  # loads the kernels
    for horizon in arrivals:
        episodes = [mec_env.generate_online(scenario, seed, horizon=horizon) for seed in mec_env.TEST_SEEDS[:instances]]
        started = time.process_time()
        for episode in episodes:
            baselines.lower_bound(episode)
        seconds.append((time.process_time() - started) / instances)
    return {"seconds": seconds}


def draw(solver, problem, horizon):
    instance = mec_env.generate_online(problems.scenarios(problem)[0], 0, horizon=horizon)
    save_figure(mec_env.plot(instance, baselines.solve(instance, solver).solution), Path("queues.png"))
    return {}


def of_one_suite(problem):
    name, suite, one = f"queues/{problem}", {"problem": problem, "instances": EPISODES}, {"instances": 1}
    seeds, bounds = problems.seeds(problem, EPISODES), (probes.bounds, problem)
    for solver in RIVALS:
        settings, depends = {"entry": solver, **suite, "time_limit": TIME_LIMIT}, (probes.decisions, solver, problem)
        yield Measurement(f"{name}/{solver}", on_the_suite, settings, one, seeds, (depends, bounds))
    environment = probes.environment, ENV, problem, {}
    for seed in TRAINING_SEEDS:
        yield Measurement(
            f"{name}/trained/{seed}",
            train,
            {**suite, "episodes": PAIRED_EPISODES, "seed": seed, "options": {}},
            {**one, "episodes": 2, "options": TINY_RUN},
            {**problems.seeds(problem, PAIRED_EPISODES), "training": range(seed, seed + 1)},
            (environment, bounds, (probes.decisions, "best-rule", problem), (probes.recipe, problem, {"env": ENV})),
        )
    for algorithm, changes in STOCK.items():
        recipe = {"algorithm": algorithm, "settings": stock.ALGORITHMS[algorithm].settings | changes}
        recipe["steps"] = stock.with_checkpoints_after_updates(STOCK_STEPS)
        recipe |= {"validation_instances": 32, "environments": stock.ENVIRONMENTS}
        tiny, used = {**one, "steps": 2, "validation_instances": 1, "environments": 2}, {**seeds, "training": range(1)}
        yield Measurement(f"{name}/{algorithm}", train_stock, suite | recipe, tiny, used, (environment, bounds))
    timed = {"problem": problem, "arrivals": ARRIVALS, "instances": 3}
    yield Measurement(f"{name}/bound", time_the_bound, timed, {"arrivals": (2, 20)}, problems.seeds(problem, 3))


def measurements():
    for problem in SUITES:
        yield from of_one_suite(problem)
    settings, depends = (
        {"solver": "greedy", "problem": HEAVIEST, "horizon": 500},
        (probes.decisions, "greedy", HEAVIEST),
    )
    yield Measurement("queues/picture", draw, settings, {"horizon": 5}, {"test": range(1)}, (depends,), ("queues.png",))


def results(read):
    def line(title, name, form):
        return [title, *(form(read(f"queues/{problem}/{name}")) for problem in SUITES)]

    def of_each_seed(title, form):
        return [title, *("<br>".join(map(form, own)) for own in runs)]

    def gap(result):
        return percent(result["gap"])

    def longest(*names):
        return tables.duration(max(read(f"queues/{each}/{name}")["seconds"] for each in SUITES for name in names))

    runs = [[read(f"queues/{problem}/trained/{seed}") for seed in TRAINING_SEEDS] for problem in SUITES]
    lines = [line(code(solver), solver, gap) for solver in RIVALS]
    lines += [line(f"Stock {algorithm}", algorithm, gap) for algorithm in STOCK]
    lines += [
        of_each_seed("`train.py`", gap),
        of_each_seed("Its cost against `best-rule`", lambda run: tables.with_interval(run, "change", tables.change)),
    ]
    for place, count in enumerate(ARRIVALS):
        title = f"The bound's time for {count:,} arrivals"
        lines.append(line(title, "bound", lambda result, place=place: tables.duration(result["seconds"][place])))
    cut_short = sum(read(f"queues/{problem}/hindsight")["cut_short"] for problem in SUITES)
    method = (
        f"Mean gaps to the bound on {runs[0][0]['instances']} test episodes. `hindsight` had {TIME_LIMIT} s, which cut "
        f"{cut_short} episodes short. `train.py` has a line for each training seed, and its changes from `best-rule` "
        f"are on {runs[0][0]['episodes']} test episodes, with paired 95% intervals. Its slowest run took "
        f"{longest(*(f'trained/{seed}' for seed in TRAINING_SEEDS))} of CPU time. Stock learners had one seed and "
        f"up to {longest(*STOCK)}, with normalised rewards."
    )
    return tables.table(["", *map(code, SUITES)], lines, method)


def picture(read):
    shown = read("queues/picture")
    return (
        "![The lengths of the queues over time, and the delay of each request](images/queues.png)\n\n"
        f"`{shown['solver']}` fills the servers' queues on `{shown['problem']}`."
    )
