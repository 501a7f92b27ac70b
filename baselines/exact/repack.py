"""Repack a few servers one after another, each by an exact knapsack over its users' changes.

A solution costs the bound, plus what its options cost beyond the cheapest at the bound's prices,
plus the worth of the capacity left idle. Packing one server while the later ones are merely priced
fills it to the brim with options that nearly tie, which keeps both terms small. A memory or a link is
packed just as a server's clock is.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.changes import CHANGE, CLOSED, NOBODY, Choice, best_changes, remembered_crowding_cost, switch
from baselines.exact.knapsack import NO_CHANGE, choose_changes
from baselines.exact.parameters import REPACKING
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.ledger import Ledger, fits, has_other_resources


class Round(NamedTuple):
    resources: Array  # to repack, in order; they are open
    users: Array  # who may change
    restarts: int  # this many first take their plan in the relaxation, since small changes seldom repack a full device
    grain: float  # of the knapsack's table
    noise: float  # the most that is added at random to a change's value
    allowance: float  # how much more the outcome may cost


@kernel
def _update_crowding(ledger: Ledger, choice: Choice, user: int) -> float:
    before, choice.crowding_cost[user] = choice.crowding_cost[user], remembered_crowding_cost(ledger, choice, user)
    return float(choice.crowding_cost[user] - before)


@kernel
def _adopt(ledger: Ledger, choice: Choice, users: Array, options: Array) -> float:
    """Give these users' requests those options. Return the change in cost."""
    rise = 0.0
    for user in users:
        changed = False
        for index in range(ledger.users[user].first, ledger.users[user].last):
            if choice.chosen[index] != options[index]:
                rise, changed = rise + switch(ledger, choice, index, options[index]), True
        if changed:
            rise += _update_crowding(ledger, choice, user)
    return rise


@kernel
def _apply(ledger: Ledger, choice: Choice, change: Record) -> float:
    rise = switch(ledger, choice, change.first, change.first_option)
    if change.second != NOBODY:
        rise += switch(ledger, choice, change.second, change.second_option)
    return rise + _update_crowding(ledger, choice, ledger.requests[change.first].user)


@allocating_kernel
def _pack(ledger: Ledger, choice: Choice, plan: Round, resource: int) -> float:
    """Return the change in cost; infinite if no changes make the resource's load fit."""
    changes, taken = (
        np.empty((len(plan.users), REPACKING.kept_changes + 1), CHANGE),
        np.empty(len(plan.users), np.int64),
    )
    for row in range(len(plan.users)):
        best_changes(ledger, choice, ledger.users[plan.users[row]], resource, plan.noise, changes[row])
    if not choose_changes(changes, ledger.free[resource], choice.price[resource], plan.grain, taken):
        return math.inf
    rise = 0.0
    for row in range(len(plan.users)):
        if taken[row] != NO_CHANGE:
            rise += _apply(ledger, choice, changes[row, taken[row]])
    return rise


@allocating_kernel
def repack(ledger: Ledger, choice: Choice, plan: Round) -> float:
    """Repack the resources in order, closing each. Return the change in cost, which is 0 if the round is undone."""
    before = choice.chosen.copy()
    rise = _adopt(ledger, choice, plan.users[: plan.restarts], choice.relaxed)
    for resource in plan.resources:
        idle = has_other_resources(ledger) and not choice.price[resource] and fits(ledger, resource, 0.0)
        if rise < math.inf and not idle:
            rise += _pack(ledger, choice, plan, resource)
        choice.price[resource] = CLOSED
    feasible = True
    for resource in range(ledger.totals[0].shared):
        feasible &= fits(ledger, resource, 0.0)
    if feasible and rise < plan.allowance:
        return rise
    _adopt(ledger, choice, plan.users, before)
    return 0.0
