"""The lower half of the tree: with every mode decided, a depth-first search for the offloaded requests' walks.

Each level places one more request. A walk is struck off when no clocks could fit it in, or when it would take the
priced bound past the cutoff. The search can be stopped and taken up again, so that many can share the time.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.all_walks import Walks
from baselines.exact.headroom import time_needed, write_factor
from baselines.exact.parameters import EXACT
from baselines.exact.subgradient import start_from_better, step_prices
from baselines.exact.tangents import priced_line
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.ledger import Ledger, shared_capacity
from mec_env.core.options import Option, add_load, copy_option, fixed_uses, held_by, option_at, stages_of
from mec_env.core.records import record
from mec_env.core.tolerances import ROUNDING

FINISHED, AT_LEAF, PAUSED = range(3)
_FIRST_SPEED = 1.0  # any positive one serves to start a leaf's slave problem
_SCARCE = 1e6  # times the cutoff, for a GHz

LEVEL = record(
    bound=float,  # on the cost of the offloaded requests, with the walks that this level has left
    branch=int,  # the place in ``requests`` of the one that it placed for the level below
)


class Placing(NamedTuple):
    requests: Array  # those that are offloaded
    rows: Array  # of the walks. Within each request's stretch, those still allowed come first
    left: Array  # (levels, requests): how many those are
    placed_at: Array  # for each request, the level that placed it, or one beyond all
    levels: Array
    price: Array  # (levels, resources)
    scarcity: Array  # (levels, resources): other prices, which show when the rest cannot fit
    free: Array  # (levels, resources): of memories and links
    factors: Array  # (levels, servers); see ``headroom``
    depth: Array  # (1,): the present level


def new_placing(ledger: Ledger, walks: Walks, requests: Array, price: Array) -> Placing:
    levels = len(requests) + 1
    left, placed_at = np.tile(np.diff(walks.start)[requests], (levels, 1)), np.full(len(requests), levels)
    by_resource = (
        np.tile(price, (levels, 1)),
        np.zeros((levels, len(price))),
        np.tile(shared_capacity(ledger), (levels, 1)),
    )
    factors, depth = np.zeros((levels, len(ledger.servers))), np.zeros(1, np.int64)
    rows = np.arange(walks.start[-1])
    return Placing(requests, rows, left, placed_at, np.zeros(levels, LEVEL), *by_resource, factors, depth)


@view_kernel
def _allowed(walks: Walks, placing: Placing, place: int) -> Array:
    first = walks.start[placing.requests[place]]
    return placing.rows[first : first + placing.left[placing.depth[0], place]]


@kernel
def _strike(placing: Placing, place: int, rows: Array, which: int) -> None:
    """Move one of a request's allowed ``rows`` just beyond them."""
    placing.left[placing.depth[0], place] -= 1
    last = placing.left[placing.depth[0], place]
    rows[which], rows[last] = rows[last], rows[which]


@kernel
def _take_limits(option: Option, free: Array, sign: float) -> bool:
    """Book a walk's memory and links in ``free``, or release them. Return whether they had room."""
    room_enough = True
    for use in fixed_uses(option):
        free[use.resource] -= sign * use.amount
        room_enough &= free[use.resource] >= -ROUNDING
    return room_enough


@kernel
def _strike_what_does_not_fit(ledger: Ledger, walks: Walks, placing: Placing) -> None:
    depth = placing.depth[0]
    for place in range(len(placing.requests)):
        request, rows = ledger.requests[placing.requests[place]], _allowed(walks, placing, place)
        for which in range(len(rows) - 1, -1, -1):
            if placing.placed_at[place] < depth:
                break
            option = option_at(walks.options, rows[which])
            needed_s = request.least_other_s + time_needed(
                ledger, option.uses[: request.length], placing.factors[:depth]
            )
            fits = walks.at_zero[rows[which]] < math.inf and option.head.time_s >= needed_s
            if fits:
                fits = _take_limits(option, placing.free[depth], 1.0)
                _take_limits(option, placing.free[depth], -1.0)
            if not fits:
                _strike(placing, place, rows, which)


@kernel
def _dual(ledger: Ledger, walks: Walks, placing: Placing, price: Array, excess: Array) -> float:
    """The bound at ``price``. Each request's cheapest walk is moved to the front, and every walk's value is kept."""
    total = 0.0
    for resource in range(len(price)):
        excess[resource] = -ledger.capacity[resource]
        total += price[resource] * excess[resource]
    for place in range(len(placing.requests)):
        request, rows, best = ledger.requests[placing.requests[place]], _allowed(walks, placing, place), 0
        if not len(rows):
            return math.inf
        for which in range(len(rows)):
            if priced_line(ledger, walks, request, rows[which], price) < walks.options.head[rows[best]].priced:
                best = which
        rows[0], rows[best] = rows[best], rows[0]
        total += walks.options.head[rows[0]].priced
        add_load(option_at(walks.options, rows[0]), excess)
    return total


@kernel
def _strike_at(ledger: Ledger, walks: Walks, placing: Placing, price: Array, excess: Array, cutoff: float) -> float:
    """Return the bound at ``price``, and strike off the walks that would take it to the cutoff."""
    value, heads = _dual(ledger, walks, placing, price, excess), walks.options.head
    for place in range(len(placing.requests)):
        rows = _allowed(walks, placing, place)
        for which in range(len(rows) - 1, 0, -1):
            if value < cutoff <= value + heads[rows[which]].priced - heads[rows[0]].priced:
                _strike(placing, place, rows, which)
    return value


