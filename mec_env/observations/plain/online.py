"""The plain observation of ``JCORA-Online-v0``. In place of the work to come, it has totals of recent arrivals."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.ledger import Ledger, device_free, free_clock
from mec_env.core.records import record
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.plain.blocks import (
    REQUEST_BLOCK,
    SHARED_WIDTH,
    WORK_SHARES,
    server_names,
    write_request,
    write_servers,
)
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST, contrast, soft, spread

TIME_BLOCK = block("hold", "device_spare", "offered_load", "mean_local_cost", "history")
_END = SHARED_WIDTH + len(names_of(TIME_BLOCK))
RECENT = record(
    arrivals=int,  # taken into account
    turns=int,  # the same, unless a controller has renumbered the turns
    mean_hold=float,  # seconds
    mean_local_cost=float,
)


@kernel
def _take_up(ledger: Ledger, observer: "PlainOnline", index: int) -> None:
    """Each arrival's need fades over a mean holding time, so their sum is the load if all were offloaded."""
    request, recent = ledger.requests[index], observer.recent[0]
    recent.arrivals, recent.turns = recent.arrivals + 1, index + 1
    recent.mean_hold += (request.hold_s - recent.mean_hold) / recent.arrivals
    recent.mean_local_cost += (request.local_cost - recent.mean_local_cost) / recent.arrivals
    kept = math.exp((ledger.requests[max(index - 1, 0)].arrival_s - request.arrival_s) / recent.mean_hold)
    for server in range(len(observer.home_need)):
        observer.home_need[server] *= kept
    if request.need < math.inf:
        observer.home_need[request.home] += request.need * request.hold_s / recent.mean_hold


@kernel
def _write_time(ledger: Ledger, observer: "PlainOnline", index: int, out: Array) -> None:
    request, recent, entry = ledger.requests[index], observer.recent[0], out[SHARED_WIDTH:_END].view(TIME_BLOCK)[0]
    (_, capacity), offered = free_clock(ledger), 0.0
    for need in observer.home_need:
        offered += need
    entry.hold = contrast(request.hold_s, recent.mean_hold)
    entry.device_spare = soft(device_free(ledger, request) - request.local_least, TYPICAL_CLOCK)
    entry.offered_load = contrast(offered, capacity)
    entry.mean_local_cost = spread(recent.mean_local_cost, TYPICAL_COST)
    entry.history = soft(request.arrival_s - ledger.requests[0].arrival_s, recent.mean_hold)


@kernel
def write_global(episode: Episode, observer: "PlainOnline", out: Array) -> None:
    question = episode.question[0]
    if observer.recent[0].turns == question.turn:
        _take_up(episode.ledger, observer, question.request)
    write_request(episode, out)
    _write_time(episode.ledger, observer, question.request, out)


class PlainOnline(NamedTuple):
    recent: Array  # (1,)
    home_need: Array  # GHz, for each home server

    def row(self, index: int) -> "PlainOnline":
        return PlainOnline(self.recent[index], self.home_need[index])

    def restart(self, episode: Episode) -> None:
        recent = self.recent[0]
        recent.arrivals = recent.turns = 0
        recent.mean_hold = recent.mean_local_cost = 0.0
        for server in range(len(self.home_need)):
            self.home_need[server] = 0.0

    def write(self, episode: Episode, out: Array) -> None:
        if episode.question[0].request != NO_REQUEST:
            write_global(episode, self, out)
            write_servers(episode, self.home_need, out)


def plain_online(episodes: Episode) -> tuple[ObservationLayout, PlainOnline]:
    size, servers = len(episodes.order), len(episodes.ledger.servers)
    layout = ObservationLayout(names_of(REQUEST_BLOCK, WORK_SHARES, TIME_BLOCK), server_names(episodes.ledger), servers)
    return layout, PlainOnline(np.zeros((size, 1), RECENT), np.zeros((size, servers)))
