"""A choice of option for every request, and the small changes that one user could make to it."""

import math
from typing import NamedTuple

from baselines.exact.options import Options
from mec_env.aliases import Array, Record
from mec_env.core.chance import uniform
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, Tables, record

# Requests ``first`` and ``second`` (or -1) take new options. ``load`` is the change on the server being
# packed, ``value`` that in cost with the open servers priced, and ``priced`` that with this server priced too.
CHANGE = record("first first_option second second_option", "load value priced")


class Choice(NamedTuple):
    chosen: Array  # each request's option
    relaxed: Array  # its option in the relaxation, which ignores the servers' limits
    price: Array  # for each server; negative if it is closed, and may not gain load
    delta: Array  # scratch, for each server; zero between calls


@inline_kernel
def _book(t: Tables, options: Options, r: int, k: int, sign: float) -> None:
    request = t.requests[r]
    request.mode = options.rows[r, k].mode
    if request.mode == LOCAL:
        t.users[request.user].least += sign * request.local_least
        t.users[request.user].equal += sign * request.local_equal
    for i in range(request.first, request.first + request.length * (request.mode == OFFLOAD)):
        t.servers[options.server[i, k]].free -= sign * options.clock[i, k]


@kernel
def switch(t: Tables, options: Options, choice: Choice, r: int, k: int) -> float:
    """Give request ``r`` option ``k``. Return the change in cost, but for the device's squeeze."""
    before = choice.chosen[r]
    _book(t, options, r, before, -1.0)
    _book(t, options, r, k, 1.0)
    choice.chosen[r] = k
    return float(options.rows[r, k].cost - options.rows[r, before].cost)


@kernel
def squeeze(t: Tables, user: Record) -> float:
    """What a device's local requests cost beyond their equal clocks; infinite if they do not fit."""
    if user.equal <= user.capacity:
        return 0.0
    cost = settle_device(t, user.first, user.last, False)
    for request in t.requests[user.first : user.last]:
        cost -= request.local_cost if request.mode == LOCAL else 0.0
    return cost


@kernel
def enter(t: Tables, options: Options, choice: Choice) -> None:
    """Make the tables hold the chosen options. A user's ``cost`` holds its squeeze."""
    for server in t.servers:
        server.free = server.capacity * (1 + 1e-8)  # the slave fills a server to within this
    for user in t.users:
        user.least = user.equal = 0.0
    for r in range(len(t.requests)):
        _book(t, options, r, choice.chosen[r], 1.0)
        for i in range(t.requests[r].first, t.requests[r].first + t.requests[r].length):
            t.functions[i].server = options.server[i, choice.chosen[r]]
            t.functions[i].clock = options.clock[i, choice.chosen[r]]
    for user in t.users:
        user.cost = squeeze(t, user)


@inline_kernel
def _alone(t: Tables, options: Options, choice: Choice, r: int, k: int, m: int) -> tuple[float, float]:
    """The load on ``m`` and the value of one request's change; an infinite value if it loads a closed server."""
    request, now = t.requests[r], choice.chosen[r]
    load, value = 0.0, options.rows[r, k].cost - options.rows[r, now].cost
    for i in range(request.first, request.first + request.length):
        choice.delta[options.server[i, k]] += options.clock[i, k]  # server -1 has a spare last entry
        choice.delta[options.server[i, now]] -= options.clock[i, now]
    for i in range(request.first, request.first + request.length):
        for server in (options.server[i, k], options.server[i, now]):
            delta, choice.delta[server] = choice.delta[server], 0.0
            if server == m:
                load += delta
            elif delta and choice.price[server] >= 0:
                value += choice.price[server] * delta
            elif delta > 0:
                value = math.inf
    return load, value


@kernel
def _squeeze_change(t: Tables, options: Options, choice: Choice, change: Record) -> float:
    user = t.users[t.requests[change.first].user]
    first, second = choice.chosen[change.first], choice.chosen[max(change.second, 0)]
    switch(t, options, choice, change.first, change.first_option)
    if change.second >= 0:
        switch(t, options, choice, change.second, change.second_option)
    cost = squeeze(t, user)
    if change.second >= 0:
        switch(t, options, choice, change.second, second)
    switch(t, options, choice, change.first, first)
    return float(cost - user.cost)


@kernel
def _keep(t: Tables, options: Options, choice: Choice, kept: Array, m: int, noise: float) -> None:
    """Keep the change in the last row if it is among the best. Even rows shed load from ``m``; odd rows add it."""
    change = kept[len(kept) - 1]
    if not change.load or change.value == math.inf:
        return
    worst = int(change.load > 0)
    for row in range(worst, len(kept) - 1, 2):
        worst = row if kept[row].priced > kept[worst].priced else worst
    change.value += uniform(t.episode[0].random, 0.0, noise)
    change.priced = change.value + choice.price[m] * change.load
    request = t.requests[change.first]
    if LOCAL in (request.mode, options.rows[change.first, change.first_option].mode):
        hopeful = change.priced - t.users[request.user].cost < kept[worst].priced
        extra = _squeeze_change(t, options, choice, change) if hopeful else math.inf
        change.value, change.priced = change.value + extra, change.priced + extra
    if change.priced < kept[worst].priced:
        kept[worst] = change


@kernel
def best_changes(t: Tables, options: Options, choice: Choice, user: Record, m: int, noise: float, kept: Array) -> None:
    """Fill ``kept`` with the user's best changes to server ``m``: one request moves, or two swap the device."""
    for row in kept:
        row.priced = math.inf
    change = kept[len(kept) - 1]
    for r in range(user.first, user.last):
        for k in range(options.listed[r]):
            load, value = _alone(t, options, choice, r, k, m)
            change.first, change.first_option, change.second, change.load, change.value = (r, k, -1, load, value)
            _keep(t, options, choice, kept, m, noise)
            # A swap helps only where the device is the limit.
            full = user.equal + t.requests[r].local_equal > user.capacity
            if not (full and options.rows[r, k].mode == LOCAL and t.requests[r].mode != LOCAL):
                continue
            for other in range(user.first, user.last):
                room = user.capacity - user.least + t.requests[other].local_least
                swappable = t.requests[other].mode == LOCAL and t.requests[r].local_least <= room
                for j in range(options.listed[other] * swappable):
                    if options.rows[other, j].mode != LOCAL:
                        more_load, more_value = _alone(t, options, choice, other, j, m)
                        change.second, change.second_option = other, j
                        change.load, change.value = load + more_load, value + more_value
                        _keep(t, options, choice, kept, m, noise)
