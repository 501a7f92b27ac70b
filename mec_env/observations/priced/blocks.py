"""The blocks that the static and the online priced observation share: the request's, and one for each server."""

import math
from typing import NamedTuple

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode, cheapest_offload, cost_on_device, walk_for, walk_stands_at
from mec_env.core.ledger import Ledger, device_free
from mec_env.core.options import is_open, roots_on, total_clock
from mec_env.observations.layout import block, names_of
from mec_env.observations.priced.demand import (
    LEVELS_PER_DOUBLING,
    Demand,
    clearing_level,
    demand_at,
    level_of,
    price_of,
)
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST, TYPICAL_TOTAL, contrast, size, soft

TYPICAL_PRICE = 0.05  # of a GHz

REQUEST_BLOCK = block(
    "local_open",
    "local_cost",
    "offload_cost",
    "reject_cost",
    "saving",
    "local_over_reject",
    "clock",
    "bid",
    "forced",
    "device_free",
    "region_free",
    "clearing_price",
    "bid_over_clearing",
    "demand_at_half_bid",
    "demand_below_bid",
    "demand_at_bid",
    "demand_above_bid",
    "demand_at_double_bid",
    "spare_at_bid",
    "spare_after_forced",
    "region_room",
    "cost_to_come",
)
SERVER_BLOCK = block(
    "here",
    "free",
    "open",
    "extra_clock",
    "share",
    "priced_saving",
    "extra_cost",
    "room",
    "demand_at_bid",
    "spare_at_clearing",
    "spare_after_forced",
    "near_spare_at_bid",
    "near_demand_at_clearing",
    "near_spare_after_forced",
)
REQUEST_WIDTH, SERVER_WIDTH = len(names_of(REQUEST_BLOCK)), len(names_of(SERVER_BLOCK))


class Market(NamedTuple):
    """The region of the request at hand."""

    free: float  # GHz
    capacity: float
    cheapest: float  # the cost of the cheapest open offer
    bid_level: float
    clearing_level: float
    clearing_price: float


class Pressure(NamedTuple):
    """GHz that are free on some servers, and that their users' later requests want."""

    free: float
    at_bid: float
    at_clearing: float
    forced: float


@kernel
def request_block(out: Array) -> Record:
    return out[:REQUEST_WIDTH].view(REQUEST_BLOCK)[0]


@kernel
def survey(episode: Episode, demand: Demand) -> Market:
    ledger, index = episode.ledger, episode.question[0].request
    region = ledger.servers[ledger.requests[index].home].region
    free = capacity = 0.0
    for server in range(len(ledger.servers)):
        if ledger.servers[server].region == region:
            free += max(ledger.free[server], 0.0)
            capacity += ledger.capacity[server]
    clearing = clearing_level(demand.regions[region].curve, free)
    return Market(
        free, capacity, cheapest_offload(episode), level_of(demand.bids[index].price), clearing, price_of(clearing)
    )


@kernel
def _demand_near_bid(region: Record, market: Market, doublings: float) -> float:
    return contrast(demand_at(region.curve, market.bid_level + doublings * LEVELS_PER_DOUBLING), market.free)


@kernel
def write_request(episode: Episode, demand: Demand, market: Market, cost_to_come: float, out: Array) -> None:
    ledger, question, entry = episode.ledger, episode.question[0], request_block(out)
    request, bid = ledger.requests[question.request], demand.bids[question.request]
    device, region = ledger.users[request.device], demand.regions[ledger.servers[request.home].region]
    need = request.need if request.need < math.inf else request.local_least

    entry.local_open = cost_on_device(episode) < math.inf
    entry.local_cost = size(cost_on_device(episode), TYPICAL_COST)
    entry.offload_cost = size(market.cheapest, TYPICAL_COST)
    entry.reject_cost = size(request.penalty, TYPICAL_COST)
    entry.saving = contrast(min(cost_on_device(episode), request.penalty), market.cheapest)
    entry.local_over_reject = contrast(cost_on_device(episode), request.penalty)
    entry.clock = size(need, TYPICAL_CLOCK)
    entry.bid = size(bid.price, TYPICAL_PRICE)
    entry.forced = bid.forced
    entry.device_free = max(device_free(ledger, request) / device.capacity, 0.0)
    entry.region_free = market.free / market.capacity
    entry.clearing_price = size(market.clearing_price, TYPICAL_PRICE)
    levels_above = market.bid_level - market.clearing_level
    entry.bid_over_clearing = soft(levels_above, LEVELS_PER_DOUBLING / 2) if bid.price > 0 else -1.0
    entry.demand_at_half_bid = _demand_near_bid(region, market, -1.0)
    entry.demand_below_bid = _demand_near_bid(region, market, -0.25)
    entry.demand_at_bid = _demand_near_bid(region, market, 0.0)
    entry.demand_above_bid = _demand_near_bid(region, market, 0.25)
    entry.demand_at_double_bid = _demand_near_bid(region, market, 1.0)
    entry.spare_at_bid = soft(market.free - need - demand_at(region.curve, market.bid_level), 2 * need)
    entry.spare_after_forced = soft(market.free - need - region.forced, 4 * need)
    entry.region_room = soft(market.free, 8 * need)
    entry.cost_to_come = size(cost_to_come, TYPICAL_TOTAL)


