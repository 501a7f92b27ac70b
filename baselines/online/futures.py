"""What an action would cost later arrivals, found by playing futures that are drawn from the past.

Servers and the device are played apart. In both, later arrivals decide as the online price rule does.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.online.congestion_prices import dual_cost_unit, pool_factor
from baselines.online.history import NO_ARRIVAL, History, pool_of, present_on_a_device
from baselines.online.parameters import CONGESTION, LOOKAHEAD
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.chance import below, uniform
from mec_env.core.costs import uplink_fraction
from mec_env.core.episode import end_of
from mec_env.core.ledger import LOCAL, OFFLOAD, Ledger
from mec_env.core.options import held_clock
from mec_env.core.records import record

_MOST_SAMPLES, _MOST_ARRIVALS, _MOST_HELD = 600, 2000, 48
_TIME_BINS = 64
_UPLINK_BINS, _BINS_PER_DOUBLING, _SUCCESSORS = 14, 2, 64

SAMPLE = record(  # a past arrival, as the servers saw it
    need=float,
    saving=float,
    hold_s=float,
)
HELD = record(  # on the device
    end_s=float,
    load=float,
)


class Futures(NamedTuple):
    otherwise: Array  # for each past arrival, its priced cost without a server
    successors: Array  # (uplink bins, successors): arrivals that followed one of that uplink from the same device
    followed: Array  # how many there have been, for each bin
    samples: Array  # this and the rest are scratch
    releases: Array  # (3, time bins): of what is held now, and in each of two plays
    held: Array
    random: Array


def new_futures(ledger: Ledger, stream: Array) -> Futures:
    successors = np.zeros((_UPLINK_BINS, _SUCCESSORS), np.int64), np.zeros(_UPLINK_BINS, np.int64)
    scratch = np.zeros(_MOST_SAMPLES, SAMPLE), np.zeros((3, _TIME_BINS + 1)), np.zeros(_MOST_HELD, HELD)
    return Futures(np.zeros(len(ledger.requests)), *successors, *scratch, stream)


@kernel
def _uplink_bin(request: Record) -> int:
    """0 for those that take twice their deadline or more."""
    halvings = 1 - math.log2(max(uplink_fraction(request), 1e-9))
    return int(min(max(halvings * _BINS_PER_DOUBLING, 0.0), _UPLINK_BINS - 1))


@kernel
def note_succession(ledger: Ledger, history: History, futures: Futures, index: int) -> None:
    if history.previous[index] != NO_ARRIVAL:
        before = _uplink_bin(ledger.requests[history.previous[index]])
        futures.successors[before, futures.followed[before] % _SUCCESSORS] = index
        futures.followed[before] += 1


@kernel
def _gap(random: Array, mean_s: float) -> float:
    return -mean_s * math.log(1 - uniform(random, 0.0, 1.0))


@kernel
def _survey(ledger: Ledger, futures: Futures, index: int, bin_s: float) -> tuple[int, float]:
    """List the pool's recent arrivals, and when its held clocks end. Return how many, and the mean gap between them."""
    request, count, since_s = ledger.requests[index], 0, 0.0
    for moment in range(_TIME_BINS + 1):
        futures.releases[0, moment] = 0.0
    for earlier in range(index, max(index - _MOST_ARRIVALS, -1), -1):
        other = ledger.requests[earlier]
        if other.mode == OFFLOAD and end_of(other) > request.arrival_s:
            moment = int(min((end_of(other) - request.arrival_s) / bin_s + 0.5, _TIME_BINS))
            for stage in ledger.uses[earlier, : other.length]:
                futures.releases[0, moment] += stage.amount if ledger.hops[request.home, stage.resource] <= 1 else 0.0
        if ledger.hops[request.home, other.home] <= 1 and count < _MOST_SAMPLES:
            sample, since_s = futures.samples[count], request.arrival_s - other.arrival_s
            sample.need, sample.saving, sample.hold_s = (
                other.need,
                futures.otherwise[earlier] - other.offload_cost,
                other.hold_s,
            )
            count += 1
    return count, since_s / max(count - 1, 1)


