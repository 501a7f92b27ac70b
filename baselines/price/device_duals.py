"""What a set of requests costs on a device when they have costs of delay, from the dual of the device's problem.

With a price on the device's clock, each request's least priced cost is independent of the others. A set then costs the
most, over all prices, of the sum of those less the price of the capacity. A table of prices stands for all of them.
"""

from typing import NamedTuple

import numpy as np

from baselines.lagrangian.user_subproblem import price_on_device
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import STAGE
from mec_env.core.costs import device_cost
from mec_env.core.ledger import Ledger, requests_of

_PRICES, _PRICE_RATIO = 40, 1.3  # between two such prices, the dual is at most 0.3% above both
_HIGHEST = 8.0  # times the most that any of a user's requests costs for a GHz, at its deadline


class DeviceDuals(NamedTuple):
    """The last axis is of the prices. It is empty if no request has a cost of delay."""

    prices: Array  # for each user; the last is 0
    priced: Array  # for each request, its least cost with its clocks priced
    sums: Array  # scratch: of that, for each plan


@kernel
def _fill(ledger: Ledger, duals: DeviceDuals, stages: Array) -> None:
    for number, user in enumerate(ledger.users):
        highest = 0.0
        for request in requests_of(ledger, user):
            at_deadline = device_cost(request, request.work, request.work / request.deadline_s)
            highest = max(highest, _HIGHEST * at_deadline / request.local_least)
        for level in range(_PRICES):
            price = duals.prices[number, level] = highest / _PRICE_RATIO**level if level + 1 < _PRICES else 0.0
            for index in range(user.first, user.last):
                duals.priced[index, level], _ = price_on_device(ledger, stages, ledger.requests[index], price)


def new_device_duals(ledger: Ledger, plans: int) -> DeviceDuals:
    count = _PRICES if ledger.requests["delay_cost"].any() else 0
    duals = DeviceDuals(*(np.zeros((rows, count)) for rows in (len(ledger.users), len(ledger.requests), plans)))
    if count:
        _fill(ledger, duals, np.zeros(ledger.requests["length"].max(), STAGE))
    return duals


@kernel
def start_empty_plan(duals: DeviceDuals, number: int, capacity: float) -> None:
    for level in range(duals.sums.shape[1]):
        duals.sums[0, level] = -duals.prices[number, level] * capacity


@kernel
def add_to_plan(duals: DeviceDuals, index: int, without: int, plan: int) -> None:
    """Make ``plan`` the plan ``without`` and one more request."""
    for level in range(duals.sums.shape[1]):
        duals.sums[plan, level] = duals.sums[without, level] + duals.priced[index, level]


@kernel
def plan_cost(duals: DeviceDuals, plan: int) -> float:
    cost = 0.0
    for value in duals.sums[plan]:
        cost = max(cost, value)
    return cost
