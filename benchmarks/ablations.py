"""What the solvers' tuned constants are worth: ``python benchmarks/ablations.py [STUDY ...]``.

Each row turns one mechanism off, and compares the result with that of the defaults, on the same validation instances.
A kernel keeps the constants that it was compiled with, so only those that Python reads are changed here. To try any
other, edit its class and compare the first row.
"""

import sys
import time
from contextlib import ExitStack
from unittest import mock

import numpy as np
from drawn_scenarios import KINDS, draw_instances

import baselines
import mec_env
from jcora.reports.table import markdown_table

PER_SCENARIO, SCENARIOS, EXACT_SECONDS = 4, ("paper", "libraries", "overload", "memory", "backhaul"), 0.5
ONLINE_EPISODES, HORIZON = 4, 500

REPACKING = [
    {"restarts": (0,)},
    {"price_noise": (1e-9, 1e-9)},
    {"value_noise": (1e-9, 1e-9)},
    {"allowance": 0.0},
    {"by_function": (False,) * 21},
    {"least_clock_share": 0.0},
]
# For each study: the solver, and for each class of constants the changes to try.
STUDIES = {
    "market": ("market", {"MARKET": [{"temperatures": (0.5, 0.04, 0.002)}, {"most_repeats": 0}, {"stiffness": 0.0}]}),
    "price": ("price", {"REPACKING": [{"repair_rounds": (0, 0)}, *REPACKING]}),
    "exact": ("exact", {"EXACT": [{"time_for_rejections": 1e-9}, {"time_for_programs": 1e-9}]}),
    "bound": ("bound", {"EXACT": [{"first_spreads": ()}]}),
    "hindsight": ("hindsight", {"HINDSIGHT": [{"rounds": 1}, {"stages": 1}, {"repair_sweeps": 0}]}),
    "lookahead": ("lookahead", {}),
}


def instances_for(solver):
    seeds = mec_env.VALIDATION_SEEDS
    if solver in baselines.ONLINE_SOLVERS and solver not in baselines.SOLVERS:
        return [mec_env.generate_online("paper", seed, horizon=HORIZON) for seed in seeds[:ONLINE_EPISODES]]
    drawn = [instance for kind in KINDS for _, instance in draw_instances(kind, seeds[: 2 * PER_SCENARIO])]
    return drawn + [mec_env.generate(name, seed) for name in SCENARIOS for seed in seeds[:PER_SCENARIO]]


def value(solver, instance):
    if solver == "bound":
        return baselines.lower_bound(instance)
    return baselines.solve(instance, solver, EXACT_SECONDS if solver == "exact" else None, allocator="native").cost


def measure(solver, instances, constants=None, changes=None):
    """Each instance's cost or bound, and the mean time."""
    users = [each for name, each in sys.modules.items() if name.startswith("baselines.") and constants in vars(each)]
    with ExitStack() as stack:
        for module in users:
            stack.enter_context(mock.patch.object(module, constants, getattr(module, constants)._replace(**changes)))
        started = time.perf_counter()
        values = np.array([value(solver, instance) for instance in instances])
        return values, (time.perf_counter() - started) / len(instances)


def study(solver, trials):
    instances = instances_for(solver)
    value(solver, instances[-1])  # which compiles
    usual, seconds = measure(solver, instances)
    lines = [[f"defaults: mean {usual.mean():.5g}", "", "", "", f"{seconds:.3f}"]]
    for constants, changes in ((constants, changes) for constants, own in trials.items() for changes in own):
        values, seconds = measure(solver, instances, constants, changes)
        rise = values / usual - 1
        figures = (f"{each:+.3%}" for each in (rise.mean(), rise.min(), rise.max()))
        lines.append([", ".join(f"`{name}`" for name in changes), *figures, f"{seconds:.3f}"])
    print(markdown_table([f"`{solver}`, without", "mean change", "least", "most", "time s"], lines), end="\n\n")


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        study(*STUDIES[name])