@kernel
def price_of_a_gigahertz(ledger: Ledger, history: History, futures: Futures, index: int, clock: float) -> float:
    """What later arrivals lose for each GHz, if the arrival at hand takes ``clock`` of its home's pool."""
    request, past = ledger.requests[index], history.past[0]
    horizon_s, (free, capacity) = request.hold_s + LOOKAHEAD.horizon * past.mean_hold, pool_of(ledger, request.home)
    bin_s, servers = (
        horizon_s / _TIME_BINS,
        1 + ledger.servers[request.home].last_link - ledger.servers[request.home].first_link,
    )
    count, gap_s = _survey(ledger, futures, index, bin_s)
    gap_s, unit = max(gap_s, horizon_s / _MOST_ARRIVALS), dual_cost_unit(history, request) / request.hold_s
    stranded = LOOKAHEAD.fragmentation * history.traffic[0].mean_least * servers
    half = max(min(LOOKAHEAD.difference * clock, (free - stranded) / 4), clock / 2)
    loss, releases, own_end = 0.0, futures.releases, int(request.hold_s / bin_s + 0.5)
    for _ in range(LOOKAHEAD.server_futures if count > 1 else 0):
        for moment in range(_TIME_BINS + 1):
            releases[1, moment] = releases[2, moment] = releases[0, moment]
        releases[1, own_end] += clock / 2 - half
        releases[2, own_end] += clock / 2 + half
        with_less, with_more, moment = free - clock / 2 + half, free - clock / 2 - half, 0
        now_s = _gap(futures.random, gap_s)
        while now_s < horizon_s:
            while moment <= now_s / bin_s:
                with_less, with_more, moment = (
                    with_less + releases[1, moment],
                    with_more + releases[2, moment],
                    moment + 1,
                )
            sample = futures.samples[below(futures.random, count)]
            dual_cost, ends = (
                unit * sample.hold_s * sample.need,
                int(min(max((now_s + sample.hold_s) / bin_s + 0.5, moment), _TIME_BINS)),
            )
            if sample.need <= with_less - stranded and sample.saving > dual_cost * pool_factor(
                1 - with_less / capacity
            ):
                with_less, loss = with_less - sample.need, loss + sample.saving
                releases[1, ends] += sample.need
            if sample.need <= with_more - stranded and sample.saving > dual_cost * pool_factor(
                1 - with_more / capacity
            ):
                with_more, loss = with_more - sample.need, loss - sample.saving
                releases[2, ends] += sample.need
            now_s += _gap(futures.random, gap_s)
    return max(loss, 0.0) / (LOOKAHEAD.server_futures * 2 * half)


@kernel
def _successor(ledger: Ledger, futures: Futures, index: int) -> int:
    """An arrival that followed an uplink like this one's; or, the less often the more there are, this one again."""
    uplink = _uplink_bin(ledger.requests[index])
    known = min(futures.followed[uplink], _SUCCESSORS)
    drawn = below(futures.random, known + 1)
    return int(futures.successors[uplink, drawn] if drawn < known else index)


@kernel
def _play_device(ledger: Ledger, history: History, futures: Futures, index: int, held: int) -> float:
    """The priced cost of one future of the device, which holds the first ``held`` rows."""
    request, past = ledger.requests[index], history.past[0]
    capacity, gap_s = ledger.users[request.device].capacity, past.mean_hold / present_on_a_device(history)
    end_s, unit = (
        end_of(request) + LOOKAHEAD.horizon * past.mean_hold,
        dual_cost_unit(history, request) / request.hold_s,
    )
    now_s, cost, price = (
        request.arrival_s + _gap(futures.random, gap_s),
        0.0,
        pool_factor(LOOKAHEAD.typical_utilisation),
    )
    for _ in range(_MOST_HELD - held):
        if now_s >= end_s:
            break
        index, room = _successor(ledger, futures, index), capacity
        for earlier in futures.held[:held]:
            room -= earlier.load if earlier.end_s > now_s else 0.0
        later = ledger.requests[index]
        away = min(later.offload_cost + unit * later.hold_s * price * later.need, later.penalty)
        load = later.local_least if later.need == math.inf else max(min(later.local_equal, room), later.local_least)
        crowding = unit * later.hold_s * CONGESTION.crowding_level * (1 - (room - load) / capacity) ** 2 * load
        stays = load <= room and later.local_cost + crowding < away
        futures.held[held].end_s, futures.held[held].load = now_s + later.hold_s, load if stays else 0.0
        cost, held, now_s = cost + (later.local_cost if stays else away), held + 1, now_s + _gap(futures.random, gap_s)
    return cost


@kernel
def device_futures(ledger: Ledger, history: History, futures: Futures, index: int, load: float) -> float:
    """Their mean cost, if the arrival at hand takes ``load``. One stream gives any load the same futures."""
    request, held, earlier = ledger.requests[index], 1, history.previous[index]
    futures.held[0].end_s, futures.held[0].load = end_of(request), load
    for _ in range(_MOST_HELD // 2):
        if earlier == NO_ARRIVAL:
            break
        other, earlier = ledger.requests[earlier], history.previous[earlier]
        if other.mode == LOCAL and end_of(other) > request.arrival_s:
            futures.held[held].end_s, futures.held[held].load = end_of(other), held_clock(ledger, other)
            held += 1
    total = 0.0
    for _ in range(LOOKAHEAD.device_futures):
        total += _play_device(ledger, history, futures, index, held)
    return total / LOOKAHEAD.device_futures
