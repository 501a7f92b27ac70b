"""The turns of a static instance: all requests are known, and clocks are usually final only at the end."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, inline_kernel
from mec_env.core.final_speeds import cost_beside_held_clocks
from mec_env.core.settle import cheapest_alone, settle_device, settle_servers
from mec_env.core.sorting import ascending
from mec_env.core.tables import LOCAL, UNDECIDED, Ledger
from mec_env.core.tolerances import within

# The price is exponential in the clock, so very fast reserved clocks can cost 1e20 times the final ones. Charging that
# and paying it back at the end would leave only rounding error, so a step charges at most this many times the least.
_MOST_OVERCHARGE = 1e5
_VERY_FAST_GHZ = 10.0


@allocating_kernel
def _order_requests(ledger: Ledger, order: Array) -> None:
    """The most loaded devices go first, since they depend on the servers. Each user's largest request goes first."""
    minus_utilisation = np.zeros(len(ledger.users))
    for request in ledger.requests[: ledger.totals[0].count]:
        minus_utilisation[request.user] -= request.local_least / ledger.users[request.user].capacity
    turn = 0
    for index in ascending(minus_utilisation):
        user = ledger.users[index]
        for own in range(user.first, user.last):
            ahead, work = 0, ledger.requests[own].work  # counting is faster than sorting a user's few requests
            for other in range(user.first, user.last):
                ahead += (ledger.requests[other].work > work) | ((ledger.requests[other].work == work) & (other < own))
            order[turn + ahead] = own
        turn += user.last - user.first


@inline_kernel
def cost_of_joining(ledger: Ledger, request: Record) -> float:
    """What the device's cost rises by if ``request`` joins it and all its clocks are set anew."""
    user = ledger.users[request.user]
    if user.equal_load + request.local_equal <= user.capacity:
        return float(request.local_cost)
    if not within(user.load + request.local_least, user.capacity):
        return math.inf
    request.mode = LOCAL
    cost = settle_device(ledger, user, False)
    request.mode = UNDECIDED
    return float(cost - user.cost)


class InOrder(NamedTuple):
    order: Array  # the request of each turn

    def row(self, index: int) -> "InOrder":
        return InOrder(self.order[index])

    def plan(self, ledger: Ledger) -> None:
        _order_requests(ledger, self.order)

    def bring(self, ledger: Ledger, question: Record) -> None:
        question.request = self.order[question.turn]
        if ledger.totals[0].final_speeds:
            question.local_cost = cost_beside_held_clocks(ledger, question.request)
        else:
            question.local_cost = cost_of_joining(ledger, ledger.requests[question.request])

    def request_of(self, turn: int) -> int:
        return int(self.order[turn])

    def charge(self, ledger: Ledger, request: int, offer: Record) -> float:
        if offer.clock <= _VERY_FAST_GHZ or ledger.totals[0].final_speeds:
            return float(offer.cost)
        least = ledger.requests[request].transmit_cost + cheapest_alone(ledger, request)
        return float(min(offer.cost, _MOST_OVERCHARGE * least))

    def finish(self, ledger: Ledger, slave: bool) -> float:
        """The devices' clocks change no cost, so they are left until a solution is asked for."""
        totals = ledger.totals[0]
        return float(settle_servers(ledger) - totals.charged) if slave and not totals.final_speeds else 0.0


def in_order(ledgers: Ledger) -> InOrder:
    return InOrder(np.zeros(ledgers.requests.shape, np.int64))
