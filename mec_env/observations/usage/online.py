"""The usage observation of ``JCORA-Online-v0``. Recent arrivals stand for the demand to come."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import uplink_fraction
from mec_env.core.episode import NO_REQUEST, Episode, cost_on_device, end_of
from mec_env.core.ledger import LOCAL, OFFLOAD, Ledger, device_load, free_clock
from mec_env.core.options import held_clock
from mec_env.core.records import row
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.mobility import predict_position
from mec_env.observations.observer import restart
from mec_env.observations.plain.online import PlainOnline, plain_online, write_global
from mec_env.observations.scales import soft, spread
from mec_env.observations.usage.blocks import (
    DEMAND_BLOCK,
    DEMAND_WIDTH,
    SERVER_NAMES,
    SERVER_WIDTH,
    write_demand,
    write_servers,
)
from mec_env.observations.usage.demand import Demand, add_demand, add_to_means, fade, forget, new_demand

DEVICE_BLOCK = block(
    "relative_hold",
    "device_size",
    "device_load_during",
    "uplink_now",
    "uplink_before",
    "uplink_worst",
    "distance",
    "distance_before",
    "distance_later",
    "edge_later",
    "since_last",
)
_DEVICE_WIDTH = len(names_of(DEVICE_BLOCK))
HELD_BLOCK = block(
    "servers_held",
    "servers_ending",
    "devices_held",
    "devices_crowded",
    "devices_exposed",
    "devices_far",
)
_HELD_WIDTH = len(names_of(HELD_BLOCK))
_SOON = 0.25  # mean holding times
_TYPICAL_HELD, _TYPICAL_EXPOSED = 0.2, 0.01
_FAR_POWER = 6  # of the distance's entry, so that only the farthest devices count
_NO_ARRIVAL = -1
_LOOK_BACK, _UPLINKS_REMEMBERED = 16, 4  # arrivals of one device
_TYPICAL_UPLINK, _TYPICAL_DISTANCE_M = 0.15, 500.0  # the share of the deadline, and from home, in the paper's scenario


@kernel
def _distance_entry(ledger: Ledger, request: Record) -> float:
    home = ledger.servers[request.home]
    distance_m = math.hypot(request.x_m - home.x_m, request.y_m - home.y_m)
    return soft(distance_m, _TYPICAL_DISTANCE_M) if distance_m < math.inf else 0.0


@kernel
def _write_device(ledger: Ledger, observer: "UsageOnline", index: int, out: Array) -> None:
    """The device's recent past: what it holds, how its uplink has been, and where it was."""
    request, entry, earlier = (
        ledger.requests[index],
        out[:_DEVICE_WIDTH].view(DEVICE_BLOCK)[0],
        observer.previous[index],
    )
    capacity, mean_hold = ledger.users[request.device].capacity, observer.plain.recent[0].mean_hold
    last = ledger.requests[index if earlier == _NO_ARRIVAL else earlier]
    worst, load = uplink_fraction(request), request.local_least
    for back in range(_LOOK_BACK):
        if earlier == _NO_ARRIVAL:
            break
        held = ledger.requests[earlier]
        worst = max(worst, uplink_fraction(held)) if back < _UPLINKS_REMEMBERED else worst
        if held.mode == LOCAL:
            load += held_clock(ledger, held) * min(max(end_of(held) - request.arrival_s, 0.0) / request.hold_s, 1.0)
        earlier = observer.previous[earlier]
    entry.relative_hold = spread(request.hold_s, mean_hold)
    entry.device_size = spread(capacity, observer.demand.means[0].clock)
    entry.device_load_during = min(load / capacity, 1.0)
    entry.uplink_now = spread(uplink_fraction(request), _TYPICAL_UPLINK)
    entry.uplink_before = spread(uplink_fraction(last), _TYPICAL_UPLINK)
    entry.uplink_worst = spread(worst, _TYPICAL_UPLINK)
    entry.distance = _distance_entry(ledger, request)
    entry.distance_before = _distance_entry(ledger, last)
    later_m, entry.edge_later = predict_position(ledger, request, last)
    entry.distance_later = soft(later_m, _TYPICAL_DISTANCE_M) if later_m < math.inf else 0.0
    entry.since_last = soft(request.arrival_s - last.arrival_s, mean_hold)


