"""A chain's cheapest speeds in closed form, when each speed's cost is a line.

A stage of work ``w`` whose speed costs ``rate**2`` a unit runs at ``pace * sqrt(w) / rate``, where ``pace**2`` is what
a second is worth to its chain. The market and the tree of ``exact`` price thousands of walks at each step, which
Newton's method in ``core/clocks.py`` is too slow for.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.tables import Ledger
from mec_env.core.uplink import airtime, fastest_uplink_s, uplink_of


@kernel
def pace_with_uplink(
    ledger: Ledger, price: Array, request: Record, weighted_roots: float, time_s: float, least_pace: float
) -> tuple[float, float]:
    """The pace and the share of a request on a shared uplink. ``weighted_roots`` sums ``sqrt(w) * rate``."""
    channel_price, uplink_s = price[uplink_of(ledger, request)], airtime(request)
    most = uplink_s / fastest_uplink_s(ledger, request)
    pace = max((weighted_roots + math.sqrt(channel_price * uplink_s)) / time_s, least_pace)
    if pace**2 * uplink_s < channel_price * most**2:
        return pace, pace * math.sqrt(uplink_s / channel_price)
    return max(weighted_roots / (time_s - uplink_s / most), least_pace), most


@inline_kernel
def hurry(request: Record, work: float, price: float, speed: float, most: float) -> tuple[float, float]:
    """The best speed from ``speed`` up to ``most`` for a stage with a cost of delay, and what it gains by that."""
    faster = most if price * most**2 <= request.delay_cost * work else math.sqrt(request.delay_cost * work / price)
    if faster <= speed:
        return speed, 0.0
    return faster, request.delay_cost * work * (1 / speed - 1 / faster) - price * (faster - speed)