@kernel
def _with_neighbours(ledger: Ledger, demand: Demand, server: int, whole_region: Pressure) -> Pressure:
    links = ledger.link_to[ledger.servers[server].first_link : ledger.servers[server].last_link]
    if len(links) == len(ledger.servers) - 1:  # linked to all: already summed
        return whole_region
    own = demand.servers[server]
    free, at_bid, at_clearing, forced = ledger.free[server], own.at_bid, own.at_clearing, own.forced
    for neighbour in links:
        free += ledger.free[neighbour]
        at_bid += demand.servers[neighbour].at_bid
        at_clearing += demand.servers[neighbour].at_clearing
        forced += demand.servers[neighbour].forced
    return Pressure(free, at_bid, at_clearing, forced)


@kernel
def write_servers(episode: Episode, demand: Demand, market: Market, price: float, out: Array) -> None:
    """The servers' blocks, which end ``out``. ``price`` is what the request at hand would pay for a GHz."""
    ledger, question = episode.ledger, episode.question[0]
    request = ledger.requests[question.request]
    entries = out[len(out) - SERVER_WIDTH * len(ledger.servers) :].view(SERVER_BLOCK)
    region = demand.regions[ledger.servers[request.home].region]
    at_bid, at_clearing = demand_at(region.curve, market.bid_level), demand_at(region.curve, market.clearing_level)
    whole_region = Pressure(market.free, at_bid, at_clearing, region.forced)
    stands_at = walk_stands_at(episode)
    otherwise = min(cost_on_device(episode), request.penalty)

    entries[request.home].here = question.depth == 0
    for server in range(len(entries)):
        entries[server].free = max(ledger.free[server], 0.0) / ledger.capacity[server]
        if ledger.hops[request.home, server] <= request.length + 1:  # in reach, or beside a server that is
            own = demand.servers[server]
            own.at_bid = demand_at(own.curve, market.bid_level)
            own.at_clearing = demand_at(own.curve, market.clearing_level)

    for server in range(len(entries)):
        offer = walk_for(episode, server)
        if not is_open(offer):
            continue
        entry, own, free, need = (
            entries[server],
            demand.servers[server],
            ledger.free[server],
            total_clock(request, offer),
        )
        near = _with_neighbours(ledger, demand, server, whole_region)
        entry.here = server == stands_at
        entry.open = True
        entry.extra_clock = soft(need - request.need, 0.05 * request.need)
        entry.share = roots_on(offer, server) / request.roots
        entry.priced_saving = contrast(otherwise, offer.head.cost + price * need)
        entry.extra_cost = soft(offer.head.cost - market.cheapest, 0.02 * (market.cheapest + price * need))
        entry.room = soft(max(free, 0.0), 2 * need)
        entry.demand_at_bid = contrast(own.at_bid, free)
        entry.spare_at_clearing = soft(free - need - own.at_clearing, 3 * need)
        entry.spare_after_forced = soft(free - need - own.forced, 3 * need)
        entry.near_spare_at_bid = soft(near.free - need - near.at_bid, 2 * need + 0.1 * near.free)
        entry.near_demand_at_clearing = contrast(near.at_clearing, near.free)
        entry.near_spare_after_forced = soft(near.free - need - near.forced, 4 * need)
