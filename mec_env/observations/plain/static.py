"""The plain observation of ``JCORA-v0`` and ``JCORA-Chain-v0``."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.ledger import Ledger, device_free, free_clock, requests_of
from mec_env.core.records import record
from mec_env.observations.chain import CHAIN_BLOCK, write_chain
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.plain.blocks import (
    REQUEST_BLOCK,
    SHARED_WIDTH,
    WORK_SHARES,
    server_names,
    write_request,
    write_servers,
)
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_TOTAL, contrast, size, soft, spread

NEXT_REQUESTS = 4
TO_COME_BLOCK = block(
    "progress",
    "device_spare",
    "clock_to_come",
    "size_to_come",
    "overflow_to_come",
    "local_cost_to_come",
    "cost_to_come",
)
NEXT_CLOCKS = block(*(f"next_clock_{k}" for k in range(NEXT_REQUESTS)))
NEXT_COSTS = block(*(f"next_cost_{k}" for k in range(NEXT_REQUESTS)))
# Where each of those begins.
_NEXT_CLOCKS = SHARED_WIDTH + len(names_of(TO_COME_BLOCK))
_CHAIN = _NEXT_CLOCKS + 2 * NEXT_REQUESTS
_NOTHING = 1e-9  # more than rounding leaves of a total when all its terms are taken off

TO_COME = record(  # totals over the requests after the one at hand
    taken_off=int,  # how many turns are no longer in them
    need=float,  # GHz
    need_squared=float,
    overflow=float,  # GHz by which their users' requests exceed their devices
    local_cost=float,
    least_cost=float,  # of each one's cheapest outcome on an idle network
)


@kernel
def _least_cost(request: Record) -> float:
    return float(min(request.local_cost, request.offload_cost, request.penalty))


@kernel
def overflow_of(ledger: Ledger, user: Record) -> float:
    load = 0.0
    for request in requests_of(ledger, user):
        load += request.local_least
    return float(max(load - user.capacity, 0.0))


@kernel
def _count(episode: Episode, observer: "PlainStatic", turn: int, sign: float) -> None:
    """Add the request of a turn to the totals, or take it off. A user's overflow goes with its first request."""
    ledger, order, totals = episode.ledger, episode.order, observer.to_come[0]
    request = ledger.requests[order[turn]]
    need = request.need if request.need < math.inf else 0.0
    totals.need += sign * need
    totals.need_squared += sign * need**2
    totals.local_cost += sign * min(request.local_cost, request.penalty)
    totals.least_cost += sign * _least_cost(request)
    observer.home_need[request.home] += sign * need
    if turn == 0 or ledger.requests[order[turn - 1]].user != request.user:
        totals.overflow += sign * overflow_of(ledger, ledger.users[request.user])


@kernel
def write_next_requests(ledger: Ledger, request: Record, later: Array, out: Array) -> float:
    """Write the user's requests that lead ``later``. Return what its device would have left with them all."""
    user = ledger.users[request.device]
    room = device_free(ledger, request) - request.local_least
    for ahead, index in enumerate(later):
        other = ledger.requests[index]
        if other.user != request.user:
            break
        room -= other.local_least
        if ahead < NEXT_REQUESTS:
            out[ahead] = soft(other.local_least, user.capacity)
            out[NEXT_REQUESTS + ahead] = contrast(other.local_cost, request.local_cost)
    return float(room)


@kernel
def _write_to_come(episode: Episode, totals: Record, out: Array) -> None:
    ledger, question = episode.ledger, episode.question[0]
    request, count = ledger.requests[question.request], ledger.totals[0].count
    user, (free, _) = ledger.users[request.user], free_clock(ledger)
    room = write_next_requests(ledger, request, episode.order[question.turn + 1 : count], out[_NEXT_CLOCKS:])
    entry = out[SHARED_WIDTH:_NEXT_CLOCKS].view(TO_COME_BLOCK)[0]
    entry.progress = question.turn / count
    entry.device_spare = soft(room, user.capacity / 2)
    entry.clock_to_come = contrast(totals.need, free + _NOTHING)
    entry.size_to_come = spread(totals.need_squared / totals.need, TYPICAL_CLOCK) if totals.need > _NOTHING else -1.0
    entry.overflow_to_come = contrast(totals.overflow, free + _NOTHING)
    entry.local_cost_to_come = spread(totals.local_cost + _NOTHING, TYPICAL_TOTAL)
    entry.cost_to_come = size(totals.least_cost + _least_cost(request), TYPICAL_TOTAL)


@kernel
def write_global(episode: Episode, observer: "PlainStatic", out: Array) -> None:
    question, totals = episode.question[0], observer.to_come[0]
    if question.request == NO_REQUEST:
        entry = out[SHARED_WIDTH:_NEXT_CLOCKS].view(TO_COME_BLOCK)[0]
        entry.progress, entry.cost_to_come = 1.0, -1.0
        return
    if totals.taken_off == question.turn:
        totals.taken_off += 1
        _count(episode, observer, question.turn, -1.0)
    write_request(episode, out)
    _write_to_come(episode, totals, out)
    if question.by_function:
        write_chain(episode.ledger, question, out[_CHAIN:])


class PlainStatic(NamedTuple):
    to_come: Array  # (1,)
    home_need: Array  # the same ``need``, for each home server

    def row(self, index: int) -> "PlainStatic":
        return PlainStatic(self.to_come[index], self.home_need[index])

    def restart(self, episode: Episode) -> None:
        totals = self.to_come[0]
        totals.taken_off = 0
        totals.need = totals.need_squared = totals.overflow = totals.local_cost = totals.least_cost = 0.0
        for server in range(len(self.home_need)):
            self.home_need[server] = _NOTHING
        for turn in range(episode.ledger.totals[0].count):
            _count(episode, self, turn, 1.0)

    def write(self, episode: Episode, out: Array) -> None:
        write_global(episode, self, out)
        if episode.question[0].request != NO_REQUEST:
            write_servers(episode, self.home_need, out)


def plain_static(episodes: Episode) -> tuple[ObservationLayout, PlainStatic]:
    size, servers = len(episodes.order), len(episodes.ledger.servers)
    chain = [CHAIN_BLOCK] if episodes.question["by_function"].any() else []
    names = names_of(REQUEST_BLOCK, WORK_SHARES, TO_COME_BLOCK, NEXT_CLOCKS, NEXT_COSTS, *chain)
    observer = PlainStatic(np.zeros((size, 1), TO_COME), np.zeros((size, servers)))
    return ObservationLayout(names, server_names(episodes.ledger), servers), observer
