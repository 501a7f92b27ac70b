"""A choice of option for every request, and the small changes that one user could make to it."""

import math
from typing import NamedTuple

from baselines.lagrangian.shortlists import Shortlists, listed_option
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import (
    LOCAL,
    OFFLOAD,
    REJECT,
    UNDECIDED,
    Ledger,
    book,
    has_other_resources,
    release_all,
    requests_of,
)
from mec_env.core.options import Option, book_request, take
from mec_env.core.records import record
from mec_env.core.settle import settle_device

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
    lists: Shortlists
    chosen: Array  # each request's option
    relaxed: Array  # its option in the relaxation, which ignores the servers' limits
    crowding_cost: Array  # for each user, what its device costs beyond equal clocks
    known_crowding: Array  # (users, subsets of a user's requests): that cost if the subset is local, or 0 if not known
    price: Array  # for each shared resource; CLOSED if it may not gain load
    loads: Array  # (2, shared resources): scratch, which is zero between calls
    random: Array
    rebate: float  # on a rejection, which goes with the prices; see ``rejections``


@kernel
def switch(ledger: Ledger, choice: Choice, index: int, option: int) -> float:
    """Give a request another option. Return the change in cost, but for the device's crowding cost."""
    request, heads, before = ledger.requests[index], choice.lists.options.head[index], choice.chosen[index]
    book_request(ledger, request, -1.0)
    take(ledger, request, listed_option(choice.lists, index, option))
    choice.chosen[index] = option
    return float(heads[option].cost - heads[before].cost)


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
        book(ledger, resource, -_SLAVES_MARGIN * ledger.capacity[resource])
    for index, request in enumerate(ledger.requests):
        take(ledger, request, listed_option(choice.lists, index, choice.chosen[index]))
    for user in range(len(ledger.users)):
        choice.crowding_cost[user] = remembered_crowding_cost(ledger, choice, user)


@view_kernel
def _shared_uses(option: Option) -> Array:
    return option.uses[: option.head.uses * (option.head.mode == OFFLOAD)]


@kernel
def _mode_of(choice: Choice, index: int, option: int) -> int:
    return int(choice.lists.options.head[index, option].mode)


@kernel
def _effect(ledger: Ledger, choice: Choice, index: int, option: int, packed: int) -> tuple[float, float]:
    """The load on resource ``packed`` and the value of one request's change; infinite if it loads a closed one.

    With other resources than clocks, most changes touch several, so a closed one's slack may still be used.
    """
    new, old = listed_option(choice.lists, index, option), listed_option(choice.lists, index, choice.chosen[index])
    load, value, gained, lost = 0.0, new.head.cost - old.head.cost, choice.loads[0], choice.loads[1]
    value -= choice.rebate * (int(new.head.mode == REJECT) - int(old.head.mode == REJECT))
    for use in _shared_uses(new):
        gained[use.resource] += use.amount
    for use in _shared_uses(old):
        lost[use.resource] += use.amount
    for uses in (_shared_uses(new), _shared_uses(old)):
        for use in uses:
            resource, delta = use.resource, gained[use.resource] - lost[use.resource]
            gained[resource] = lost[resource] = 0.0
            if resource == packed:
                load += delta
            elif choice.price[resource] != CLOSED:
                value += choice.price[resource] * delta
            elif delta > 0 and not (has_other_resources(ledger) and delta <= ledger.free[resource]):
                value = math.inf
    return load, value


@kernel
def _try_mode(user: Record, request: Record, mode: int) -> int:
    """Change only what ``crowding_cost`` reads. Return the mode before."""
    user.equal_load += request.local_equal * (int(mode == LOCAL) - int(request.mode == LOCAL))
    before, request.mode = request.mode, mode
    return int(before)


@kernel
def _crowding_change(ledger: Ledger, choice: Choice, change: Record) -> float:
    """What the change would do to the device's crowding cost."""
    first, second = ledger.requests[change.first], ledger.requests[change.second]
    user, second_before = ledger.users[first.user], UNDECIDED
    first_before = _try_mode(user, first, _mode_of(choice, change.first, change.first_option))
    if change.second != NOBODY:
        second_before = _try_mode(user, second, _mode_of(choice, change.second, change.second_option))
    after = remembered_crowding_cost(ledger, choice, first.user)
    if change.second != NOBODY:
        _try_mode(user, second, second_before)
    _try_mode(user, first, first_before)
    return float(after - choice.crowding_cost[first.user])


@kernel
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
    if request.mode == LOCAL or _mode_of(choice, change.first, change.first_option) == LOCAL:
        if change.priced - choice.crowding_cost[request.user] >= kept[worst].priced:  # even if it ended all crowding
            return
        extra = _crowding_change(ledger, choice, change)
        change.value, change.priced = change.value + extra, change.priced + extra
    if change.priced < kept[worst].priced:
        kept[worst] = change


@kernel
def _try_swaps(ledger: Ledger, choice: Choice, user: Record, packed: int, noise: float, kept: Array) -> None:
    """The last row moves a request onto a full device. Try it with each other request moving off."""
    change = kept[len(kept) - 1]
    load, value = _effect(ledger, choice, change.first, change.first_option, packed)
    for other in range(user.first, user.last):
        room = ledger.free[user.resource] + ledger.requests[other].local_least
        if ledger.requests[other].mode != LOCAL or ledger.requests[change.first].local_least > room:
            continue
        for option in range(choice.lists.listed[other]):
            if _mode_of(choice, other, option) != LOCAL:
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
        for option in range(choice.lists.listed[index]):
            change.first, change.first_option, change.second = index, option, NOBODY
            change.load, change.value = _effect(ledger, choice, index, option, packed)
            _keep_if_good(ledger, choice, kept, packed, noise)
            joins_device = _mode_of(choice, index, option) == LOCAL and request.mode != LOCAL
            if joins_device and user.equal_load + request.local_equal > user.capacity:
                _try_swaps(ledger, choice, user, packed, noise, kept)
