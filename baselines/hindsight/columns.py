"""Each request's options: rejection, a few clocks on its device, and walks that are cheap at some prices."""

import math
from typing import NamedTuple

import numpy as np

from baselines.hindsight.parameters import HINDSIGHT
from baselines.hindsight.timeline import Timeline, most_on_device
from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.candidates import (
    Candidates,
    Prices,
    candidate_use,
    fit_speeds,
    hurry_speeds,
    new_candidates,
    new_prices,
    set_rates,
)
from baselines.lagrangian.channels import stiffen_uplink
from baselines.lagrangian.usage import fixed_uses
from baselines.lagrangian.user_subproblem import price_on_device
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.clocks import SMALLEST_WEIGHT, STAGE
from mec_env.core.costs import device_cost, server_cost
from mec_env.core.ledger import cost_of_walk
from mec_env.core.records import record
from mec_env.core.resources import USES, has_other_resources
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNLIMITED, Ledger
from mec_env.core.uplink import shares_uplink, uplink_of

# A device's GHz is priced at these multiples of what one costs at equal clocks. At the last, clocks are the least.
THRIFT = (0.0, 1.5, 6.0, 1e9)
_EQUAL_SHARES = (math.inf, 2.0, 1.0, 1.0)  # of its device: the most that a plan gives a request at each of those levels
REJECTION, FIRST_LOCAL, FIRST_WALK = 0, 1, 1 + len(THRIFT)  # places among a request's columns
_LEAST_STIFFNESS = 1e-12
_ELASTIC_WALKS = 3  # in a round, for a request whose speeds follow the prices, so that later rounds have places left

OPTION = record(
    mode=int,
    cost=float,
    share=float,  # of a channel
    parts=int,  # how many it has
)
PART = record(
    since=int,  # the rows that it loads,
    until=int,  # up to but not including this one
    amount=float,
)


class Columns(NamedTuple):
    listed: Array  # how many options each request has
    options: Array  # (requests, places)
    parts: Array  # (requests, places, most parts)
    servers: Array  # (requests, places, longest chain)
    clocks: Array  # the same


@kernel
def _add_part(option: Record, parts: Array, since: int, until: int, amount: float) -> None:
    for part in parts[: option.parts]:
        if part.since == since and part.until == until:
            part.amount += amount
            return
    parts[option.parts].since, parts[option.parts].until, parts[option.parts].amount = since, until, amount
    option.parts += 1


def _sharing_prices(ledger: Ledger, timeline: Timeline) -> Array:
    """For each request and level of thrift, the price of a GHz that keeps it to its share of a busy device.

    With a cost of delay, a request that pays ``price`` takes up to ``roots * sqrt(delay_cost / price)`` GHz. That can
    be the whole device at one level and next to nothing at the next.
    """
    requests = ledger.requests
    capacity = ledger.users["capacity"][requests["device"]]
    most_loads = np.minimum(np.outer(capacity / most_on_device(timeline), _EQUAL_SHARES), capacity[:, None])
    return np.asarray((requests["delay_cost"] * requests["roots"] ** 2)[:, None] / most_loads**2)


@kernel
def _list_basics(ledger: Ledger, timeline: Timeline, columns: Columns, least_prices: Array, stages: Array) -> None:
    for index in range(len(ledger.requests)):
        request, options = ledger.requests[index], columns.options[index]
        options[REJECTION].mode, options[REJECTION].cost = REJECT, request.penalty
        for level in range(len(THRIFT)):
            place = FIRST_LOCAL + level
            price = THRIFT[level] * max(request.local_cost, SMALLEST_WEIGHT) / request.local_equal
            _, load = price_on_device(ledger, stages, request, max(price, least_prices[index, level]))
            options[place].mode = LOCAL
            for depth in range(request.length):
                columns.clocks[index, place, depth] = stages[depth].clock
                options[place].cost += device_cost(request, stages[depth].work, stages[depth].clock)
            since, until = timeline.device_since[index], timeline.device_until[index]
            _add_part(options[place], columns.parts[index, place], since, until, load)
        columns.listed[index] = FIRST_WALK


def new_columns(ledger: Ledger, timeline: Timeline, for_plan: bool = False) -> Columns:
    """With no walks yet. A plan needs local options that fit, but a bound needs the cheapest of all to be listed."""
    least_prices = _sharing_prices(ledger, timeline) if for_plan else np.zeros((len(ledger.requests), len(THRIFT)))
    shape, longest = (len(ledger.requests), FIRST_WALK + HINDSIGHT.walks), int(ledger.requests["length"].max())
    parts = np.zeros((*shape, longest * (1 + fixed_uses(ledger)) + has_other_resources(ledger)), PART)
    walks = np.zeros((*shape, longest), np.int32), np.zeros((*shape, longest))
    columns = Columns(np.zeros(shape[0], np.int64), np.zeros(shape, OPTION), parts, *walks)
    _list_basics(ledger, timeline, columns, least_prices, np.zeros(longest, STAGE))
    return columns


