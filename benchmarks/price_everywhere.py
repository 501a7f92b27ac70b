"""How far ``price`` is above ``exact`` on scenarios drawn at random: ``python benchmarks/price_everywhere.py [SEED]``.

Each of 40 seeds from SEED on draws a scenario of each kind, and an instance of it. Tune only from 1000000 on.
It exits with 1 if ``price`` misses a target.
"""

import sys

import numpy as np
from drawn_scenarios import KINDS, draw_instances
from tables import print_table

import baselines
from jcora.bench.table import percent
from jcora.methods import find_solver

SCENARIOS, SECONDS = 40, 2
SOLVERS = ("price", "market", "generalist")
MEAN_TARGET, WORST_TARGET = 0.01, 0.05


def main(first_seed=0):
    lines, missed = [], False
    for kind in KINDS:
        instances = [instance for _, instance in draw_instances(kind, range(first_seed, first_seed + SCENARIOS))]
        exact = np.array([baselines.solve(each, "exact", SECONDS).cost for each in instances])
        for name in SOLVERS:
            solve, _ = find_solver(name)
            results = [solve(each, None, 0, None) for each in instances]
            above = np.array([each.cost for each in results]) / exact - 1
            acceptance = np.mean([each.report.acceptance for each in results])
            figures = map(percent, (above.mean(), np.median(above), above.max()))
            seconds = np.mean([each.seconds for each in results])
            lines.append([kind, f"`{name}`", *figures, f"{acceptance:.2%}", f"{seconds:.3f}"])
            missed |= name == "price" and (above.mean() > MEAN_TARGET or above.max() > WORST_TARGET)
    print_table(["scenarios", "solver", "mean above `exact`", "median", "worst", "accepted", "time s"], lines)
    return missed


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
