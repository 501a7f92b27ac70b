"""How often the 95% intervals hold the true mean: ``python benchmarks/interval_coverage.py``.

The population is 1,000 validation instances of a preset, and samples are drawn from it with replacement.
"""

import numpy as np

import baselines
import mec_env
from jcora.intervals import FEWEST, estimate_change, estimate_mean

COUNTS, SAMPLES = (FEWEST, 30, 100), 2000


def coverage(estimator, *population):
    truth, random, shares = estimator("x", *population)["x"], np.random.default_rng(0), []
    for count in COUNTS:
        draws = random.integers(len(population[0]), size=(SAMPLES, count))
        found = [estimator("x", *(values[rows] for values in population)) for rows in draws]
        shares.append(np.mean([each["x_low"] <= truth <= each["x_high"] for each in found]))
    return "  ".join(f"{count}: {share:.0%}" for count, share in zip(COUNTS, shares, strict=True))


if __name__ == "__main__":
    for preset in ("paper", "libraries", "overload"):
        instances = [mec_env.generate(preset, seed) for seed in mec_env.VALIDATION_SEEDS[:1000]]
        gtda, market = (
            np.array([baselines.solve(each, name, allocator="native").cost for each in instances])
            for name in ("gtda", "market")
        )
        gaps = market / [baselines.lower_bound(each) for each in instances] - 1
        for name, values in (("cost of gtda", gtda), ("cost of market", market), ("gap of market", gaps)):
            print(f"{preset:<10} {name:<14} {coverage(estimate_mean, values)}")
        print(f"{preset:<10} {'market vs gtda':<14} {coverage(estimate_change, market, gtda)}", flush=True)
