"""What each shared resource sees of the last round.

A resource's *excess* is its demand over its capacity, less 1. Demand is what the users' drafts take, in a binding round
too. Its *neighbourhood* is the resources of its kind at its server and at those one link on. A link is at its source.
"""

from baselines.pricing.tables import Rounds, is_binding
from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import CLOCK, KIND_NAMES
from mec_env.core.records import record
from mec_env.core.walks import step_count, step_target

KINDS = len(KIND_NAMES)
_MARKED_KINDS = 4  # the first ones. It is fixed, so that a new kind of resource changes no trained weights
FEATURE_NAMES = (
    *(f"is_{KIND_NAMES[kind][0]}" for kind in range(_MARKED_KINDS)),
    "excess",
    "earlier_excess",
    "mean_excess",
    "neighbourhood_excess",
    "level",
    "level_over_neighbourhood",
    "last_change",
    "free",
    "neighbourhood_free",
    "unmet_demand",
    "clock_excess",
    "priced_out",
    "rejected",
    "binding",
    "phase",
)
POOL = record(
    count=float,
    capacity=float,
    demand=float,
    free=float,
    level=float,
)
OWN, NEAR = range(2)  # of the scratch's pools
_NEWEST_SHARE = 0.25  # in the moving average of the excess
_MOST_EXCESS = 3.0  # that enters the average
# The size at which each quantity is shown as a half.
_EXCESS, _POOLED_EXCESS = 0.5, 0.25
_LEVEL, _DIFFERENCE_OF_LEVELS = 2.0, 0.25
_SHARE, _SHARE_OF_REQUESTS = 0.1, 0.02
# Clocks are close substitutes, so a small change of price swings a clock's own demand. Those entries are scaled down.
_OF_A_CLOCK = 0.2


@kernel
def _squashed(value: float, half: float) -> float:
    return value / (abs(value) + half)


@kernel
def _empty(pool: Record) -> None:
    pool.count = pool.capacity = pool.demand = pool.free = pool.level = 0.0


@kernel
def _add(pool: Record, count: float, capacity: float, demand: float, free: float, level: float) -> None:
    pool.count += count
    pool.capacity += capacity
    pool.demand += demand
    pool.free += free
    pool.level += level


@kernel
def _fill_pools(rounds: Rounds) -> None:
    ledger, pools = rounds.ledger, rounds.scratch.pools
    for kind in range(KINDS):
        for server in range(len(ledger.servers)):
            _empty(pools[OWN, kind, server])
            _empty(pools[NEAR, kind, server])
    for index, post in enumerate(rounds.posts):
        own = pools[OWN, ledger.resources[index].kind, ledger.resources[index].server]
        _add(own, 1.0, ledger.capacity[index], rounds.scratch.demand[index], ledger.free[index], post.level)
    for kind in range(KINDS):
        for server in range(len(ledger.servers)):
            for step in range(step_count(ledger, server) if pools[OWN, kind, server].count else 0):
                other = pools[OWN, kind, step_target(ledger, server, step)]
                _add(pools[NEAR, kind, server], other.count, other.capacity, other.demand, other.free, other.level)


@kernel
def _clock_excess(rounds: Rounds) -> float:
    demand = capacity = 0.0
    for pool in rounds.scratch.pools[OWN, CLOCK]:
        demand += pool.demand
        capacity += pool.capacity
    return demand / capacity - 1


@kernel
def observe(rounds: Rounds) -> None:
    """Note each resource's excess in the round that has just been played, and write its row."""
    ledger, progress, totals = rounds.ledger, rounds.progress[0], rounds.ledger.totals[0]
    _fill_pools(rounds)
    drafts, requests, clock_excess = progress.rounds // 2, max(totals.count, 1), _clock_excess(rounds)
    booked, binding = is_binding(progress), progress.played >= drafts
    phase = (progress.played - drafts) / (progress.rounds - drafts) if binding else progress.played / drafts
    for index, post in enumerate(rounds.posts):
        resource, capacity, row = ledger.resources[index], ledger.capacity[index], rounds.rows[index]
        near = rounds.scratch.pools[NEAR, resource.kind, resource.server]
        post.earlier_excess, post.excess = post.excess, rounds.scratch.demand[index] / capacity - 1
        post.mean_excess += _NEWEST_SHARE * (min(post.excess, _MOST_EXCESS) - post.mean_excess)
        for kind in range(_MARKED_KINDS):
            row[kind] = kind == resource.kind
        own = _OF_A_CLOCK if resource.kind == CLOCK else 1.0
        features = (
            own * _squashed(post.excess, _EXCESS),
            own * _squashed(post.earlier_excess, _EXCESS),
            own * _squashed(post.mean_excess, _POOLED_EXCESS),
            _squashed(near.demand / near.capacity - 1, _POOLED_EXCESS),
            _squashed(post.level, _LEVEL),
            _squashed(post.level - near.level / near.count, _DIFFERENCE_OF_LEVELS),
            own * _squashed(post.change, _DIFFERENCE_OF_LEVELS),
            own * _squashed(booked * ledger.free[index] / capacity, _SHARE),
            _squashed(booked * near.free / near.capacity, _SHARE),
            own * _squashed(rounds.scratch.unmet[index] / capacity, _SHARE),
            _squashed(clock_excess, _POOLED_EXCESS),
            _squashed(progress.priced_out / requests, _SHARE_OF_REQUESTS),
            _squashed(totals.rejected / requests, _SHARE_OF_REQUESTS),
            1.0 * binding,
            phase,
        )
        for column, feature in enumerate(features):
            row[_MARKED_KINDS + column] = feature
