"""Each listed walk's cost, bounded by a line in its clocks, which gives its least priced cost in closed form."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.all_walks import Walks
from baselines.lagrangian.linear_costs import pace_with_uplink
from baselines.lagrangian.shortest_path import Layers, try_walk
from baselines.lagrangian.usage import USAGE_ENTRY, fixed_uses, write_usage
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.clocks import measure_worth, stage_cost
from mec_env.core.costs import cost_of_delay
from mec_env.core.records import record
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.uplink import airtime, fastest_uplink_s, shares_uplink, time_for_stages, uplink_of
from mec_env.core.walks import time_left

LINE = record(
    usable=bool,
    time_s=float,  # for its stages
    most_compute_s=float,  # of that, for its functions
    at_zero=float,  # the line's height with no clocks, transmission included
)


class Tangents(NamedTuple):
    lines: Array  # for each walk
    slopes: Array  # (walks, longest chain): of the cost in each clock
    usage: Array  # (walks, longest chain, usage of one function); the first, its clock, gives only the server


@kernel
def _touch(ledger: Ledger, layers: Layers, walks: Walks, tangents: Tangents) -> None:
    for index in range(len(ledger.requests)):
        request = ledger.requests[index]
        for walk in range(walks.start[index], walks.start[index + 1]):
            for depth in range(request.length):
                layers.walk[depth].server = walks.servers[walk, depth]
            line = tangents.lines[walk]
            line.usable = try_walk(ledger, layers, request, math.inf) < math.inf
            if not line.usable:
                continue
            line.time_s = time_left(ledger, request, time_for_stages(ledger, request))
            line.most_compute_s = line.time_s - fastest_uplink_s(ledger, request)
            line.at_zero = request.transmit_cost + cost_of_delay(request, request.deadline_s - line.time_s)
            for depth in range(request.length):
                stage = layers.stages[depth]
                stage.price = stage.delay_cost = 0.0
                measure_worth(stage, False)
                slope = tangents.slopes[walk, depth] = stage.worth * stage.work / stage.clock**2
                line.at_zero += stage_cost(stage, False) - slope * stage.clock
                write_usage(ledger, request, depth, tangents.usage[walk, depth])


def tangents_at(ledger: Ledger, layers: Layers, walks: Walks, price: Array) -> Tangents:
    """They touch at each walk's best clocks for ``price``. The cost is convex, so they are below it at any clocks."""
    shape = walks.start[-1], walks.servers.shape[1]
    usage = np.zeros((*shape, 1 + fixed_uses(ledger)), USAGE_ENTRY)
    tangents = Tangents(np.zeros(shape[0], LINE), np.zeros(shape), usage)
    layers.price[:], layers.limit_price[:] = price[: len(ledger.servers)], price
    _touch(ledger, layers, walks, tangents)
    return tangents


@inline_kernel
def _roots(ledger: Ledger, tangents: Tangents, request: Record, walk: int, price: Array) -> float:
    total = 0.0
    for depth in range(request.length):
        rate = tangents.slopes[walk, depth] + price[tangents.usage[walk, depth, 0].resource]
        total += math.sqrt(rate * ledger.functions[request.first + depth].work)
    return total


@inline_kernel
def _pace(ledger: Ledger, request: Record, line: Record, price: Array, roots: float) -> tuple[float, float]:
    """And the share of the uplink."""
    least_pace = math.sqrt(request.delay_cost)
    if shares_uplink(ledger, request):
        return pace_with_uplink(ledger, price, request, roots, line.time_s, least_pace)
    return max(roots / line.time_s, least_pace), 1.0


@inline_kernel
def priced_line(ledger: Ledger, tangents: Tangents, request: Record, walk: int, price: Array) -> float:
    """A lower bound on the walk's cost and dual cost."""
    line, roots = tangents.lines[walk], _roots(ledger, tangents, request, walk, price)
    pace, share = _pace(ledger, request, line, price, roots)
    value = line.at_zero + pace * roots + cost_of_delay(request, roots / pace)
    if shares_uplink(ledger, request):
        value += price[uplink_of(ledger, request)] * share + cost_of_delay(request, airtime(request) / share)
    for depth in range(request.length):
        for usage_entry in tangents.usage[walk, depth, 1:]:
            value += price[usage_entry.resource] * usage_entry.amount if usage_entry.resource != UNLIMITED else 0.0
    return float(value)


@inline_kernel
def add_load(ledger: Ledger, tangents: Tangents, request: Record, walk: int, price: Array, load: Array) -> None:
    """What the walk takes at the speeds that give ``priced_line``."""
    pace, share = _pace(ledger, request, tangents.lines[walk], price, _roots(ledger, tangents, request, walk, price))
    if shares_uplink(ledger, request):
        load[uplink_of(ledger, request)] += share
    for depth in range(request.length):
        server = tangents.usage[walk, depth, 0].resource
        rate = tangents.slopes[walk, depth] + price[server]
        load[server] += pace * math.sqrt(ledger.functions[request.first + depth].work / rate)
        for usage_entry in tangents.usage[walk, depth, 1:]:
            if usage_entry.resource != UNLIMITED:
                load[usage_entry.resource] += usage_entry.amount
