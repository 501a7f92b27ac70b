"""Tune the online rivals on training seeds: ``python benchmarks/tune_online.py``.

The knobs that it prints are kept in ``baselines/_online.py``.
"""

import gymnasium as gym
import numpy as np
from scipy.optimize import differential_evolution

import mec_env
from baselines.online import rules as online_rules

SEEDS = list(mec_env.TRAINING_SEEDS[:96])
ENVS = gym.make_vec("JCORA-Online-v0", len(SEEDS), threads=1)


def mean_cost(knobs, rule):
    ENVS.reset(options={"instance_seed": SEEDS})
    actions, info = np.zeros(len(SEEDS), np.int64), {}
    while "cost" not in info:
        online_rules.act(ENVS._shards[0].batch, rule, np.array(knobs, dtype=float), actions)
        info = ENVS.step(actions)[4]
    return info["cost"].mean()


if __name__ == "__main__":
    for name, rule in (("gtda", online_rules.GTDA), ("local-first", online_rules.LOCAL_FIRST)):
        costs = {share / 100: mean_cost([share / 100], rule) for share in range(0, 101, 2)}
        best = min(costs, key=costs.get)
        print(f"{name}: ({best},) costs {costs[best]:.3f}; untuned, at 1.0, {costs[1.0]:.3f}", flush=True)
    limits = [(0.1, 4), (2, 40), (0, 1), (0, 1)]
    found = differential_evolution(
        mean_cost, limits, (online_rules.PRICE,), popsize=5, maxiter=14, tol=0, polish=False, rng=0
    )
    print(f"price: {tuple(found.x.round(3).tolist())} costs {found.fun:.3f}")
