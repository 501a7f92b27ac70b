"""Tune the charges of ``best-rule`` for each suite with queues: ``python benchmarks/tune_queues.py``.

It prints the entries of ``TUNED`` in ``baselines/queues/parameters.py``. CMA-ES compares the trials of a generation on
the same validation episodes, and each generation has new ones.
"""

import cma
import numpy as np

import mec_env
from baselines.queues.parameters import TUNED, Charges
from baselines.queues.rules import loads_so_far, play_with_charges
from jcora.bench.suites import suite_scenarios
from mec_env.queues.tables import queues_of
from mec_env.scenario.online import OnlineGenerator
from mec_env.scenario.sources import draw_instance

EPISODES, GENERATIONS, POPULATION = 20, 120, 14


def tune(suite):
    source = OnlineGenerator(suite_scenarios(suite)[""])
    seeds, loads = iter(mec_env.VALIDATION_SEEDS), []
    search = cma.CMAEvolutionStrategy(np.zeros(len(Charges())), 0.5, {"popsize": POPULATION, "seed": 1, "verbose": -9})
    for _ in range(GENERATIONS):
        episodes = [queues_of(draw_instance(source, next(seeds))) for _ in range(EPISODES)]
        trials = search.ask()
        search.tell(trials, [sum(play_with_charges(each, Charges(*trial)) for each in episodes) for trial in trials])
        loads += [loads_so_far(each)[-1] for each in episodes]
    return round(float(np.mean(loads)), 2), Charges(*search.result.xfavorite.round(3).tolist())


if __name__ == "__main__":
    for suite in TUNED:
        print(f"{suite!r}: {tune(suite)},", flush=True)