@kernel
def _write_held(ledger: Ledger, observer: "UsageOnline", index: int, out: Array) -> None:
    """Totals over the requests that are still running, each counted for as long as it will."""
    now, mean_hold = ledger.requests[index].arrival_s, observer.plain.recent[0].mean_hold
    while observer.oldest[0] < index and end_of(ledger.requests[observer.oldest[0]]) <= now:
        observer.oldest[0] += 1
    on_servers = ending = on_devices = crowded = exposed = far = 0.0
    for earlier in range(observer.oldest[0], index):
        held = ledger.requests[earlier]
        left = (end_of(held) - now) / mean_hold
        if left > 0 and held.mode == OFFLOAD:
            on_servers += held.need * left
            ending += held.need * (left < _SOON)
        elif left > 0 and held.mode == LOCAL:
            device, latest = ledger.users[held.device], ledger.requests[observer.latest[held.device]]
            share = held_clock(ledger, held) / device.capacity * left
            weighted = share * device_load(ledger, held) / device.capacity
            on_devices += share
            crowded += weighted
            exposed += weighted * min(uplink_fraction(latest), 1.0) ** 2
            far += weighted * observer.distances[held.device] ** _FAR_POWER
    entry, (_, capacity), devices = out[:_HELD_WIDTH].view(HELD_BLOCK)[0], free_clock(ledger), observer.devices[0]
    entry.servers_held = soft(on_servers, capacity)
    entry.servers_ending = soft(ending, _SOON * capacity)
    entry.devices_held = soft(on_devices / devices, _TYPICAL_HELD)
    entry.devices_crowded = soft(crowded / devices, _TYPICAL_HELD)
    entry.devices_exposed = soft(exposed / devices, _TYPICAL_EXPOSED)
    entry.devices_far = soft(far / devices, _TYPICAL_EXPOSED)


@kernel
def _take_up(episode: Episode, observer: "UsageOnline", index: int) -> None:
    """Each arrival's demand fades over a mean holding time, so their sum is the load if all were offloaded."""
    ledger, mean_hold = episode.ledger, observer.plain.recent[0].mean_hold
    request, forced = ledger.requests[index], cost_on_device(episode) == math.inf
    observer.previous[index], observer.latest[request.device] = observer.latest[request.device], index
    observer.devices[0] += observer.previous[index] == _NO_ARRIVAL
    observer.distances[request.device] = _distance_entry(ledger, request)
    fade(observer.demand, math.exp((ledger.requests[max(index - 1, 0)].arrival_s - request.arrival_s) / mean_hold))
    add_to_means(ledger, observer.demand, request)
    add_demand(ledger, observer.demand, request, request.hold_s / mean_hold, forced)


class UsageOnline(NamedTuple):
    plain: PlainOnline
    demand: Demand
    latest: Array  # for each device, its last arrival
    previous: Array  # for each arrival, its device's one before
    distances: Array  # for each device, the entry of its last known distance from home
    devices: Array  # (1,): how many have sent anything
    oldest: Array  # (1,): every arrival before this one has ended

    def row(self, index: int) -> "UsageOnline":
        return UsageOnline(
            row(self.plain, index),
            row(self.demand, index),
            self.latest[index],
            self.previous[index],
            self.distances[index],
            self.devices[index],
            self.oldest[index],
        )

    def restart(self, episode: Episode) -> None:
        restart(self.plain, episode)
        forget(self.demand)
        self.devices[0] = self.oldest[0] = 0
        for device in range(len(self.latest)):
            self.latest[device] = _NO_ARRIVAL

    def write(self, episode: Episode, out: Array) -> None:
        question = episode.question[0]
        if question.request == NO_REQUEST:
            return
        is_new = self.plain.recent[0].turns == question.turn
        write_global(episode, self.plain, out)
        if is_new:
            _take_up(episode, self, question.request)
        servers = len(out) - SERVER_WIDTH * len(episode.ledger.servers)
        write_demand(episode, self.demand, out[servers - _DEVICE_WIDTH - _HELD_WIDTH - DEMAND_WIDTH :])
        _write_held(episode.ledger, self, question.request, out[servers - _DEVICE_WIDTH - _HELD_WIDTH :])
        _write_device(episode.ledger, self, question.request, out[servers - _DEVICE_WIDTH :])
        write_servers(episode, self.demand, out[servers:])


def usage_online(episodes: Episode) -> tuple[ObservationLayout, UsageOnline]:
    (layout, plain), ledgers = plain_online(episodes), episodes.ledger
    names = (*layout.global_names, *names_of(DEMAND_BLOCK, HELD_BLOCK, DEVICE_BLOCK))
    latest, previous = np.zeros(ledgers.users.shape, np.int64), np.zeros(ledgers.requests.shape, np.int64)
    devices, oldest = np.zeros((2, len(latest), 1), np.int64)
    observer = UsageOnline(plain, new_demand(ledgers), latest, previous, np.zeros(latest.shape), devices, oldest)
    return ObservationLayout(names, SERVER_NAMES, layout.num_servers), observer
