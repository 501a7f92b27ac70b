"""The usage observation of ``JCORA-v0`` and ``JCORA-Chain-v0``."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.ledger import Ledger, device_free
from mec_env.core.records import row
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.observer import restart
from mec_env.observations.plain.static import PlainStatic, plain_static, write_global
from mec_env.observations.scales import soft
from mec_env.observations.usage.blocks import (
    DEMAND_BLOCK,
    DEMAND_WIDTH,
    SERVER_NAMES,
    SERVER_WIDTH,
    mean_cost,
    write_demand,
    write_servers,
)
from mec_env.observations.usage.demand import Demand, add_demand, add_to_means, forget, new_demand

DEVICE_BLOCK = block(
    "displaced_clock", "displaced_cost", "displaced_count", "left_if_kept", "left_if_not", "equal_spare"
)
_DEVICE_WIDTH = len(names_of(DEVICE_BLOCK))


@kernel
def _end_of_user(ledger: Ledger, order: Array, turn: int) -> int:
    """A user's requests have consecutive turns, the largest first."""
    end = turn
    while end < ledger.totals[0].count and ledger.requests[order[end]].user == ledger.requests[order[turn]].user:
        end += 1
    return end


@kernel
def _fill_device(ledger: Ledger, requests: Array, room: float, forced: Array) -> float:
    """Mark those that find no room, if those that cannot leave go first, and then the smallest. Return what is left."""
    for can_leave in (False, True):
        for index in requests[::-1]:
            request = ledger.requests[index]
            if (request.need < math.inf) == can_leave:
                forced[index] = request.local_least > room
                room -= 0.0 if forced[index] else request.local_least
    return room


@kernel
def _forced_totals(ledger: Ledger, requests: Array, forced: Array) -> tuple[float, float, float]:
    """Their clock on servers, their cost on the device, and their number."""
    clock = cost = count = 0.0
    for index in requests:
        request = ledger.requests[index]
        if forced[index]:
            clock += request.need if request.need < math.inf else 0.0
            cost += request.local_cost if request.need < math.inf else -request.penalty
            count += 1
    return clock, cost, count


@kernel
def _write_device(episode: Episode, observer: "UsageStatic", request: Record, out: Array) -> None:
    """What keeping the request at hand would take from the user's later requests."""
    ledger, turn, demand = episode.ledger, episode.question[0].turn, observer.demand
    later = episode.order[turn + 1 : _end_of_user(ledger, episode.order, turn)]
    user, entry, mean_clock = (
        ledger.users[request.user],
        out[:_DEVICE_WIDTH].view(DEVICE_BLOCK)[0],
        demand.means[0].clock,
    )
    room, equal_load = device_free(ledger, request), user.equal_load + request.local_equal
    entry.left_if_not = soft(_fill_device(ledger, later, room, observer.trial), mean_clock)
    clock, cost, count = _forced_totals(ledger, later, observer.trial)
    entry.left_if_kept = soft(_fill_device(ledger, later, room - request.local_least, observer.trial), mean_clock)
    more_clock, more_cost, more_count = _forced_totals(ledger, later, observer.trial)
    entry.displaced_clock = soft(more_clock - clock, mean_clock)
    entry.displaced_cost = soft(more_cost - cost, mean_cost(demand))
    entry.displaced_count = soft(more_count - count, 1.0)
    for index in later:
        equal_load += 0.0 if observer.trial[index] else ledger.requests[index].local_equal
    entry.equal_spare = soft(user.capacity - equal_load, mean_clock)


class UsageStatic(NamedTuple):
    plain: PlainStatic
    demand: Demand
    forced: Array  # for each request, whether its idle device has no room for it beside the user's smaller ones
    trial: Array  # scratch of the same shape

    def row(self, index: int) -> "UsageStatic":
        return UsageStatic(row(self.plain, index), row(self.demand, index), self.forced[index], self.trial[index])

    def restart(self, episode: Episode) -> None:
        ledger, order, turn = episode.ledger, episode.order, 0
        restart(self.plain, episode)
        forget(self.demand)
        while turn < ledger.totals[0].count:
            own = order[turn : _end_of_user(ledger, order, turn)]
            _fill_device(ledger, own, ledger.users[ledger.requests[own[0]].user].capacity, self.forced)
            for index in own:
                add_to_means(ledger, self.demand, ledger.requests[index])
                add_demand(ledger, self.demand, ledger.requests[index], 1.0, self.forced[index])
            turn += len(own)

    def write(self, episode: Episode, out: Array) -> None:
        ledger, question = episode.ledger, episode.question[0]
        is_new = self.plain.to_come[0].taken_off == question.turn
        write_global(episode, self.plain, out)
        if question.request == NO_REQUEST:
            return
        request, servers = ledger.requests[question.request], len(out) - SERVER_WIDTH * len(ledger.servers)
        if is_new:
            add_demand(ledger, self.demand, request, -1.0, self.forced[question.request])
        write_demand(episode, self.demand, out[servers - _DEVICE_WIDTH - DEMAND_WIDTH :])
        _write_device(episode, self, request, out[servers - _DEVICE_WIDTH :])
        write_servers(episode, self.demand, out[servers:])


def usage_static(episodes: Episode) -> tuple[ObservationLayout, UsageStatic]:
    layout, plain = plain_static(episodes)
    names = (*layout.global_names, *names_of(DEMAND_BLOCK, DEVICE_BLOCK))
    forced, trial = np.zeros((2, *episodes.ledger.requests.shape), bool)
    observer = UsageStatic(plain, new_demand(episodes.ledger), forced, trial)
    return ObservationLayout(names, SERVER_NAMES, layout.num_servers), observer
