"""The market: every undecided request with its bundles, and every device with its plans."""

from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidate_search import Scout, discard, find_bundles, new_scout, still_fits
from baselines.lagrangian.candidates import Bundles, Prices, new_bundles, new_prices, price_bundle, set_rates
from baselines.price.devices import BUYER, IN_QUESTION, Plans, list_plans, new_plans
from mec_env.aliases import Array
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.convert import used_rows
from mec_env.core.offers import NO_REQUEST
from mec_env.core.resources import has_limits
from mec_env.core.tables import UNDECIDED, Ledger
from mec_env.core.walks import FASTEST

WALKS = 8  # on each request's shelf
_KEPT = 4  # of those, when it looks for others
_KEPT_IF_STAYING = 2
_SURE_BELOW, _NEVER, _FAR_DEARER = 0.1, 1e-3, 1.4  # the shake, chance of leaving and cost of it, for one that stays
NO_SCOUTING = -1.0  # in place of a shake
_STIFFNESS = 0.05  # of the mean price, on top of what money gives
_LEAST_STIFFNESS = 1e-9  # of a rejection, for a GHz


class Market(NamedTuple):
    buyers: Array  # for each request
    bundles: Bundles
    plans: Plans
    prices: Prices
    scout: Scout


def new_market(ledger: Ledger) -> Market:
    requests = used_rows(ledger)[0]
    bundles = new_bundles(len(requests), WALKS, requests["length"].max(initial=0))
    return Market(
        np.zeros(len(requests), BUYER), bundles, new_plans(ledger), new_prices(ledger), new_scout(ledger, bundles)
    )


def set_stiffness(ledger: Ledger, prices: Prices) -> None:
    """From what a typical function's money rises by with its clock, and from the prices so far."""
    requests = used_rows(ledger)[0]
    able = requests[requests["need"] < np.inf]
    slopes = (able["offload_cost"] - able["transmit_cost"]) / (2 * able["length"])
    floor = _LEAST_STIFFNESS * (ledger.totals["reject_penalty"][0] or 1.0)
    money = min(np.median(slopes), ledger.totals["reject_penalty"][0]) if len(able) else 0.0
    prices.stiffness[0] = money + _STIFFNESS * prices.price[: len(prices.rate)].mean() + floor


@inline_kernel
def value_buyer(ledger: Ledger, market: Market, index: int) -> float:
    """Price a request's bundles. Its value is the least of those and its outside cost."""
    request, buyer, bundles = ledger.requests[index], market.buyers[index], market.bundles
    buyer.value = buyer.outside
    for place in range(bundles.listed[index]):
        priced = price_bundle(ledger, market.prices, request, bundles.rows[index, place], bundles.servers[index, place])
        buyer.value = min(buyer.value, priced)
    return float(buyer.value)


@kernel
def _thin(bundles: Bundles, index: int, kept: int) -> None:
    """Discard the dearest."""
    while bundles.listed[index] > kept:
        dearest = 0
        for place in range(bundles.listed[index]):
            if bundles.rows[index, place].priced > bundles.rows[index, dearest].priced:
                dearest = place
        discard(bundles, index, dearest)


@kernel
def restock(ledger: Ledger, market: Market, index: int, shake: float) -> None:
    """Withdraw the bundles that no longer fit, and look for others if few are left or a ``shake`` is given."""
    request, buyer, bundles = ledger.requests[index], market.buyers[index], market.bundles
    before = bundles.listed[index]
    for place in range(before - 1, -1, -1):
        roomy = not has_limits(ledger)  # then it fits if each of its servers could hold it all
        for server in bundles.servers[index, place, : request.length]:
            roomy &= min(ledger.free[server], FASTEST) * bundles.rows[index, place].time_s >= request.roots**2
        if not roomy and not still_fits(
            ledger, market.scout.search.walk, request, bundles.rows[index, place], bundles.servers[index, place]
        ):
            discard(bundles, index, place)
    few_left = bundles.listed[index] < min(before, 2)
    if not buyer.hopeless and (shake != NO_SCOUTING or few_left):
        value_buyer(ledger, market, index)
        _thin(bundles, index, _KEPT)
        find_bundles(ledger, market.prices, market.scout, request, bundles, index, max(shake, 0.0))
        buyer.hopeless = not bundles.listed[index]


@kernel
def review_user(ledger: Ledger, market: Market, number: int, asked: int) -> None:
    """List a user's plans anew, by what its undecided requests would pay off the device."""
    user = ledger.users[number]
    for index in range(user.first, user.last):
        if ledger.requests[index].mode == UNDECIDED:
            market.buyers[index].outside = ledger.totals[0].reject_penalty
            value_buyer(ledger, market, index)
    list_plans(ledger, market.buyers, market.plans, number, asked)


@kernel
def restock_all(ledger: Ledger, market: Market, shake: float) -> None:
    set_rates(market.prices)
    for number in range(len(ledger.users)):
        user = ledger.users[number]
        for index in range(user.first, user.last):
            request, buyer = ledger.requests[index], market.buyers[index]
            if request.mode != UNDECIDED:
                continue
            stays = shake < _SURE_BELOW and buyer.leaves < _NEVER and buyer.value > _FAR_DEARER * request.local_cost
            if stays:  # it needs only to know about what leaving would cost
                _thin(market.bundles, index, _KEPT_IF_STAYING)
            restock(ledger, market, index, NO_SCOUTING if stays else shake)
        if shake != NO_SCOUTING or market.plans.questioned[number] == IN_QUESTION:  # else no price changes its plans
            review_user(ledger, market, number, NO_REQUEST)
