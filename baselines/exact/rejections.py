"""A solution rejects a whole number of requests, and the bound's mix of plans need not. So branch on that number.

One side has at most ``k`` rejections and the other at least ``k + 1``. Each limit is one more row with a price, which
is a surcharge on the penalty or a rebate. The lower of the two bounds holds for every solution.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.exact.column_generation import Dual, best_prices
from baselines.lagrangian.relaxation import Relaxation, Response
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.tables import Ledger

AT_MOST, AT_LEAST = 1, -1
_WHOLE = 1e-3  # a count this near a whole number is not worth a branch
_MOST_SURCHARGE = 5.0  # times the penalty; a side that needs more has no solution, or none worth having


class Side(NamedTuple):
    dual: Dual  # with the prices of the resources alone
    penalty: float  # what a rejection costs at those prices


class _Counted(Relaxation):
    """With a last row that says ``sign * rejections <= sign * count``."""

    def __init__(self, ledger: Ledger, sign: int, count: int) -> None:
        super().__init__(ledger)
        self._sign, self._penalty = sign, float(ledger.totals["reject_penalty"][0])
        self.capacity = np.append(self.capacity, sign * count)

    def penalty_at(self, price: Array) -> float:
        return float(self._penalty + self._sign * price[-1])

    def respond(self, price: Array, timer: Timer) -> Response | None:
        self.ledger.totals["reject_penalty"] = self.penalty_at(price)
        response = super().respond(price, timer)
        self.ledger.totals["reject_penalty"] = self._penalty
        if response is None:
            return None
        counts = self._sign * response.rejected
        loads = sparse.vstack((response.loads[:-1], counts[None]), format="csc")
        return response._replace(costs=response.costs - price[-1] * counts, loads=loads)

    def first_plans(self) -> Response:
        """No plan may keep under the limit, so these stand for breaking it, at a great cost."""
        plans = super().first_plans()
        if self._sign == AT_MOST:
            return plans._replace(costs=plans.costs * _MOST_SURCHARGE)
        return plans._replace(loads=sparse.vstack((plans.loads[:-1], -plans.rejected[None]), format="csc"))


def branch_on_rejections(ledger: Ledger, root: Dual, timer: Timer) -> list[Side]:
    """The sides, with the lower bound first; or just the root, if its count is whole."""
    penalty = float(ledger.totals["reject_penalty"][0])
    if abs(root.rejected - round(root.rejected)) < _WHOLE:
        return [Side(root, penalty)]
    sides = []
    for sign, count, share in ((AT_LEAST, math.ceil(root.rejected), 0.5), (AT_MOST, math.floor(root.rejected), 1)):
        counted = _Counted(ledger, sign, count)
        dual = best_prices(counted, np.append(root.price, 0.0), timer.share(share))
        side = Side(dual._replace(price=dual.price[:-1]), counted.penalty_at(dual.price))
        sides.append(side if dual.bound > root.bound else Side(root, penalty))
    return sorted(sides, key=lambda side: side.dual.bound)
