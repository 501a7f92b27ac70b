"""The priced observation of ``JCORA-Online-v0``, where demand is estimated from the past alone."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode, cost_on_device, end_of
from mec_env.core.ledger import LOCAL, OFFLOAD, Ledger, device_free, device_load
from mec_env.core.options import held_clock
from mec_env.core.records import record, row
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
    bid_price,
    clearing_level,
    forget,
    new_demand,
    price_of,
    scale_demand,
    set_bid,
)
from mec_env.observations.scales import TYPICAL_CLOCK, contrast, soft

# Demand "still to come" is what recent arrivals would bring in this share of a mean holding time.
LOOKAHEAD = 0.1
_FADE_EVERY = 0.02  # of a holding time; fading at every arrival would cost more than the rest of the step
_RECENT = 4  # ``recent_load`` forgets this many times as fast as the curves
_USABLE = 0.9  # the share of capacity that packing can fill
_IDLE_GHZ = 1e-6

TIME_BLOCK = block(
    "hold",
    "device_clock",
    "device_spare",
    "device_held",
    "servers_held",
    "offered_load",
    "recent_load",
    "history",
    "bid_over_mean",
)
_END = REQUEST_WIDTH + len(names_of(TIME_BLOCK))
PAST = record(
    arrivals=int,  # so far. A controller renumbers its turns, so they are no count
    mean_hold=float,  # seconds, over the arrivals so far
    mean_bid=float,  # with an idle device, and no less than 0
    recent_load=float,  # GHz
    faded_at=float,  # when the curves last faded
    released=int,  # how many endings are taken into account
    held_until=float,  # the sum of each held server clock times its end
)


@kernel
def remember(ledger: Ledger, past: Record, turn: int) -> None:
    """Bring ``mean_hold`` and ``mean_bid`` up to arrival ``turn``, from the one before."""
    request = ledger.requests[turn]
    past.arrivals += 1
    past.mean_hold += (request.hold_s - past.mean_hold) / past.arrivals
    past.mean_bid += (max(bid_price(request, request.local_cost), 0.0) - past.mean_bid) / past.arrivals


@kernel
def _note_held(ledger: Ledger, observer: "PricedOnline", request: Record, sign: float) -> None:
    if request.mode == LOCAL:
        observer.held_until[request.device] += sign * held_clock(ledger, request) * end_of(request)
    elif request.mode == OFFLOAD:
        observer.past[0].held_until += sign * held_clock(ledger, request) * end_of(request)


@kernel
def _fade(demand: Demand, past: Record, now: float) -> None:
    holds = (now - past.faded_at) / past.mean_hold
    if holds >= _FADE_EVERY:
        kept, past.faded_at = math.exp(-holds), now
        past.recent_load *= kept**_RECENT
        scale_demand(demand, kept)


@kernel
def _take_up(episode: Episode, observer: "PricedOnline") -> None:
    """Account for the last decision, what has ended since, and the arrival at hand. Nothing later is read."""
    ledger, question = episode.ledger, episode.question[0]
    demand, past, turn = observer.demand, observer.past[0], question.turn
    if turn:
        previous = ledger.requests[turn - 1]
        share = previous.hold_s / past.mean_hold
        _note_held(ledger, observer, previous, 1.0)
        add_demand(ledger, demand, turn - 1, LOOKAHEAD * share)
        if demand.bids[turn - 1].price > 0:
            past.recent_load += _RECENT * share * previous.need
    for ended in episode.by_end[past.released : question.released]:
        _note_held(ledger, observer, ledger.requests[ended], -1.0)
    past.released = question.released

    request, bid = ledger.requests[turn], demand.bids[turn]
    remember(ledger, past, turn)
    _fade(demand, past, request.arrival_s)
    set_bid(request, bid, cost_on_device(episode))
    bid.price *= past.mean_hold / request.hold_s  # for a GHz held for a mean holding time


@kernel
def _write_time(ledger: Ledger, observer: "PricedOnline", index: int, market: Market, out: Array) -> float:
    """Write what time adds. Return the dual cost still owed for held clocks, at the price that clears recent demand."""
    request, past, entry = ledger.requests[index], observer.past[0], out[REQUEST_WIDTH:_END].view(TIME_BLOCK)[0]
    device, curve = ledger.users[request.device], observer.demand.regions[ledger.servers[request.home].region].curve
    load, now = 0.0, request.arrival_s
    for server in range(len(ledger.servers)):
        load += ledger.capacity[server] - ledger.free[server]
    # In GHz for a mean holding time.
    on_servers = max(past.held_until - load * now, 0.0) / past.mean_hold
    on_device = max(observer.held_until[request.device] - device_load(ledger, request) * now, 0.0) / past.mean_hold

    entry.hold = contrast(request.hold_s, past.mean_hold)
    entry.device_clock = soft(request.local_least, device.capacity)
    entry.device_spare = soft(device_free(ledger, request) - request.local_least, TYPICAL_CLOCK)
    entry.device_held = soft(on_device, device.capacity / 2)
    entry.servers_held = soft(on_servers, load / 2 + _IDLE_GHZ)
    entry.offered_load = contrast(curve[0], LOOKAHEAD * market.capacity)
    entry.recent_load = contrast(past.recent_load, market.capacity)
    entry.history = soft(now - ledger.requests[0].arrival_s, past.mean_hold)
    entry.bid_over_mean = contrast(observer.demand.bids[index].price, past.mean_bid)

    dual_cost = price_of(clearing_level(curve, _USABLE * LOOKAHEAD * market.capacity))
    return float(on_servers * min(dual_cost, past.mean_bid))


class PricedOnline(NamedTuple):
    demand: Demand
    past: Array  # (1,)
    held_until: Array  # for each device, as in PAST

    def row(self, index: int) -> "PricedOnline":
        return PricedOnline(row(self.demand, index), self.past[index], self.held_until[index])

    def restart(self, episode: Episode) -> None:
        past, requests = self.past[0], episode.ledger.requests
        forget(self.demand)
        past.mean_hold = past.mean_bid = past.recent_load = past.held_until = 0.0
        past.arrivals = past.released = 0
        past.faded_at = requests[0].arrival_s if len(requests) else 0.0
        for device in range(len(self.held_until)):
            self.held_until[device] = 0.0

    def write(self, episode: Episode, out: Array) -> None:
        ledger, demand, question = episode.ledger, self.demand, episode.question[0]
        if question.request == NO_REQUEST:
            request_block(out).cost_to_come = -1.0
            return
        if demand.summary[0].turn != question.turn:
            demand.summary[0].turn = question.turn
            _take_up(episode, self)
        market = survey(episode, demand)
        dual_cost_owed = _write_time(ledger, self, question.request, market, out)
        write_request(episode, demand, market, dual_cost_owed, out)
        mean_holds = ledger.requests[question.request].hold_s / self.past[0].mean_hold
        write_servers(episode, demand, market, market.clearing_price * mean_holds, out)


def priced_online(episodes: Episode) -> tuple[ObservationLayout, PricedOnline]:
    ledgers = episodes.ledger
    layout = ObservationLayout(names_of(REQUEST_BLOCK, TIME_BLOCK), names_of(SERVER_BLOCK), len(ledgers.servers))
    past, held_until = np.zeros((len(ledgers.totals), 1), PAST), np.zeros(ledgers.users.shape)
    return layout, PricedOnline(new_demand(ledgers), past, held_until)
