"""A choice of option for every request, and the small changes that one user could make to it."""

import math
from typing import NamedTuple

from baselines.exact.options import Options
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import book_request, release_request
from mec_env.core.records import record
from mec_env.core.resources import has_other_resources, release, release_all
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNLIMITED, Ledger, requests_of
from mec_env.core.uplink import shares_uplink

NOBODY = -1
CLOSED = -1.0  # in place of a price
MOST_REMEMBERED = 8  # requests of one user; with more, their subsets are too many to keep a cost for each
_SLAVES_MARGIN = 1e-8  # the slave fills a server to within this share over its capacity

CHANGE = record(
    first=int,  # a request,
    first_option=int,  # and its new option
    second=int,  # another, or NOBODY
    second_option=int,
    load=float,  # the change on the server being packed
    value=float,  # the change in cost, with the other open servers priced
    priced=float,  # that, with this server priced too
)


class Choice(NamedTuple):
    options: Options
    chosen: Array  # each request's option
    relaxed: Array  # its option in the relaxation, which ignores the servers' limits
    crowding_cost: Array  # for each user, what its device costs beyond equal clocks
    known_crowding: Array  # (users, subsets of a user's requests): that cost if the subset is local, or 0 if not known
    price: Array  # for each resource; CLOSED if it may not gain load
    delta: Array  # scratch, for each resource; zero between calls
    random: Array
    rebate: float  # on a rejection, which goes with the prices; see ``rejections``


@inline_kernel
def _take(ledger: Ledger, options: Options, index: int, option: int) -> None:
    request = ledger.requests[index]
    request.mode = options.rows[index, option].mode
    for function in range(request.first, request.first + request.length):
        clock = options.usage[function, option, 0]
        ledger.functions[function].server, ledger.functions[function].clock = clock.resource, clock.amount
    if request.mode == OFFLOAD and shares_uplink(ledger, request):
        request.share = options.usage[request.first, option, options.usage.shape[2] - 1].amount
    book_request(ledger, request)


@kernel
def switch(ledger: Ledger, choice: Choice, index: int, option: int) -> float:
    """Give a request another option. Return the change in cost, but for the device's crowding cost."""
    rows, before = choice.options.rows[index], choice.chosen[index]
    release_request(ledger, ledger.requests[index])
    _take(ledger, choice.options, index, option)
    choice.chosen[index] = option
    return float(rows[option].cost - rows[before].cost)


@kernel
def crowding_cost(ledger: Ledger, user: Record) -> float:
    """What a device's local requests cost beyond their equal clocks; infinite if they do not fit."""
    if user.equal_load <= user.capacity:
        return 0.0
    cost = settle_device(ledger, user, False)
    for request in requests_of(ledger, user):
        if request.mode == LOCAL:
            cost -= request.local_cost
    return cost


@kernel
def remembered_crowding_cost(ledger: Ledger, choice: Choice, number: int) -> float:
    """``crowding_cost`` takes a slave problem, and repacking meets the same few subsets on a device again and again."""
    user, known = ledger.users[number], choice.known_crowding[number]
    if user.equal_load <= user.capacity or user.last - user.first > MOST_REMEMBERED:
        return crowding_cost(ledger, user)
    subset = 0
    for request in requests_of(ledger, user):
        subset = 2 * subset + int(request.mode == LOCAL)
    if not known[subset]:
        known[subset] = crowding_cost(ledger, user)
    return float(known[subset])


@kernel
def enter(ledger: Ledger, choice: Choice) -> None:
    """Make the ledger hold the chosen options."""
    release_all(ledger)
    for resource in range(ledger.totals[0].speeds):
        release(ledger, resource, _SLAVES_MARGIN * ledger.capacity[resource])
    for user in ledger.users:
        user.load = user.equal_load = 0.0
    for index in range(len(ledger.requests)):
        _take(ledger, choice.options, index, choice.chosen[index])
    for user in range(len(ledger.users)):
        choice.crowding_cost[user] = remembered_crowding_cost(ledger, choice, user)