@inline_kernel
def _is_listed(columns: Columns, index: int, servers: Array, length: int) -> bool:
    listed = False
    for place in range(FIRST_WALK, columns.listed[index]):
        same = True
        for depth in range(length):
            same &= columns.servers[index, place, depth] == servers[depth]
        listed |= same
    return listed


@kernel
def _add_walk(ledger: Ledger, timeline: Timeline, columns: Columns, index: int, servers: Array, share: float) -> None:
    """Its clocks are in their place already."""
    request, place = ledger.requests[index], columns.listed[index]
    option, parts, since, until = (
        columns.options[index, place],
        columns.parts[index, place],
        timeline.since[index],
        timeline.until[index],
    )
    option.mode, option.share, option.parts = OFFLOAD, share, 0
    option.cost = cost_of_walk(ledger, request, servers, columns.clocks[index, place], share)
    if shares_uplink(ledger, request):
        first = uplink_of(ledger, request) * timeline.peaks
        _add_part(option, parts, first + since, first + until, share)
    for depth in range(request.length):
        server, clock = servers[depth], columns.clocks[index, place, depth]
        columns.servers[index, place, depth] = server
        _add_part(option, parts, server * timeline.peaks + since, server * timeline.peaks + until, clock)
        for use in USES:
            resource, amount = candidate_use(ledger, request, servers, depth, use)
            if resource != UNLIMITED:
                _add_part(option, parts, resource * timeline.peaks + since, resource * timeline.peaks + until, amount)
    columns.listed[index] += option.cost < request.penalty


@kernel
def _list_walks(
    ledger: Ledger,
    timeline: Timeline,
    columns: Columns,
    price_sums: Array,
    prices: Prices,
    candidates: Candidates,
    path_search: PathSearch,
) -> None:
    for index in range(len(ledger.requests)):
        request, mean_price = ledger.requests[index], 0.0
        for resource in range(len(ledger.capacity)):
            first = resource * timeline.peaks
            prices.price[resource] = max(
                price_sums[first + timeline.until[index]] - price_sums[first + timeline.since[index]], 0.0
            )
            mean_price += prices.price[resource] / len(ledger.servers) if resource < len(ledger.servers) else 0.0
        if request.need == math.inf:
            continue
        at_deadline = server_cost(ledger, request, request.home, request.work, request.work / request.compute_s)
        slope = min(at_deadline, request.penalty) / (2 * request.length)
        prices.stiffness[0], candidates.listed[0] = slope + HINDSIGHT.stiffness * mean_price + _LEAST_STIFFNESS, 0
        stiffen_uplink(ledger, prices, request)
        set_rates(prices)
        find_candidates(ledger, prices, path_search, request, candidates, 0, 0.0)
        elastic = request.delay_cost > 0 or shares_uplink(ledger, request)
        for found in range(min(candidates.listed[0], _ELASTIC_WALKS) if elastic else candidates.listed[0]):
            place, servers = columns.listed[index], candidates.servers[0, found]
            if place < columns.options.shape[1] and (
                elastic or not _is_listed(columns, index, servers, request.length)
            ):
                clocks = columns.clocks[index, place]
                share = fit_speeds(ledger, prices, request, candidates.rows[0, found], servers, clocks)
                if mean_price or not found:  # at no price, the others go round a full server at their least speeds
                    share = hurry_speeds(ledger, prices, request, servers, clocks, share)
                _add_walk(ledger, timeline, columns, index, servers, share)


def running_sums(price: Array) -> Array:
    """A unit on the rows from ``a`` up to ``b`` pays ``price_sums[b] - price_sums[a]``."""
    return np.append(0.0, price.cumsum())


def add_walks(ledger: Ledger, timeline: Timeline, columns: Columns, price: Array) -> None:
    """Those that are cheap at a ``price`` for each row. The ledger is idle."""
    candidates = new_candidates(1, HINDSIGHT.walks_per_round, columns.servers.shape[2])
    _list_walks(
        ledger,
        timeline,
        columns,
        running_sums(price),
        new_prices(ledger),
        candidates,
        new_path_search(ledger, candidates),
    )


def priced_options(columns: Columns, price: Array) -> Array:
    """Each option's cost with its dual cost; infinite where a request has no more."""
    price_sums, parts = running_sums(price), columns.parts
    used = np.arange(parts.shape[2]) < columns.options["parts"][..., None]
    priced = columns.options["cost"] + (
        used * parts["amount"] * (price_sums[parts["until"]] - price_sums[parts["since"]])
    ).sum(axis=2)
    return np.where(np.arange(parts.shape[1]) < columns.listed[:, None], priced, math.inf)
