"""Choose the genetic search's settings on validation seeds: ``python benchmarks/tune_genetic.py``."""

import itertools

import numpy as np

import baselines
import mec_env
from baselines.classic.genetic import Breeding, genetic
from baselines.result import Job
from baselines.timer import Timer

PRESETS, SEEDS = ("paper", "libraries", "overload"), mec_env.VALIDATION_SEEDS[:3]
TRIALS = (*itertools.product((20, 50), (1.0, 2.0, 4.0)), (50, 8.0), (50, 16.0))


def compare(instances):
    yardsticks = [baselines.solve(each, "descent").cost for each in instances]
    for population, flips in TRIALS:
        breeding = Breeding(population=population, flips=flips)
        solutions = [genetic(Job(each, Timer(), 0, "native"), breeding).solution for each in instances]
        costs = [mec_env.evaluate(*pair).cost for pair in zip(instances, solutions, strict=True)]
        print(breeding, f"costs {np.mean(np.divide(costs, yardsticks)):.3f} times as much as descent", flush=True)


if __name__ == "__main__":
    compare([mec_env.generate(preset, seed) for preset in PRESETS for seed in SEEDS])
