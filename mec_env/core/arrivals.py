"""The turns of an online instance: requests come as they arrive, hold final clocks, and release them."""

from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, inline_kernel
from mec_env.core.final_speeds import cost_beside_held_clocks
from mec_env.core.ledger import release_request
from mec_env.core.sorting import ascending
from mec_env.core.tables import Ledger


@inline_kernel
def end_of(request: Record) -> float:
    return float(request.arrival_s + request.hold_s)


@allocating_kernel
def _order_endings(ledger: Ledger, by_end: Array) -> None:
    ends = np.zeros(len(by_end))
    for index in range(len(ends)):
        ends[index] = end_of(ledger.requests[index])
    order = ascending(ends)
    for index in range(len(ends)):
        by_end[index] = order[index]


class ByArrival(NamedTuple):
    by_end: Array  # the requests, in the order in which they end
    released: Array  # (1,): how many of those have ended

    def row(self, index: int) -> "ByArrival":
        return ByArrival(self.by_end[index], self.released[index])

    def plan(self, ledger: Ledger) -> None:
        _order_endings(ledger, self.by_end)
        self.released[0] = 0

    def bring(self, ledger: Ledger, question: Record) -> None:
        """Move the clock to the next arrival."""
        question.request = question.turn
        now = ledger.requests[question.request].arrival_s
        while self.released[0] < question.turn:
            ending = ledger.requests[self.by_end[self.released[0]]]
            if end_of(ending) > now:
                break
            release_request(ledger, ending)
            self.released[0] += 1
        question.local_cost = cost_beside_held_clocks(ledger, question.request)

    def request_of(self, turn: int) -> int:
        return turn

    def charge(self, ledger: Ledger, request: int, offer: Record) -> float:
        return float(offer.cost)

    def finish(self, ledger: Ledger, slave: bool) -> float:
        return 0.0


def by_arrival(ledgers: Ledger) -> ByArrival:
    ledgers.totals["final_speeds"] = True
    return ByArrival(np.zeros(ledgers.requests.shape, np.int64), np.zeros((len(ledgers.totals), 1), np.int64))
