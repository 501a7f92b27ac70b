"""The market: for each request still to come, the walks that it could buy on idle servers."""

import math
from typing import NamedTuple

import numpy as np

from baselines.price.detours import cuts_of, offer_cut
from mec_env.aliases import Array, Record
from mec_env.core.jit import inline_kernel, kernel, view_kernel
from mec_env.core.offers import Offers, new_offers, offered_clock, offered_use
from mec_env.core.records import record
from mec_env.core.resources import USES, fits
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.observations.priced.bids import opening_bids

BUYER = record(
    first=int,  # its rows of ``bundles``,
    last=int,  # up to but not including this one
    outside=float,  # its cost if it buys none: on its device, or rejected
    softness=float,  # the difference in cost within which its choices blur
)
BUNDLE = record(  # a walk
    first=int,  # its rows of ``parts``,
    last=int,  # up to but not including this one
    cost=float,
    priced=float,  # the cost with its parts' prices
    chance=float,  # that its buyer takes it
)
PART = record(
    resource=int,
    amount=float,
)


class Market(NamedTuple):
    buyers: Array  # in the order of their turns
    bundles: Array
    parts: Array
    price: Array  # of each resource


@view_kernel
def bundles_of(market: Market, buyer: Record) -> Array:
    return market.bundles[buyer.first : buyer.last]


@view_kernel
def parts_of(market: Market, bundle: Record) -> Array:
    return market.parts[bundle.first : bundle.last]


@inline_kernel
def cheapest(market: Market, buyer: Record, price: Array) -> float:
    """Price the buyer's bundles, and return the least."""
    least = math.inf
    for bundle in bundles_of(market, buyer):
        bundle.priced = bundle.cost
        for part in parts_of(market, bundle):
            bundle.priced += price[part.resource] * part.amount
        least = min(least, bundle.priced)
    return least


@inline_kernel
def _add_part(market: Market, parts: int, resource: int, amount: float) -> int:
    if len(market.parts) and resource != UNLIMITED:
        market.parts[parts].resource, market.parts[parts].amount = resource, amount
    return parts + (resource != UNLIMITED)


@kernel
def _add_bundle(ledger: Ledger, market: Market, request: Record, offer: Record, bundle: int, parts: int) -> int:
    """Return how many parts there are now."""
    first = parts
    for depth in range(request.length):
        parts = _add_part(market, parts, int(offer.walk[depth]), offered_clock(ledger, request, offer, depth))
        for use in USES:
            resource, amount = offered_use(ledger, request, offer, depth, use)
            parts = _add_part(market, parts, resource, amount)
    if len(market.bundles):
        row = market.bundles[bundle]
        row.first, row.last, row.cost = first, parts, offer.cost
    return parts


@kernel
def _list_bundles(ledger: Ledger, offers: Offers, order: Array, market: Market) -> tuple[int, int]:
    """Return how many bundles and parts there are. They are written only if the market has rows for them."""
    bundles = parts = 0
    for turn in range(len(market.buyers)):
        request, buyer = ledger.requests[order[turn]], market.buyers[turn]
        offers.question[0].request, buyer.first = order[turn], bundles
        for cut in range(cuts_of(ledger, request)):
            offer_cut(ledger, offers, cut)
            for offer in offers.servers:
                if offer.open and offer.cost < ledger.totals[0].reject_penalty:
                    parts = _add_bundle(ledger, market, request, offer, bundles, parts)
                    bundles += 1
        buyer.last = bundles
    return bundles, parts


@kernel
def withdraw_what_does_not_fit(ledger: Ledger, market: Market) -> None:
    """A link or a memory holds few chains, so a remainder that is too small for one must not count as supply."""
    for buyer in market.buyers:
        for bundle in bundles_of(market, buyer):
            for part in parts_of(market, bundle):
                if part.resource >= len(ledger.servers) and not fits(ledger, part.resource, part.amount):
                    bundle.cost = math.inf


def open_market(ledger: Ledger, order: Array) -> Market:
    """For a ledger with no decisions yet."""
    order, offers = order[: ledger.totals["count"][0]], new_offers(1, len(ledger.servers)).row(0)
    buyers, price = np.zeros(len(order), BUYER), np.zeros(len(ledger.free))
    local_cost = np.where(opening_bids(ledger)["forced"][order], np.inf, ledger.requests["local_cost"][order])
    buyers["outside"] = np.minimum(local_cost, ledger.totals["reject_penalty"][0])
    bundles, parts = _list_bundles(ledger, offers, order, Market(buyers, np.zeros(0, BUNDLE), np.zeros(0, PART), price))
    market = Market(buyers, np.zeros(bundles, BUNDLE), np.zeros(parts, PART), price)
    _list_bundles(ledger, offers, order, market)
    return market
