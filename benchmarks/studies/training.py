"""What training reaches, with ``train.py`` and with Stable-Baselines3's own algorithms."""

import time
from pathlib import Path

import numpy as np
from scipy import stats

import agents
import jcora
from agents.storage.run_folder import RunFolder
from benchmarks import one_line_rule, probes, problems, stock, tables
from benchmarks.records import Measurement
from benchmarks.studies import suites
from benchmarks.tables import code, gaps

STATIC, ONLINE = "JCORA-v0", "JCORA-Online-v0"
USAGE = {"observation": "usage", "inner_loop": "baselines:SparingLoop"}
TEACHERS = {STATIC: "price", ONLINE: "generalist-online"}
THREE_SEEDS, ONE_SEED = range(3), range(1)

# Every method with three seeds on every problem would take too long, so the later groups get less.
EVERY_METHOD = ("paper", "libraries", "memory", "backhaul", "overload")
ONE_STOCK_SEED = ("online", "ring", "drawn-0", "drawn-1", "melbourne")
INSTANCES = {**problems.SUITE_SIZES, "ring": 30, "drawn-0": 30, "drawn-1": 30, "melbourne": 3}


# Stock MaskablePPO stops by steps, since a run that the clock stops does not repeat. It gets enough steps to take at
# least as long as our run from rewards alone, or where there is none, as our run with a teacher.
STOCK_STEPS = {**dict.fromkeys(EVERY_METHOD, 2_000_000), **dict.fromkeys(ONE_STOCK_SEED, 3_000_000)}
STOCK_STEPS["melbourne"] = 600_000
OUR_STEPS = {"priced": 2_000_000, "plain": 3_000_000, "graph": 3_000_000}
AGENTS_STEPS = {"users": 3_000_000, "stations": 1_500_000}

TINY_RUN = {"steps": 32, "num_envs": 2, "rollout_steps": 16, "imitation_steps": 20, "validation_instances": 1}
AVERAGED = ("cost", "gap", "median_gap", "acceptance", "avoidable_gap", "median_avoidable_gap", "mean_latency_s")


def env_of(problem):
    return ONLINE if problems.is_online(problem) else STATIC


def validation_instances(problem):
    """For the stock algorithms and the one-line rule. Melbourne's instances are too large for many."""
    return 2 if problem == "melbourne" else 32


def across_seeds(entries, problem, instances):
    """The means over the entries, which differ in their training seed, with Student's 95% interval of the gap."""
    runs = [problems.benchmark({"it": entry}, problem, instances).summary["it"] for entry in entries]
    figures = {key: np.mean([run[key] for run in runs]) for key in AVERAGED if runs[0].get(key) is not None}
    figures["seed_gaps"] = [run["gap"] for run in runs]
    if len(runs) > 1:
        margin = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(figures["seed_gaps"])
        figures.update(gap_low=max(figures["gap"] - margin, 0), gap_high=figures["gap"] + margin)
    return figures


def train_ours(problem, instances, seeds, options):
    scenarios, folders = problems.scenarios(problem), [Path(f"seed-{seed}") for seed in range(seeds)]
    trained = [
        agents.train(folder, progress=False, scenarios=scenarios, seed=seed, **options)
        for seed, folder in enumerate(folders)
    ]
    seconds = max(RunFolder(folder).read_curve()[-1]["seconds"] for folder in folders)
    return {**across_seeds(trained, problem, instances), "seconds": seconds}


def train_stock(problem, instances, seeds, arguments, **recipe):
    scenario, policies, seconds = problems.scenarios(problem)[0], [], []
    for seed in range(seeds):
        started = time.perf_counter()
        model = stock.train(seed, env_of(problem), {**arguments, "scenario": scenario}, **recipe)
        seconds.append(time.perf_counter() - started)
        policies.append(jcora.Policy(model, env_of(problem), **arguments))
    return {**across_seeds(policies, problem, instances), "seconds": max(seconds)}


def tune_rule(problem, instances, validation_instances, usages, weights):
    scenario, loop = problems.scenarios(problem)[0], USAGE["inner_loop"]
    rule = one_line_rule.tuned(env_of(problem), scenario, loop, validation_instances, usages, weights)
    return across_seeds([rule], problem, instances)


def training(name, function, problem, seeds, settings, tiny, depends):
    settings = {"problem": problem, "instances": INSTANCES[problem], "seeds": len(seeds), **settings}
    used = {**problems.seeds(problem, INSTANCES[problem]), "training": seeds}
    tiny = {"instances": 1, "seeds": min(len(seeds), 2), **tiny}
    return Measurement(f"training/{name}", function, settings, tiny, used, (*depends, (probes.bounds, problem)))


def ours(name, problem, seeds, **options):
    seen = {key: options[key] for key in USAGE if key in options}
    if "agents" in options:
        depends = [(probes.many_agents, options["agents"])]
    else:
        depends = [(probes.environment, env_of(problem), problem, seen)]
    depends.append((probes.recipe, problem, options))
    return training(name, train_ours, problem, seeds, {"options": options}, {"options": options | TINY_RUN}, depends)


