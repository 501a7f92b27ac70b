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
from mec_env.core.ledger import Ledger

AT_MOST, AT_LEAST = 1, -1
_WHOLE = 1e-3  # a count this near a whole number is not worth a branch
_MOST_SURCHARGE = 5.0  # times the penalty; a side that needs more has no solution, or none worth having


class Side(NamedTuple):
    dual: Dual  # with the prices of the resources alone
    rebate: float = 0.0  # how much less a rejection costs at those prices


class _Counted(Relaxation):
    """With a last row that says ``sign * rejections <= sign * count``."""

    def __init__(self, ledger: Ledger, sign: int, count: int) -> None:
        super().__init__(ledger)
        self._sign, self._penalties = sign, ledger.requests["penalty"].copy()
        self.capacity = np.append(self.capacity, sign * count)

    def respond(self, price: Array, timer: Timer) -> Response | None:
        self.ledger.requests["penalty"] = self._penalties + self._sign * price[-1]
        response = super().respond(price, timer)
        self.ledger.requests["penalty"] = self._penalties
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
    if abs(root.rejected - round(root.rejected)) < _WHOLE:
        return [Side(root)]
    sides = []
    for sign, count, share in ((AT_LEAST, math.ceil(root.rejected), 0.5), (AT_MOST, math.floor(root.rejected), 1)):
        dual = best_prices(_Counted(ledger, sign, count), np.append(root.price, 0.0), timer.share(share))
        side = Side(dual._replace(price=dual.price[:-1]), -sign * float(dual.price[-1]))
        sides.append(side if dual.bound > root.bound else Side(root))
    return sorted(sides, key=lambda side: side.dual.bound)
