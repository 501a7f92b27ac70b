"""What each solver and each shipped agent decides, through public names alone so that it runs on any release."""

import functools
import itertools

import agents
import baselines
import mec_env

from .scenarios import STATIC, scenarios

YARDSTICKS = ("gtda", "hoda", "gojra")
RULES = ("market", "random", "all-local", "all-edge", "greedy", "threshold")
SOLVERS = {
    "static": (*YARDSTICKS, *RULES, "gtda-repair", "selfish", "descent", "price", "exact"),
    "online": ("gtda", *RULES, "local-first", "lookahead", "price", "hindsight"),
}
AGENTS = {
    "static": ("pretrained", "generalist", "learned"),
    "online": ("pretrained-online", "generalist-online", "learned-online"),
}
MAY_IMPROVE = ("price", "exact")
# These draw random numbers as they search, and the last digit of an input can change how many requests they reject.
UNSTABLE = ("hindsight", "lookahead")
SEEDS = (1, 0)
SLOW = ("exact", "hindsight", "descent", "lookahead", "learned", "learned-online", "pretrained-online")  # one seed each
EXACT_SCENARIOS = ("paper", "backhaul", "binary", "all")  # it takes a second on each
WITH_A_COST_OF_DELAY = ("delay", "latency", "binary", "all")  # on these, the hindsight of 0.3.0 is wrong
# At their own size. The earlier releases' pins have the yardsticks and the earlier agents on the other presets.
NEW_PRESETS = ("latency", "uplink", "binary")
OLD_PRESETS = ("paper", "libraries", "overload", "cloud", "backhaul", "memory", "fading")
PRESET_HORIZON = 100
# Large enough for GTDA to take the shortcut that it has for large networks.
GRID = {"cells": 16, "topology": "grid"}
GRIDS = ("paper", "all")


def cases():
    listed = [("static", f"grid-{name}", solver) for name in GRIDS for solver in (*YARDSTICKS, *AGENTS["static"])]
    for kind, solvers in SOLVERS.items():
        listed += itertools.product([kind], scenarios(kind == "online"), (*solvers, *AGENTS[kind]))
        paper = YARDSTICKS if kind == "static" else ("gtda",)
        listed += [(kind, f"preset-{name}", solver) for name in NEW_PRESETS for solver in (*paper, *AGENTS[kind])]
        listed += [(kind, f"preset-{name}", AGENTS[kind][-1]) for name in OLD_PRESETS]
    listed += [("online", "preset-uplink", "hindsight")]
    left_out = {("online", name, "hindsight") for name in WITH_A_COST_OF_DELAY}
    left_out |= {("static", name, "exact") for name in STATIC if name not in EXACT_SCENARIOS}
    return {" ".join(case): case for case in listed if case not in left_out}


@functools.cache
def _instances(kind, scenario):
    draw = mec_env.generate_online if kind == "online" else mec_env.generate
    size, _, name = scenario.rpartition("-")
    if size == "preset":
        return [draw(name, SEEDS[0], horizon=PRESET_HORIZON)]
    if size == "grid":
        return [draw(seed=SEEDS[0], **{**STATIC[name], **GRID})]
    return [draw(seed=seed, **scenarios(kind == "online")[name]) for seed in SEEDS]


_load = functools.cache(agents.load)


def _outcome(instance, solver):
    shipped = any(solver in names for names in AGENTS.values())
    result = _load(solver).solve(instance) if shipped else baselines.solve(instance, solver)
    cost = float(f"{result.cost:.10g}")
    if solver in (*MAY_IMPROVE, *UNSTABLE):
        return {"cost": cost, "bound": float(f"{result.lower_bound or 0:.10g}")}
    walks = ["-".join(map(str, each.servers)) or each.mode for each in result.solution.decisions]
    return {"requests": walks, "cost": cost}


def decide(kind, scenario, solver):
    instances = _instances(kind, scenario)[: 1 if solver in SLOW else None]
    return {f"seed {seed}": _outcome(instance, solver) for seed, instance in zip(SEEDS, instances, strict=False)}