def theirs(name, problem, seeds, algorithm, steps, arguments):
    recipe = {"algorithm": algorithm, "settings": stock.ALGORITHMS[algorithm].settings, "steps": steps}
    recipe |= {"validation_instances": validation_instances(problem), "environments": stock.ENVIRONMENTS}
    tiny = {"steps": 2, "validation_instances": 1, "environments": 2}
    depends = [(probes.environment, env_of(problem), problem, arguments)]
    return training(name, train_stock, problem, seeds, {"arguments": arguments, **recipe}, tiny, depends)


def rule(problem):
    settings = {
        "problem": problem,
        "instances": INSTANCES[problem],
        "validation_instances": validation_instances(problem),
    }
    settings |= {"usages": list(one_line_rule.USAGES), "weights": one_line_rule.WEIGHTS}
    tiny = {"instances": 1, "validation_instances": 1, "weights": [1]}
    depends = ((probes.environment, env_of(problem), problem, USAGE), (probes.bounds, problem))
    seeds = problems.seeds(problem, INSTANCES[problem])
    return Measurement(f"training/own/{problem}/rule", tune_rule, settings, tiny, seeds, depends)


def on_the_scenario_itself():
    for problem in (*EVERY_METHOD, *ONE_STOCK_SEED):
        name, env = f"own/{problem}", env_of(problem)
        yield ours(f"{name}/imitate", problem, THREE_SEEDS, env=env, imitate=TEACHERS[env], **USAGE)
        if problem in EVERY_METHOD:
            yield ours(f"{name}/rewards", problem, THREE_SEEDS, env=env, **USAGE)
        seeds = THREE_SEEDS if problem in EVERY_METHOD else ONE_SEED
        steps = stock.with_checkpoints_after_updates(STOCK_STEPS[problem])
        yield theirs(f"{name}/stock", problem, seeds, "MaskablePPO", steps, USAGE)
        yield rule(problem)
        if problem not in problems.SUITE_SIZES:
            yield suites.solving(f"training/{name}/price", "price", problem, INSTANCES[problem], allocator="native")


def measurements():
    yield from on_the_scenario_itself()
    for observation, steps in OUR_STEPS.items():
        name, seen = f"algorithms/{observation}", {"observation": observation}
        budget = {"steps": steps, "checkpoint_steps": steps // stock.CHECKPOINTS}
        yield ours(f"{name}/train.py", "paper", THREE_SEEDS, algo="maskable-ppo", **seen, **budget)
        for algorithm, each in stock.ALGORITHMS.items():
            yield theirs(f"{name}/{algorithm}", "paper", THREE_SEEDS, algorithm, each.steps, seen)
    for kind, steps in AGENTS_STEPS.items():
        yield ours(f"agents/{kind}", "paper", ONE_SEED, agents=kind, steps=steps)
    yield suites.solving("training/agents/selfish", "selfish", "paper")


def rival(read, problem, solver):
    if problem not in problems.SUITE_SIZES:
        return read(f"training/own/{problem}/{solver}")
    return read(f"{'online' if problems.is_online(problem) else 'suites'}/{problem}/{solver}")


def budget(result):
    steps = result.get("options", result)["steps"]
    return f"{steps / 1e6:.2g}M, {result['seconds']:.0f} s"


def methods(read):
    lines = []
    for problem in (*EVERY_METHOD, *ONE_STOCK_SEED):
        names = ("imitate", "rewards" if problem in EVERY_METHOD else None, "stock", "rule")
        results = [name and read(f"training/own/{problem}/{name}") for name in names] + [rival(read, problem, "price")]
        lines.append([code(problem), *(gaps(each) if each else "" for each in results)])
        if problem == "melbourne":
            lines.append(["`melbourne`, avoidable", *(gaps(each, "avoidable_gap") if each else "" for each in results)])
    header = ["scenario", "`--imitate`", "rewards alone", "stock MaskablePPO", "best one-line rule", "`price`"]
    method = f"{tables.GAPS} Each is averaged over 3 training seeds, but stock MaskablePPO has one from `online` down."
    return tables.table(header, lines, method)


def shipped(read):
    solvers = ("learned", "price")
    lines = [[code(each), *(gaps(read(f"suites/{each}/{name}")) for name in solvers)] for each in suites.LEARNED_ON]
    return tables.table(["suite", *map(code, solvers)], lines, tables.GAPS)


def algorithms(read):
    lines = []
    for learner in ("train.py", *stock.ALGORITHMS):
        results = [read(f"training/algorithms/{observation}/{learner}") for observation in OUR_STEPS]
        longest = max(results, key=lambda result: result["seconds"])
        lines.append([code(learner), budget(longest), *map(tables.COLUMNS["gap to bound"], results)])
    method = f"Mean gaps over {longest['seeds']} training seeds, with Student's 95% interval across the seeds."
    return tables.table(["learner", "longest run", *map(code, OUR_STEPS)], lines, method)


def many_agents(read):
    lines = []
    for name, title in (("users", "Each user"), ("stations", "Each station"), ("selfish", "Each user, `selfish`")):
        result = read(f"training/agents/{name}")
        lines.append([title, budget(result) if "seconds" in result else "", f"{result['cost']:.3f}", gaps(result)])
    method = f"The suite `paper`, in the parallel form, with one training seed. {tables.GAPS}"
    return tables.table(["who decides", "steps, time", "cost", "gaps"], lines, method)