@inline_kernel
def _effect(ledger: Ledger, choice: Choice, index: int, option: int, packed: int) -> tuple[float, float]:
    """The load on resource ``packed`` and the value of one request's change; infinite if it loads a closed one.

    With memory, links or channels, most changes touch several resources, so a closed one's slack may still be used.
    """
    request, options, now = ledger.requests[index], choice.options, choice.chosen[index]
    load, value = 0.0, options.rows[index, option].cost - options.rows[index, now].cost
    value -= choice.rebate * (int(options.rows[index, option].mode == REJECT) - int(request.mode == REJECT))
    functions, usage = range(request.first, request.first + request.length), options.usage
    for function in functions:
        for k in range(usage.shape[2]):
            # UNLIMITED is -1, and ``delta`` has a spare last entry for it.
            choice.delta[usage[function, option, k].resource] += usage[function, option, k].amount
            choice.delta[usage[function, now, k].resource] -= usage[function, now, k].amount
    choice.delta[UNLIMITED] = 0.0
    for function in functions:
        for k in range(usage.shape[2]):
            for resource in (usage[function, option, k].resource, usage[function, now, k].resource):
                delta, choice.delta[resource] = choice.delta[resource], 0.0
                if resource == packed:
                    load += delta
                elif delta and choice.price[resource] != CLOSED:
                    value += choice.price[resource] * delta
                elif delta > 0 and not (has_other_resources(ledger) and delta <= ledger.free[resource]):
                    value = math.inf
    return load, value


@kernel
def _crowding_change(ledger: Ledger, choice: Choice, change: Record) -> float:
    """Make the change, see what it does to the device's crowding cost, and undo it."""
    user = ledger.requests[change.first].user
    first_before, second_before = choice.chosen[change.first], choice.chosen[change.second]
    switch(ledger, choice, change.first, change.first_option)
    if change.second != NOBODY:
        switch(ledger, choice, change.second, change.second_option)
    after = remembered_crowding_cost(ledger, choice, user)
    if change.second != NOBODY:
        switch(ledger, choice, change.second, second_before)
    switch(ledger, choice, change.first, first_before)
    return float(after - choice.crowding_cost[user])


@inline_kernel
def _keep_if_good(ledger: Ledger, choice: Choice, kept: Array, packed: int, noise: float) -> None:
    """Keep the change in the last row if it is among the best. Even rows shed load from the server; odd rows add it."""
    change = kept[len(kept) - 1]
    if not change.load or change.value == math.inf:
        return
    worst = int(change.load > 0)
    for row in range(worst, len(kept) - 1, 2):
        if kept[row].priced > kept[worst].priced:
            worst = row
    change.value += uniform(choice.random, 0.0, noise)
    change.priced = change.value + choice.price[packed] * change.load
    request = ledger.requests[change.first]
    if request.mode == LOCAL or choice.options.rows[change.first, change.first_option].mode == LOCAL:
        if (
            change.priced - choice.crowding_cost[request.user] >= kept[worst].priced
        ):  # even if it ended all the crowding cost
            return
        extra = _crowding_change(ledger, choice, change)
        change.value, change.priced = change.value + extra, change.priced + extra
    if change.priced < kept[worst].priced:
        kept[worst] = change


@kernel
def _try_swaps(ledger: Ledger, choice: Choice, user: Record, packed: int, noise: float, kept: Array) -> None:
    """The last row moves a request onto a full device. Try it with each other request moving off."""
    change, options = kept[len(kept) - 1], choice.options
    load, value = _effect(ledger, choice, change.first, change.first_option, packed)
    for other in range(user.first, user.last):
        room = user.capacity - user.load + ledger.requests[other].local_least
        if ledger.requests[other].mode != LOCAL or ledger.requests[change.first].local_least > room:
            continue
        for option in range(options.listed[other]):
            if options.rows[other, option].mode != LOCAL:
                more_load, more_value = _effect(ledger, choice, other, option, packed)
                change.second, change.second_option = other, option
                change.load, change.value = load + more_load, value + more_value
                _keep_if_good(ledger, choice, kept, packed, noise)


@kernel
def best_changes(ledger: Ledger, choice: Choice, user: Record, packed: int, noise: float, kept: Array) -> None:
    """Fill ``kept`` with the user's best changes to server ``packed``: one request moves, or two swap the device."""
    for row in kept:
        row.priced = math.inf
    change = kept[len(kept) - 1]
    for index in range(user.first, user.last):
        request = ledger.requests[index]
        for option in range(choice.options.listed[index]):
            change.first, change.first_option, change.second = index, option, NOBODY
            change.load, change.value = _effect(ledger, choice, index, option, packed)
            _keep_if_good(ledger, choice, kept, packed, noise)
            joins_device = choice.options.rows[index, option].mode == LOCAL and request.mode != LOCAL
            if joins_device and user.equal_load + request.local_equal > user.capacity:
                _try_swaps(ledger, choice, user, packed, noise, kept)
