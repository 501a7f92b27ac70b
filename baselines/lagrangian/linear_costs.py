"""An option's cheapest speeds in closed form, when each speed's cost is a line.

A stage of work ``w`` whose speed costs ``rate**2`` a unit runs at ``pace * sqrt(w) / rate``, where ``pace**2`` is what
a second is worth to its request. The market and the tree of ``exact`` price thousands of options at each step, which
Newton's method in ``core/clocks.py`` is too slow for.

In the market, a server's rate is ``sqrt(price + stiffness)``, where the stiffness stands for the money that a faster
clock costs. The speeds just meet the deadline. A request with a cost of delay may then *hurry*, where that pays.

The cost of a transmit power is too steep for a line. So the best power is found first, and the rest follows at that.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import cheapest_airtime
from mec_env.core.ledger import FASTEST, Ledger, most_speed, shared_count, speed_count, top_speed
from mec_env.core.options import (
    Option,
    airtime_of,
    chosen_power_cost,
    dual_cost,
    fixed_uses,
    fixed_uses_fit,
    load_on,
    most_share,
    other_stages,
    roots_on,
    set_airtime,
    shorten_airtime,
    stage_time,
    stages_of,
)

_BISECTIONS = 10


class Prices(NamedTuple):
    price: Array  # of each shared resource
    rate: Array  # of each that gives stages their speeds
    stiffness: Array  # (1,)


def new_prices(ledger: Ledger) -> Prices:
    return Prices(np.zeros(shared_count(ledger)), np.ones(speed_count(ledger)), np.ones(1))


@kernel
def set_rates(ledger: Ledger, prices: Prices) -> None:
    for resource in range(len(prices.rate)):
        stiffness = prices.stiffness[0] if resource < len(ledger.servers) else 0.0
        prices.rate[resource] = math.sqrt(prices.price[resource] + stiffness)


@kernel
def clock_per_unit(ledger: Ledger, resource: int) -> float:
    """The GHz that a unit of another resource stands for, if all of it stands for a mean server."""
    return float(ledger.totals[0].mean_capacity / ledger.capacity[resource])


@kernel
def stiffen_other_speeds(ledger: Ledger, prices: Prices) -> None:
    """Where no market sets their prices. At no price, a stage would take the most that it may, and keep it."""
    for resource in range(len(ledger.servers), len(prices.rate)):
        prices.price[resource] += prices.stiffness[0] * clock_per_unit(ledger, resource)


@kernel
def _paced_speed(ledger: Ledger, option: Option, stage: Record) -> float:
    return float(min(option.head.pace * stage.root / stage.rate, ledger.resources[stage.resource].most))


@kernel
def _set_power(ledger: Ledger, request: Record, option: Option) -> None:
    """The cheapest at the stages' rates."""
    roots, price, most = 0.0, 0.0, 1.0
    for stage in option.uses[: request.length]:
        roots += stage.root * stage.rate
    for stage in other_stages(request, option):
        price, most = stage.rate**2, ledger.resources[stage.resource].most
    time_s, start_s = stage_time(request, option.head.time_s), airtime_of(request, option)
    set_airtime(request, option, cheapest_airtime(request, price, most, roots, time_s, request.delay_cost, start_s))


@kernel
def set_pace(ledger: Ledger, request: Record, option: Option, least_pace: float) -> tuple[float, float, float]:
    """Set the speeds that are cheapest at the stages' rates, with a pace of at least ``least_pace``.

    A stage that is not a function may be held at the most that its resource allows. Return the sum of
    ``sqrt(w) * rate`` over the stages that are not held, the time that they have, and what the held ones cost,
    together with any power that was chosen.
    """
    roots, time_s, held_cost = 0.0, option.head.time_s, 0.0
    if request.efficiency:
        _set_power(ledger, request, option)
        time_s, held_cost = time_s - option.head.lost_s, chosen_power_cost(request, option)
    for stage in stages_of(option):
        roots += stage.root * stage.rate
    for stage in other_stages(request, option):
        most = ledger.resources[stage.resource].most
        if max(roots / time_s, least_pace) * stage.root >= most * stage.rate:
            roots -= stage.root * stage.rate
            time_s -= stage.work / most
            held_cost += stage.rate**2 * most
    option.head.pace = max(roots / time_s, least_pace)
    for stage in stages_of(option):
        stage.amount = _paced_speed(ledger, option, stage)
    return roots, time_s, held_cost


