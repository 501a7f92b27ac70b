"""Whole episodes in compiled code, with the shared network setting the prices."""

from collections.abc import Sequence

import numpy as np

from baselines.gtda.slave_problem import Slave, check_allocator
from baselines.pricing.batch import drawn_batch
from baselines.pricing.rounds import ROUNDS
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.core.convert import solution_of
from mec_env.scenario.sources import Replay, Source


def episode_costs(source: Source, weights: Array, seeds: Sequence[int], rounds: int = ROUNDS) -> Array:
    """The cost of each weight vector on the instance of each seed, in an array of the shape (seeds, trials).

    ``weights`` has the shape (trials, count). Threads may call this at the same time.
    """
    batches = (drawn_batch(source.of_seed(seed), [seed], rounds) for seed in seeds)
    return np.array([[batch.play(trial)[0] for trial in weights] for batch in batches])


def solve_static(instance: Instance, weights: Array, rounds: int = ROUNDS, allocator: str | None = None) -> Solution:
    """The decisions that one weight vector leads to."""
    settled = check_allocator(allocator or "native") == "native"  # the last round sets the final clocks
    batch = drawn_batch(Replay(instance), [0], rounds)
    batch.play(weights)
    return (solution_of if settled else Slave("cvxpy").conclude)(instance, batch.episodes.ledger.row(0))
