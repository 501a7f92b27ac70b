"""Tune the online rivals on training seeds: ``python benchmarks/tune_online.py``.

What it prints is kept as the defaults in ``baselines/online/rules.py``.
"""

import numpy as np
from scipy.optimize import differential_evolution

import mec_env
from baselines import GtdaLoop
from baselines.online.rules import AdaptedGtda, LocalFirst, RisingPrice, act, new_pasts
from mec_env.envs.dynamics import OnlineDynamics
from mec_env.scenario.online import OnlineGenerator

SEEDS = np.array(mec_env.TRAINING_SEEDS[:96])
BATCH = OnlineDynamics(OnlineGenerator(mec_env.Scenario()), GtdaLoop(), len(SEEDS))


def mean_cost(rule):
    BATCH.restart(np.arange(len(SEEDS)), SEEDS)
    BATCH.exchange.ended.fill(False)
    BATCH.look()
    pasts, ended = new_pasts(len(SEEDS)), 0
    while not ended:
        act(rule, BATCH.episodes, pasts, BATCH.exchange.actions)
        ended = BATCH.step()
    return BATCH.episodes.ledger.totals["cost"].mean()


if __name__ == "__main__":
    for kind in (AdaptedGtda, LocalFirst):
        costs = {kind(share / 100): mean_cost(kind(share / 100)) for share in range(0, 101, 2)}
        best = min(costs, key=costs.get)
        print(f"{best} costs {costs[best]:.3f}; untuned, at 1.0, {costs[kind(1.0)]:.3f}", flush=True)
    ranges = RisingPrice(level=(0.1, 4), steepness=(2, 40), own_share=(0, 1), device_level=(0, 1))
    found = differential_evolution(
        lambda knobs: mean_cost(RisingPrice(*knobs)), ranges, popsize=5, maxiter=14, tol=0, polish=False, rng=0
    )
    print(f"{RisingPrice(*found.x.round(3).tolist())} costs {found.fun:.3f}")