@kernel
def hurry(ledger: Ledger, prices: Prices, request: Record, stage: Record) -> tuple[float, float]:
    """The best speed from its present one upwards for a stage with a cost of delay, and what it gains by that."""
    price, most = prices.rate[stage.resource] ** 2, min(top_speed(ledger, stage.resource), FASTEST)
    worth = request.delay_cost * stage.work
    faster = most if price * most**2 <= worth else math.sqrt(worth / price)
    if faster <= stage.amount:
        return stage.amount, 0.0
    return faster, worth * (1 / stage.amount - 1 / faster) - price * (faster - stage.amount)


@kernel
def price_option(ledger: Ledger, prices: Prices, request: Record, option: Option) -> float:
    """Give an offload its speeds at the market's prices, and return its ``cost`` with the dual cost of all its uses.

    That ``cost`` must be the ``running_cost`` at its least clocks, with that of a delay up to its deadline. The
    stiffness has that cost in it already.
    """
    head, gain = option.head, 0.0
    for stage in stages_of(option):
        stage.rate = prices.rate[stage.resource]
    roots, time_s, held_cost = set_pace(ledger, request, option, 0.0)
    in_its_cost = prices.stiffness[0] * request.roots**2 * (time_s / head.time_s)
    head.priced = head.cost + (max(roots**2 - in_its_cost, 0.0) / time_s + held_cost)
    head.priced += dual_cost(fixed_uses(option), prices.price)
    if request.delay_cost:
        for stage in stages_of(option):
            stage.amount, own_gain = hurry(ledger, prices, request, stage)
            gain += own_gain
        head.priced -= gain
    return float(head.priced)


@kernel
def least_time(ledger: Ledger, option: Option) -> float:
    """Of an offload whose stages take all that they still can of their resources."""
    time = 0.0
    for stage in stages_of(option):
        most = most_speed(ledger, stage.resource)
        time += stage.root * roots_on(option, stage.resource) / most if most > 0 else math.inf
    return time


@kernel
def still_fits(ledger: Ledger, option: Option) -> bool:
    """With some speeds, and some power."""
    time = least_time(ledger, option)
    if option.head.extra_air_s and time < math.inf:
        time += option.head.lost_s - option.head.extra_air_s / most_share(ledger, option)
    return time <= option.head.time_s and fixed_uses_fit(ledger, option)


@kernel
def _blend(ledger: Ledger, option: Option, safe: float) -> bool:
    """Set speeds whose times are the part ``safe`` of the way to those that fit best. Return whether they fit."""
    used = least_time(ledger, option) / (option.head.time_s - option.head.lost_s) if safe else 0.0
    for stage in stages_of(option):
        stage.amount = _paced_speed(ledger, option, stage)
        if safe:
            best_fitting = used * (stage.root / roots_on(option, stage.resource)) * most_speed(ledger, stage.resource)
            stage.amount = 1 / ((1 - safe) / stage.amount + safe / best_fitting)
    fitting = True
    for stage in stages_of(option):
        fitting &= load_on(option, stage.resource) <= most_speed(ledger, stage.resource)
    return fitting


@kernel
def fit_speeds(ledger: Ledger, option: Option) -> None:
    """Give a priced option that ``still_fits`` speeds that just meet its deadline, bent only as far as they must be."""
    if _blend(ledger, option, 0.0):
        return
    if option.head.extra_air_s:
        late_s = least_time(ledger, option) + option.head.lost_s - option.head.time_s
        shorten_airtime(option, max(late_s, 0.0) * most_share(ledger, option))
    too_little, enough = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if _blend(ledger, option, middle) else (middle, enough)
    _blend(ledger, option, enough)


@kernel
def hurry_speeds(ledger: Ledger, prices: Prices, request: Record, option: Option) -> None:
    """Raise speeds that fit, as far as the cost of delay pays for and there is room."""
    if not request.delay_cost:
        return
    stages = stages_of(option)
    for place, stage in enumerate(stages):
        spare, still_to_hurry = most_speed(ledger, stage.resource) - load_on(option, stage.resource), 0.0
        for other in stages[place:]:
            still_to_hurry += other.amount if other.resource == stage.resource else 0.0
        wanted, _ = hurry(ledger, prices, request, stage)
        stage.amount = min(wanted, stage.amount * (1 + max(spare, 0.0) / still_to_hurry))
