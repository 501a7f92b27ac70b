"""Agents that price arrivals, against ``best-rule``: what training reaches, and what the shipped one does."""

import time
from functools import lru_cache, partial

import numpy as np

import agents
import mec_env
from agents.trainers.evolution import MirroredSearch, evolve_once
from agents.trainers.online_recipe import ONLINE_RECIPE
from baselines.pricing.online.observation import ROW
from baselines.pricing.online.playing import episode_costs, solve_online
from benchmarks import probes, problems, tables
from benchmarks.freeze_suites import ONLINE
from benchmarks.records import Measurement
from benchmarks.tables import code
from jcora.bench.draws import draw_cases
from jcora.methods.lookup import find_solver
from jcora.reports.intervals import estimate_change
from mec_env.observations.layout import names_of
from mec_env.scenario.online import OnlineGenerator

ENV, AGENT, EPISODES = "JCORA-Prices-Online-v0", "pricing-online", 1000
SUITES, TRAINING_SEEDS = [name for name in ONLINE if name != "online-trace"], range(3)  # a trace has too few episodes
TINY_RUN = {"steps": 2, "num_envs": 2, "validation_instances": 1}
# A curve has a level for each kind of resource, and slopes for how full the resource and its pool are.
CURVE = [name.startswith("is_") or name in ("utilisation", "pool_tightness") for name in (*names_of(ROW), "bias")]
CURVE_PAIRS, CURVE_DEVIATION, CURVE_LEARNING_RATE = 16, 0.05, 0.3
# Other scenarios for the shipped agent: a problem or a preset, its arrivals in an episode, and the episodes.
ELSEWHERE = {
    **dict.fromkeys(("backhaul", "uplink", "latency", "binary", "power"), (1000, 100)),
    "grid": (10_000, 20),
    "melbourne": (10_000, 10),
}
RULE_ELSEWHERE = "best-rule@online"


def costs_of(solve, cases):
    return np.array([solve(case.instance, None, case.seed, None).cost for case in cases])


@lru_cache(maxsize=1)
def played_by_the_rule(scenario, rule, episodes):
    cases = draw_cases(scenario, mec_env.TEST_SEEDS[:episodes], online=True)
    return cases, costs_of(find_solver(rule)[0], cases)


def change_from(rule, scenario, episodes, play):
    """``play`` takes an instance and returns a solution, which the evaluator scores."""
    cases, rules = played_by_the_rule(scenario, rule, episodes)
    reports = [mec_env.evaluate(case.instance, play(case.instance)) for case in cases]
    assert all(report.feasible for report in reports)
    costs = np.array([report.cost for report in reports])
    figures = {"cost": costs.mean(), "rule": rules.mean(), "rejected": np.mean([each.rejected for each in reports])}
    return figures | estimate_change("change", costs, rules, [case.draw for case in cases])


def on_a_suite(problem, episodes, play):
    return change_from(f"best-rule@{problem}", problems.scenarios(problem)[0], episodes, play)


def player(agent):
    return lambda instance: agent.play([0], instance=instance)[0][1]


def train(problem, episodes, seed, options):
    agents.train("warm-up", progress=False, env=ENV, scenarios=mec_env.load_scenario(horizon=5), **TINY_RUN)
    started = time.process_time()
    agent = agents.train("run", progress=False, env=ENV, scenarios=problems.scenarios(problem), seed=seed, **options)
    return {"seconds": time.process_time() - started, **on_a_suite(problem, episodes, player(agent))}


def tune_a_curve(problem, episodes, generations):
    source, scale = OnlineGenerator(problems.scenarios(problem)[0]), CURVE_DEVIATION * np.array(CURVE)
    search, random = MirroredSearch(np.zeros(len(CURVE))), np.random.default_rng(0)

    def costs(trials, seed):
        return episode_costs(source, trials * scale, [seed])[0]

    for progress in np.arange(generations) / generations:
        evolve_once(search, costs, random, CURVE_PAIRS, progress, CURVE_LEARNING_RATE, recipe=ONLINE_RECIPE)
    return on_a_suite(problem, episodes, partial(solve_online, weights=search.weights * scale))


def play_shipped(problem, episodes):
    return on_a_suite(problem, episodes, player(agents.load(AGENT)))


def play_elsewhere(problem, horizon, episodes):
    scenario = problems.scenarios(problem)[0].replace(horizon=horizon)
    return change_from(RULE_ELSEWHERE, scenario, episodes, player(agents.load(AGENT)))


def measurements():
    for problem in SUITES:
        name, seeds = f"online_prices/{problem}", problems.seeds(problem, EPISODES)
        settings, tiny = {"problem": problem, "episodes": EPISODES}, {"episodes": 2}
        rule, environment = (probes.decisions, "best-rule", problem), (probes.environment, ENV, problem, {})
        for seed in TRAINING_SEEDS:
            yield Measurement(
                f"{name}/trained/{seed}",
                train,
                {**settings, "seed": seed, "options": {}},
                {**tiny, "options": TINY_RUN},
                {**seeds, "training": range(seed, seed + 1)},
                (rule, environment, (probes.recipe, problem, {"env": ENV})),
            )
        tuning = {**settings, "generations": 200}, {**tiny, "generations": 1}
        yield Measurement(f"{name}/curve", tune_a_curve, *tuning, seeds, (rule, environment))
        depends = rule, (probes.decisions, AGENT, problem)
        yield Measurement(f"{name}/shipped", play_shipped, settings, tiny, seeds, depends)
    depends = tuple((probes.decisions, solver, "online") for solver in ("best-rule", AGENT))
    for problem, (horizon, episodes) in ELSEWHERE.items():
        settings, tiny = {"problem": problem, "horizon": horizon, "episodes": episodes}, {"horizon": 5, "episodes": 2}
        seeds = problems.seeds(problem, episodes)
        yield Measurement(f"online_prices/elsewhere/{problem}", play_elsewhere, settings, tiny, seeds, depends)


def change(result):
    return tables.with_interval(result, "change", "{:+.1%}".format)


def training(read):
    lines, longest_s = [], 0
    for problem in SUITES:
        runs = [read(f"online_prices/{problem}/trained/{seed}") for seed in TRAINING_SEEDS]
        longest_s = max(longest_s, *(run["seconds"] for run in runs))
        cells = [change(read(f"online_prices/{problem}/{name}")) for name in ("curve", "shipped")]
        lines.append([code(problem), "<br>".join(map(change, runs)), *cells])
    method = (
        f"A cell is the change in mean cost from `best-rule` on {runs[0]['episodes']:,} test episodes, with a paired "
        f"95% interval. The longest run took {tables.duration(longest_s)} of one core, with its validation."
    )
    return tables.table(["suite", "trained on it, three seeds", "tuned curve", code(AGENT)], lines, method)


def elsewhere(read):
    results = {problem: read(f"online_prices/elsewhere/{problem}") for problem in ELSEWHERE}
    lines = [[code(problem), str(each["episodes"]), change(each)] for problem, each in results.items()]
    method = (
        f"The change is from `{RULE_ELSEWHERE}`, which was not tuned for these scenarios. `grid` has "
        f"{problems.SCENARIOS['grid']['cells']} cells."
    )
    return tables.table(["scenario", "test episodes", code(AGENT)], lines, method)
