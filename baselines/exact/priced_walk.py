"""The cheapest walk and clocks for one request, when each server's GHz has a price.

Pricing time as well (at ``worth`` a second) turns the choice into a shortest path over the chain's
layers, whose length is a lower bound. A depth-first search guided by that path closes the gap.
"""

import math
from typing import NamedTuple

from mec_env.aliases import Array, Record
from mec_env.core.clocks import SMALLEST_WEIGHT, cheapest_capped, measure_worth, task_cost
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.tables import Tables

SEARCH_STEPS = 3000
_CLOSED = 1 - 1e-9


class Layers(NamedTuple):
    """Scratch, of shape (longest chain, servers) unless noted."""

    price: Array  # the input: the price that each function would pay on each server
    own: Array  # a function's cost on a server, with its time priced
    to_go: Array  # that, plus the cheapest way to finish the chain
    tasks: Array  # (longest chain,)


@inline_kernel
def _load_task(t: Tables, layers: Layers, request: Record, depth: int, server: int) -> None:
    task = layers.tasks[depth]
    task.server, task.work = server, t.functions[request.first + depth].work
    task.weight, task.cap = request.money_weight * t.servers[server].price, t.servers[server].capacity
    task.price = layers.price[depth, server]


@inline_kernel
def _with_time_priced(task: Record, worth: float) -> float:
    task.clock = min(math.sqrt(worth / (max(task.weight, SMALLEST_WEIGHT) / 2 + task.price / task.work)), task.cap)
    for _ in range(400):  # from above the root, or at the cap
        measure_worth(task, False)
        if task.worth <= worth and task.clock == task.cap:
            break
        ratio = task.worth / worth
        # Far up the exponential only the step in logarithms is sure not to overshoot.
        stretch = 2 / task.slope * (math.sqrt(ratio) - 1) if ratio < 2 else ratio ** (1 / task.slope) - 1
        task.clock = min(task.clock / (1 + stretch), task.cap)
        if abs(stretch) < 1e-4:  # the cost's error is of the fourth order in this
            break
    return float(task_cost(task, False) + task.price * task.clock + worth * task.work / task.clock)


@inline_kernel
def _best_next(t: Tables, layers: Layers, depth: int, at: int, worth: float) -> tuple[float, int]:
    best, chosen = layers.to_go[depth, at], at
    for link in range(t.servers[at].first_link, t.servers[at].last_link):
        to = t.link_to[link]
        if worth * t.delay[at, to] + layers.to_go[depth, to] < best:
            best, chosen = worth * t.delay[at, to] + layers.to_go[depth, to], to
    return best, chosen


@kernel
def _shortest_path(t: Tables, layers: Layers, request: Record, worth: float) -> float:
    """Fill the layers, leave the shortest path as the episode's walk, and return the bound that it gives."""
    for depth in range(request.length - 1, -1, -1):
        for m in range(len(t.servers)):
            layers.to_go[depth, m] = math.inf
            if t.hops[request.home, m] <= depth + 1 and t.library[m, t.functions[request.first + depth].kind]:
                _load_task(t, layers, request, depth, m)
                layers.own[depth, m] = _with_time_priced(layers.tasks[depth], worth)
                rest = _best_next(t, layers, depth + 1, m, worth)[0] if depth + 1 < request.length else 0.0
                layers.to_go[depth, m] = layers.own[depth, m] + rest
    at = request.home
    for depth in range(request.length):
        at = t.episode[0].walk[depth] = _best_next(t, layers, depth, at, worth)[1]
    return float(_best_next(t, layers, 0, request.home, worth)[0] - worth * request.time)


@kernel
def try_walk(t: Tables, layers: Layers, request: Record, best: float) -> float:
    """Give the episode's walk its best clocks, and store it in the request's functions if it beats ``best``."""
    time, at = request.time, request.home
    for depth in range(request.length):
        server = t.episode[0].walk[depth]
        _load_task(t, layers, request, depth, server)
        time -= t.delay[at, server]
        at = server
    value = cheapest_capped(layers.tasks, 0, request.length, time)
    for depth in range(request.length * (value < best)):
        function = t.functions[request.first + depth]
        function.server, function.clock = layers.tasks[depth].server, layers.tasks[depth].clock
    return value


@kernel
def _search(t: Tables, layers: Layers, request: Record, worth: float, best: float) -> tuple[float, bool]:
    """Try every walk whose bound is below ``best``. Return the best, and whether the search finished."""
    episode = t.episode[0]
    walk, cursor, spent, left = episode.walk, episode.tried, episode.needed, episode.left
    depth, steps = 0, 0
    cursor[0] = 0
    while depth >= 0 and steps < SEARCH_STEPS:
        at = walk[depth - 1] if depth else request.home
        option = int(cursor[depth])
        if option > t.servers[at].last_link - t.servers[at].first_link:
            depth -= 1
            continue
        cursor[depth] += 1
        to = at if option == 0 else t.link_to[t.servers[at].first_link + option - 1]
        so_far = (spent[depth - 1] if depth else -worth * request.time) + worth * t.delay[at, to]
        fastest = t.delay[at, to] + t.functions[request.first + depth].work / t.servers[to].capacity
        left[depth] = (left[depth - 1] if depth else request.time) - fastest
        if left[depth] < 0 or so_far + layers.to_go[depth, to] >= best * _CLOSED:
            continue
        walk[depth], spent[depth] = to, so_far + layers.own[depth, to]
        steps += 1
        if depth + 1 == request.length:
            best = min(best, try_walk(t, layers, request, best))
        else:
            depth += 1
            cursor[depth] = 0
    return best, depth < 0


@kernel
def cheapest_walk(t: Tables, layers: Layers, request: Record, cutoff: float) -> tuple[float, float]:
    """Return a lower bound on the priced computing cost, and the least found; neither is above ``cutoff``.

    A walk below ``cutoff`` is left in the request's functions.
    """
    if request.need == math.inf or cutoff <= 0:
        return cutoff, cutoff
    weight = max(request.money_weight * t.servers[request.home].price, SMALLEST_WEIGHT)
    worth = (layers.price[0, request.home] * request.root**2 + weight * request.work**2 / 2) / request.time**2
    best, bound, best_worth, last_worth = cutoff, -math.inf, worth, worth
    for _ in range(12):
        found, last_worth = _shortest_path(t, layers, request, worth), worth
        improved = found > bound
        if improved:
            bound, best_worth = found, worth
        value = try_walk(t, layers, request, best) if bound < best else math.inf
        best = min(best, value)
        if bound >= best * _CLOSED:
            return min(bound, best), best
        if value < math.inf and not improved:
            break
        worth = 0.0 if value < math.inf else 16 * worth  # a walk that is too slow calls for dearer time
        for task in layers.tasks[: request.length * (value < math.inf)]:
            worth = max(worth, task.worth)
    if last_worth != best_worth:
        _shortest_path(t, layers, request, best_worth)
    best, finished = _search(t, layers, request, best_worth, best)
    return best * _CLOSED if finished else max(min(bound, best), 0.0), best