@kernel
def _price_scarcity(ledger: Ledger, walks: Walks, placing: Placing, load: Array, floor: float) -> None:
    """Prices so high that only speeds count: ``floor``, or where the placed chains overfill a server, what it takes."""
    price = placing.scarcity[placing.depth[0]]
    for _ in range(EXACT.feasibility_steps):
        for resource in range(len(price)):
            load[resource] = 0.0
        for place in range(len(placing.requests)):
            if placing.placed_at[place] < placing.depth[0]:
                walk = _allowed(walks, placing, place)[0]
                priced_line(ledger, walks, ledger.requests[placing.requests[place]], walk, price)
                add_load(option_at(walks.options, walk), load)
        overfull = False
        for resource in range(ledger.totals[0].speeds):
            fullness = load[resource] / ledger.capacity[resource]
            price[resource] = max(price[resource] * fullness**EXACT.feasibility_power, floor)
            overfull |= fullness > 1
        if not overfull:
            return


@kernel
def _bound(ledger: Ledger, walks: Walks, placing: Placing, scratch: Array, cutoff: float) -> float:
    """First ask whether the rest can fit at all, and then, if the cutoff is near, whether cheaply enough."""
    if cutoff <= 0:
        return 0.0
    depth, trial, excess, direction = placing.depth[0], scratch[0], scratch[1], scratch[2]
    _price_scarcity(ledger, walks, placing, excess, _SCARCE * cutoff)
    if _strike_at(ledger, walks, placing, placing.scarcity[depth], excess, cutoff) >= cutoff:
        return cutoff
    if depth and cutoff > EXACT.far_cutoff * placing.levels[0].bound:
        return float(placing.levels[0].bound)
    price, best, failures = placing.price[depth], -math.inf, 0
    for resource in range(len(price)):
        direction[resource] = 0.0
    unpriced = _dual(ledger, walks, placing, direction, excess)
    start_from_better(price, trial, _dual(ledger, walks, placing, price, excess), unpriced)
    for _ in range(EXACT.walk_steps if depth else EXACT.root_steps):
        value = _dual(ledger, walks, placing, trial, excess)
        if value >= cutoff:
            return value
        failures += value <= best
        best = step_prices(price, trial, excess, direction, value, best, cutoff, failures)
    return _strike_at(ledger, walks, placing, price, excess, cutoff)


@kernel
def _descend(ledger: Ledger, walks: Walks, placing: Placing) -> None:
    """Give the request with the fewest walks for its size the cheapest of them, on a new level."""
    depth, chosen, fewest = placing.depth[0], 0, math.inf
    for place in range(len(placing.requests)):
        placing.left[depth + 1, place] = placing.left[depth, place]
        choice = (placing.left[depth, place] - 1) / ledger.requests[placing.requests[place]].work
        if placing.placed_at[place] >= depth and choice < fewest:
            chosen, fewest = place, choice
    for resource in range(ledger.totals[0].shared):
        placing.price[depth + 1, resource] = placing.price[depth, resource]
        placing.scarcity[depth + 1, resource] = placing.scarcity[depth, resource]
        placing.free[depth + 1, resource] = placing.free[depth, resource]
    request, walk = ledger.requests[placing.requests[chosen]], _allowed(walks, placing, chosen)[0]
    option, factors = option_at(walks.options, walk), placing.factors
    compute_s = option.head.time_s - request.least_other_s
    write_factor(ledger, option.uses[: request.length], compute_s, factors[:depth], factors[depth])
    _take_limits(option, placing.free[depth + 1], 1.0)
    placing.levels[depth].branch, placing.placed_at[chosen] = chosen, depth
    placing.left[depth + 1, chosen], placing.depth[0] = 1, depth + 1


@kernel
def _ascend(walks: Walks, placing: Placing) -> None:
    """Go back a level, and strike off the walk that it had tried."""
    placing.depth[0] -= 1
    if placing.depth[0] >= 0:
        place = placing.levels[placing.depth[0]].branch
        placing.placed_at[place] = len(placing.levels)
        _strike(placing, place, _allowed(walks, placing, place), 0)


@kernel
def go_on(
    ledger: Ledger, walks: Walks, placing: Placing, scratch: Array, cutoff: float, visits: int
) -> tuple[int, int]:
    """Search for walks that may cost less than ``cutoff``. Return why it stopped, and how many ``visits`` are left.

    At a leaf the requests hold their walks, and the next call goes on beyond it.
    """
    while placing.depth[0] >= 0 and visits > 0:
        visits -= 1
        level = placing.levels[placing.depth[0]]
        _strike_what_does_not_fit(ledger, walks, placing)
        level.bound = _bound(ledger, walks, placing, scratch, cutoff)
        if level.bound >= cutoff:
            _ascend(walks, placing)
        elif placing.depth[0] < len(placing.requests):
            _descend(ledger, walks, placing)
        else:
            for place in range(len(placing.requests)):
                request, walk = ledger.requests[placing.requests[place]], _allowed(walks, placing, place)[0]
                copy_option(option_at(walks.options, walk), held_by(ledger, request))
                for stage in stages_of(held_by(ledger, request)):
                    stage.amount = _FIRST_SPEED
            _ascend(walks, placing)
            return AT_LEAF, visits
    return FINISHED if placing.depth[0] < 0 else PAUSED, visits
