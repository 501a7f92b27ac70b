"""Each request's options: rejection, a few clocks on its device, and walks that are cheap at some prices."""

import math
from typing import NamedTuple

import numpy as np

from baselines.hindsight.timeline import Timeline
from baselines.lagrangian.candidate_search import Scout, find_bundles, new_scout
from baselines.lagrangian.candidates import Bundles, Prices, bundle_use, fit_clocks, new_bundles, new_prices, set_rates
from baselines.lagrangian.user_subproblem import price_on_device
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.clocks import SMALLEST_WEIGHT, TASK
from mec_env.core.costs import device_cost, server_cost
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNLIMITED, Ledger

# A device's GHz is priced at these multiples of what one costs at equal clocks. At the last, clocks are the least.
THRIFT = (0.0, 1.5, 6.0, 1e9)
REJECTION, FIRST_LOCAL, FIRST_WALK = 0, 1, 1 + len(THRIFT)  # places on a menu
_WALKS, _AT_A_TIME = 14, 7
_STIFFNESS = 0.1  # of a request's mean price
_LEAST_STIFFNESS = 1e-12

OPTION = record(
    mode=int,
    cost=float,
    parts=int,  # how many it has
)
PART = record(
    since=int,  # the rows that it loads,
    until=int,  # up to but not including this one
    amount=float,
)


class Menus(NamedTuple):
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


@kernel
def _list_basics(ledger: Ledger, timeline: Timeline, menus: Menus, tasks: Array) -> None:
    for index in range(len(ledger.requests)):
        request, options = ledger.requests[index], menus.options[index]
        options[REJECTION].mode, options[REJECTION].cost = REJECT, ledger.totals[0].reject_penalty
        for level in range(len(THRIFT)):
            place, price = (
                FIRST_LOCAL + level,
                THRIFT[level] * max(request.local_cost, SMALLEST_WEIGHT) / request.local_equal,
            )
            _, load = price_on_device(ledger, tasks, request, price)
            options[place].mode = LOCAL
            for depth in range(request.length):
                menus.clocks[index, place, depth] = tasks[depth].clock
                options[place].cost += device_cost(request, tasks[depth].work, tasks[depth].clock)
            since, until = timeline.device_since[index], timeline.device_until[index]
            _add_part(options[place], menus.parts[index, place], since, until, load)
        menus.listed[index] = FIRST_WALK


def new_menus(ledger: Ledger, timeline: Timeline) -> Menus:
    """With no walks yet."""
    shape, longest = (len(ledger.requests), FIRST_WALK + _WALKS), int(ledger.requests["length"].max())
    parts = np.zeros((*shape, longest * (1 + len(USES) * has_limits(ledger))), PART)
    walks = np.zeros((*shape, longest), np.int32), np.zeros((*shape, longest))
    menus = Menus(np.zeros(shape[0], np.int64), np.zeros(shape, OPTION), parts, *walks)
    _list_basics(ledger, timeline, menus, np.zeros(longest, TASK))
    return menus


@inline_kernel
def _is_listed(menus: Menus, index: int, servers: Array, length: int) -> bool:
    listed = False
    for place in range(FIRST_WALK, menus.listed[index]):
        same = True
        for depth in range(length):
            same &= menus.servers[index, place, depth] == servers[depth]
        listed |= same
    return listed


@kernel
def _add_walk(ledger: Ledger, timeline: Timeline, menus: Menus, index: int, servers: Array) -> None:
    """Its clocks are in their place already."""
    request, place = ledger.requests[index], menus.listed[index]
    option, parts, since, until = (
        menus.options[index, place],
        menus.parts[index, place],
        timeline.since[index],
        timeline.until[index],
    )
    option.mode, option.cost, option.parts = OFFLOAD, request.transmit_cost, 0
    for depth in range(request.length):
        server, clock = servers[depth], menus.clocks[index, place, depth]
        menus.servers[index, place, depth] = server
        option.cost += server_cost(ledger, request, server, ledger.functions[request.first + depth].work, clock)
        _add_part(option, parts, server * timeline.peaks + since, server * timeline.peaks + until, clock)
        for use in USES:
            resource, amount = bundle_use(ledger, request, servers, depth, use)
            if resource != UNLIMITED:
                _add_part(option, parts, resource * timeline.peaks + since, resource * timeline.peaks + until, amount)
    menus.listed[index] += option.cost < ledger.totals[0].reject_penalty


@kernel
def _list_walks(
    ledger: Ledger, timeline: Timeline, menus: Menus, rent: Array, prices: Prices, bundles: Bundles, scout: Scout
) -> None:
    for index in range(len(ledger.requests)):
        request, mean_price = ledger.requests[index], 0.0
        for resource in range(len(ledger.capacity)):
            first = resource * timeline.peaks
            prices.price[resource] = max(rent[first + timeline.until[index]] - rent[first + timeline.since[index]], 0.0)
            mean_price += prices.price[resource] / len(ledger.servers) if resource < len(ledger.servers) else 0.0
        slope = min(request.offload_cost - request.transmit_cost, 1.0) / (2 * request.length)
        prices.stiffness[0], bundles.listed[0] = slope + _STIFFNESS * mean_price + _LEAST_STIFFNESS, 0
        set_rates(prices)
        find_bundles(ledger, prices, scout, request, bundles, 0, 0.0)
        for found in range(bundles.listed[0]):
            place, servers = menus.listed[index], bundles.servers[0, found]
            if place < menus.options.shape[1] and not _is_listed(menus, index, servers, request.length):
                fit_clocks(ledger, prices, request, bundles.rows[0, found], servers, menus.clocks[index, place])
                _add_walk(ledger, timeline, menus, index, servers)


def running_rent(price: Array) -> Array:
    """A unit on the rows from ``a`` up to ``b`` pays ``rent[b] - rent[a]``."""
    return np.append(0.0, price.cumsum())


def add_walks(ledger: Ledger, timeline: Timeline, menus: Menus, price: Array) -> None:
    """Those that are cheap at a ``price`` for each row. The ledger is idle."""
    bundles = new_bundles(1, _AT_A_TIME, menus.servers.shape[2])
    _list_walks(ledger, timeline, menus, running_rent(price), new_prices(ledger), bundles, new_scout(ledger, bundles))


def priced_options(menus: Menus, price: Array) -> Array:
    """Each option's cost with its rent; infinite where a menu has ended."""
    rent, parts = running_rent(price), menus.parts
    used = np.arange(parts.shape[2]) < menus.options["parts"][..., None]
    priced = menus.options["cost"] + (used * parts["amount"] * (rent[parts["until"]] - rent[parts["since"]])).sum(
        axis=2
    )
    return np.where(np.arange(parts.shape[1]) < menus.listed[:, None], priced, math.inf)
