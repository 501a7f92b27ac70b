"""``tatonnement``: the rounds of ``JCORA-Prices-v0`` with a fixed rule in place of a network.

It is Walras's rule: raise the price of what is in excess demand, by steps that shrink.
"""

from typing import NamedTuple

from baselines.gtda.slave_problem import Slave
from baselines.pricing.batch import Batch, drawn_batch
from baselines.pricing.observation import FEATURE_NAMES
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.convert import solution_of
from mec_env.scenario.sources import Replay


class Gains(NamedTuple):
    """One setting for all scenarios. ``python benchmarks/tune_tatonnement.py`` chose it on validation seeds."""

    clock: float = 7.3  # on a clock's own excess demand
    other: float = 3.7  # on that of any other resource
    neighbourhood: float = 1.0  # on the excess demand of a resource's neighbourhood
    levelling: float = 0.073  # against a price's difference from its neighbourhood's
    shrinking: float = 0.14  # those four fall by this share in each round
    discount: float = 0.029  # against what the neighbourhood has left after a binding round


TUNED = Gains()


def price_changes(rows: Array, played: int, gains: Gains = TUNED) -> Array:
    """The action for observations of shape (..., resources, features), after that many rounds."""
    seen = {name: rows[..., column] for column, name in enumerate(FEATURE_NAMES)}
    own = (gains.other + (gains.clock - gains.other) * seen["is_clock"]) * seen["excess"]
    near = gains.neighbourhood * seen["neighbourhood_excess"] - gains.levelling * seen["level_over_neighbourhood"]
    changes: Array = (own + near) * (1 - gains.shrinking) ** played - gains.discount * seen["neighbourhood_free"]
    return changes


def play_rule(batch: Batch, timer: Timer, gains: Gains = TUNED) -> bool:
    """Play episodes of one length from their start. Return whether the time limit left out some rounds."""
    batch.rewind()
    batch.step()
    played, cut_short = 0, False
    while batch.rounds_left[0]:
        if timer.left <= 0 and batch.rounds_left[0] > 1:
            batch.skip_to_last_round()
            cut_short = True
        batch.actions[:] = price_changes(batch.tables.rows, played, gains)
        batch.step()
        played += 1
    return cut_short


def tatonnement(job: Job, gains: Gains = TUNED) -> Answer:
    batch, slave = drawn_batch(Replay(job.instance), [0]), Slave(job.allocator)
    cut_short, ledger = play_rule(batch, job.timer, gains), batch.episodes.ledger.row(0)
    settled = job.allocator == "native"  # the last round has set the final clocks
    solution = (solution_of if settled else slave.conclude)(job.instance, ledger)
    warnings = ("tatonnement reached the time limit, and went straight to its last round",) if cut_short else ()
    return Answer(solution, warnings=warnings + slave.warnings, cut_short=cut_short)
