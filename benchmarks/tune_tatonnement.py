"""Choose the gains of ``tatonnement`` on validation seeds: ``python benchmarks/tune_tatonnement.py``.

CMA-ES minimises the mean logarithm of the cost over the scenarios below, with new instances in each generation.
"""

import cma
import numpy as np

import mec_env
from baselines.pricing.batch import drawn_batch
from baselines.pricing.tatonnement import Gains, play_rule
from baselines.timer import Timer
from mec_env.envs.base import make_source

SCENARIOS = (
    *({"scenario": name} for name in ("paper", "libraries", "memory", "backhaul", "overload", "uplink", "latency")),
    {"topology": "ring", "library_size": 6, "link_bandwidth_bps": 4e5},
)
FIRST = Gains(clock=3, other=1, neighbourhood=1, levelling=0.03, shrinking=0.1, discount=0.05)
GENERATIONS, POPULATION, INSTANCES = 40, 10, 4
FIRST_SPREAD = 0.7  # of the logarithms


def gains_at(logarithms):
    gains = Gains(*np.exp(logarithms).tolist())
    return gains._replace(shrinking=min(gains.shrinking, 1.0))


def mean_log_cost(batches, gains):
    for batch in batches:
        play_rule(batch, Timer(), gains)
    return float(np.mean([np.log(batch.episodes.ledger.totals["cost"]) for batch in batches]))


def tune(scenarios, first, seeds_by_generation):
    sources = [make_source(each, None, {}, online=False) for each in scenarios]
    options = {"popsize": POPULATION, "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.log(first), FIRST_SPREAD, options)
    for seeds in seeds_by_generation:
        batches, trials = [drawn_batch(source, list(seeds)) for source in sources], search.ask()
        search.tell(trials, [mean_log_cost(batches, gains_at(trial)) for trial in trials])
    return Gains(*(float(f"{gain:.2g}") for gain in gains_at(search.mean)))


def tune_for_all():
    seeds = np.reshape(mec_env.VALIDATION_SEEDS[: GENERATIONS * INSTANCES], (GENERATIONS, INSTANCES))
    return tune([mec_env.load_scenario(**each) for each in SCENARIOS], FIRST, seeds)


if __name__ == "__main__":
    print(tune_for_all())
