"""The priced observation of ``JCORA-v0`` and ``JCORA-Chain-v0``, where the requests still to come are known."""

import math
from typing import NamedTuple

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode, cost_on_device
from mec_env.core.ledger import UNDECIDED, Ledger, device_free, fits
from mec_env.core.records import row
from mec_env.observations.chain import CHAIN_BLOCK, write_chain
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.priced.blocks import (
    REQUEST_BLOCK,
    REQUEST_WIDTH,
    SERVER_BLOCK,
    Market,
    request_block,
    survey,
    write_request,
    write_servers,
)
from mec_env.observations.priced.demand import (
    Demand,
    add_demand,
    clearing_level,
    forget,
    new_demand,
    place_bids,
    premium,
    set_bid,
)
from mec_env.observations.scales import contrast, soft

NEXT_REQUESTS = 4
USER_BLOCK = block("progress", "device_clock", "device_spare")
NEXT_CLOCKS = block(*(f"next_clock_{k}" for k in range(NEXT_REQUESTS)))
NEXT_BIDS = block(*(f"next_bid_{k}" for k in range(NEXT_REQUESTS)))
# Where each of those begins.
_USER = REQUEST_WIDTH
_NEXT_CLOCKS = _USER + len(names_of(USER_BLOCK))
_NEXT_BIDS = _NEXT_CLOCKS + NEXT_REQUESTS
_CHAIN = _NEXT_BIDS + NEXT_REQUESTS


@kernel
def _bid_on_all(ledger: Ledger, demand: Demand, order: Array) -> None:
    forget(demand)
    place_bids(ledger, demand.bids)
    for index in order[: ledger.totals[0].count]:
        add_demand(ledger, demand, index, 1.0)


@kernel
def _take_up(ledger: Ledger, demand: Demand, index: int, local_cost: float) -> None:
    """Take the request off the curves and bid anew: its first bid assumed a plan for the device, this one knows."""
    request, bid = ledger.requests[index], demand.bids[index]
    user = ledger.users[request.user]
    add_demand(ledger, demand, index, -1.0)
    set_bid(request, bid, local_cost)
    claimed = request.local_least
    for other in range(user.first, user.last):
        waiting = other != index and ledger.requests[other].mode == UNDECIDED
        if waiting and not demand.bids[other].forced and demand.bids[other].price < bid.price:
            claimed += ledger.requests[other].local_least
    if not fits(ledger, user.resource, claimed):
        set_bid(request, bid, math.inf)


@kernel
def _free_in(ledger: Ledger, region: int) -> float:
    free = 0.0
    for server in range(len(ledger.servers)):
        if ledger.servers[server].region == region:
            free += max(ledger.free[server], 0.0)
    return free


@kernel
def _cost_to_come(ledger: Ledger, demand: Demand, index: int, market: Market) -> float:
    """An estimate for this and all later requests, as if each region were one server and requests divisible."""
    request, bid = ledger.requests[index], demand.bids[index]
    total = demand.summary[0].unpriced_cost + bid.unpriced_cost
    if bid.price > 0:
        total += request.need * min(bid.price, market.clearing_price)
    for number in range(len(demand.regions)):
        region = demand.regions[number]
        if number == ledger.servers[request.home].region:  # it stays stale, since this step's decision will change it
            region.premium = premium(region.curve, market.free, market.clearing_level)
        elif region.stale:
            free = _free_in(ledger, number)
            region.premium, region.stale = premium(region.curve, free, clearing_level(region.curve, free)), False
        total += region.premium
    return float(total)


@kernel
def _write_user(episode: Episode, demand: Demand, out: Array) -> None:
    """Progress, and the user's remaining requests."""
    ledger, question = episode.ledger, episode.question[0]
    request, count = ledger.requests[question.request], ledger.totals[0].count
    user, own_bid = ledger.users[request.user], max(demand.bids[question.request].price, 0.0)
    next_clocks, next_bids = out[_NEXT_CLOCKS:_NEXT_BIDS], out[_NEXT_BIDS:_CHAIN]
    room = device_free(ledger, request) - request.local_least
    for ahead, index in enumerate(episode.order[question.turn + 1 : count]):
        later = ledger.requests[index]
        if later.user != request.user:
            break
        room -= later.local_least
        if ahead < NEXT_REQUESTS:
            next_clocks[ahead] = soft(later.local_least, user.capacity)
            next_bids[ahead] = contrast(max(demand.bids[index].price, 0.0), own_bid)
    entry = out[_USER:_NEXT_CLOCKS].view(USER_BLOCK)[0]
    entry.progress = question.turn / count
    entry.device_clock = soft(request.local_least, user.capacity)
    entry.device_spare = soft(room, user.capacity / 2)


class PricedStatic(NamedTuple):
    demand: Demand

    def row(self, index: int) -> "PricedStatic":
        return PricedStatic(row(self.demand, index))

    def restart(self, episode: Episode) -> None:
        _bid_on_all(episode.ledger, self.demand, episode.order)

    def write(self, episode: Episode, out: Array) -> None:
        demand, question = self.demand, episode.question[0]
        if question.request == NO_REQUEST:
            request_block(out).cost_to_come = -1.0
            out[_USER:_NEXT_CLOCKS].view(USER_BLOCK)[0].progress = 1.0
            return
        if demand.summary[0].turn != question.turn:
            demand.summary[0].turn = question.turn
            _take_up(episode.ledger, demand, question.request, cost_on_device(episode))
        market = survey(episode, demand)
        write_request(episode, demand, market, _cost_to_come(episode.ledger, demand, question.request, market), out)
        _write_user(episode, demand, out)
        if question.by_function:
            write_chain(episode.ledger, question, out[_CHAIN:])
        write_servers(episode, demand, market, market.clearing_price, out)


def priced_static(episodes: Episode) -> tuple[ObservationLayout, PricedStatic]:
    chain = [CHAIN_BLOCK] if episodes.question["by_function"].any() else []
    names = names_of(REQUEST_BLOCK, USER_BLOCK, NEXT_CLOCKS, NEXT_BIDS, *chain)
    layout = ObservationLayout(names, names_of(SERVER_BLOCK), len(episodes.ledger.servers))
    return layout, PricedStatic(new_demand(episodes.ledger))
