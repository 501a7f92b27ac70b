"""The engine that plays every episode: ``bring`` puts a request at hand, and ``decide`` books the action taken.

Each action is an option. The first runs the request on its device, and the last rejects it. Between ``bring`` and
``decide``, an inner loop or a solver offers the others; in the environments, ``1 + m`` is a walk for server ``m``.

A static episode knows all its requests, and the slave problem sets the servers' final clocks after the last. Online,
requests come as they arrive, keep the speeds that they are booked with, and release them when they end.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.costs import LATENCY, SPENDING, add_device_work
from mec_env.core.final_speeds import offer_beside_held_clocks, speed_up
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, UNDECIDED, Ledger, fits_on_device
from mec_env.core.options import (
    Option,
    add_spending,
    book_request,
    cost_of,
    follow_walk,
    lay_out_local,
    lay_out_rejection,
    new_options,
    option_at,
    start_offload,
    take,
    total_clock,
)
from mec_env.core.records import record, row
from mec_env.core.search import Search, new_search
from mec_env.core.settle import cheapest_alone, settle_device, settle_devices, settle_servers
from mec_env.core.walks import compute_time

STAY_LOCAL = 0
NO_REQUEST = -1
EARLIER, THIS_STEP = ACCOUNT_ROWS = range(2)  # of an episode's account, which has a column for each of ``SPENDING``
QUESTION = record(
    turn=int,  # requests decided so far
    request=int,  # the one at hand, or NO_REQUEST
    released=int,  # online, how many have ended
    by_function=bool,  # an action places one function, and not the whole chain
    depth=int,  # if so, how many are placed already
)
# The price is exponential in the clock, so very fast reserved clocks can cost 1e20 times the final ones. Charging that
# and paying it back at the end would leave only rounding error, so a step charges at most this many times the least.
_MOST_OVERCHARGE = 1e5
_VERY_FAST_GHZ = 10.0


class Episode(NamedTuple):
    ledger: Ledger
    question: Array  # (1,)
    options: Option  # of the request at hand, one for each action
    order: Array  # the request of each turn
    by_end: Array  # online, the requests in the order in which they end
    search: Search  # scratch, which the episodes of a batch share

    def row(self, index: int) -> "Episode":
        ledger, options = row(self.ledger, index), row(self.options, index)
        return Episode(ledger, self.question[index], options, self.order[index], self.by_end[index], self.search)


def new_episodes(ledgers: Ledger, actions: int, online: bool = False) -> Episode:
    """On one ledger or on a batch, with no request at hand yet."""
    ledgers.totals["online"] = ledgers.totals["final_speeds"] = online
    question, options = (
        np.zeros(ledgers.totals.shape, QUESTION),
        new_options(ledgers, *ledgers.totals.shape[:-1], actions),
    )
    question["request"] = NO_REQUEST
    options.head["mode"][..., -1], options.head["cost"][..., -1] = REJECT, 0.0  # never masked
    order, by_end = np.zeros((2, *ledgers.requests.shape), np.int64)
    return Episode(ledgers, question, options, order, by_end, new_search(len(ledgers.servers)))


@view_kernel
def at_hand(episode: Episode) -> Record:
    return episode.ledger.requests[episode.question[0].request]


@view_kernel
def walk_for(episode: Episode, server: int) -> Option:
    return Option(episode.options.head[1 + server], episode.options.uses[1 + server])


@kernel
def cost_on_device(episode: Episode) -> float:
    """What running the request at hand there adds; infinite if it cannot."""
    return float(episode.options.head[STAY_LOCAL].cost)


@kernel
def cheapest_offload(episode: Episode) -> float:
    """The least cost of a walk on offer; infinite if none is."""
    cheapest = math.inf
    for head in episode.options.head[1 : reject_action(episode)]:
        cheapest = min(cheapest, head.cost)
    return cheapest


@kernel
def walk_stands_at(episode: Episode) -> int:
    """Home, or the server of the last function that an action has placed."""
    request, depth = at_hand(episode), episode.question[0].depth
    return int(episode.ledger.uses[request.number, depth - 1].resource if depth else request.home)


@kernel
def reject_action(episode: Episode) -> int:
    return len(episode.options.head) - 1


@kernel
def finished(episode: Episode) -> bool:
    """Every request is decided. An episode that ends at its horizon still has the next arrival at hand."""
    return bool(episode.question[0].turn >= episode.ledger.totals[0].count)


@kernel
def end_of(request: Record) -> float:
    return float(request.arrival_s + request.hold_s)


@kernel
def _release_ended(episode: Episode, now_s: float) -> None:
    question = episode.question[0]
    while question.released < question.turn:
        ending = episode.ledger.requests[episode.by_end[question.released]]
        if end_of(ending) > now_s:
            break
        book_request(episode.ledger, ending, -1.0)
        question.released += 1


@kernel
def _offer_least_clocks(ledger: Ledger, request: Record, option: Option) -> None:
    """On the device, at what its cost rises by if the request joins it and all its clocks are set anew."""
    if not fits_on_device(ledger, request):
        return
    user = ledger.users[request.user]
    lay_out_local(ledger, request, option)
    option.head.cost = request.local_cost
    if user.equal_load + request.local_equal > user.capacity:
        request.mode = LOCAL
        option.head.cost = settle_device(ledger, user, False) - user.cost
        request.mode = UNDECIDED


@kernel
def bring(episode: Episode) -> None:
    """Put the request of this turn at hand, and offer it its device and rejection."""
    ledger, question, totals = episode.ledger, episode.question[0], episode.ledger.totals[0]
    for action in range(reject_action(episode)):
        episode.options.head[action].cost = math.inf
    question.request = episode.order[question.turn] if question.turn < totals.known else NO_REQUEST
    if question.request == NO_REQUEST:
        return
    request, local = at_hand(episode), option_at(episode.options, STAY_LOCAL)
    lay_out_rejection(request, option_at(episode.options, reject_action(episode)))
    if totals.online:
        _release_ended(episode, request.arrival_s)
    if totals.final_speeds:
        offer_beside_held_clocks(ledger, request, local)
    elif not question.depth:  # a walk that has begun cannot turn back
        _offer_least_clocks(ledger, request, local)


@kernel
def offer_walk(ledger: Ledger, request: Record, walk: Array, option: Option) -> None:
    """Offer a walk that fits, at its least clocks unless they are final and delay has a cost."""
    start_offload(ledger, request, option)
    follow_walk(ledger, request, walk, option)
    clock_per_root = request.roots / compute_time(request, option.head.time_s)
    if request.delay_cost and ledger.totals[0].final_speeds:
        clock_per_root *= speed_up(ledger, request, option)
    for stage in option.uses[: request.length]:  # the last digit breaks ties between servers, so the order is released
        stage.amount = request.roots * clock_per_root * stage.root / request.roots
    option.head.cost = cost_of(ledger, request, option)


@kernel
def decide(episode: Episode, action: int) -> float:
    """Book an open action for the request at hand, and return its cost."""
    ledger, question, totals = episode.ledger, episode.question[0], episode.ledger.totals[0]
    request, option = at_hand(episode), option_at(episode.options, action)
    take(ledger, request, option)
    cost = option.head.cost
    totals.cost += cost
    if request.mode == LOCAL:
        ledger.users[request.device].cost += cost
    elif request.mode == OFFLOAD:
        totals.charged += cost - request.transmit_cost
    else:
        totals.rejected += 1
    question.turn, question.depth, question.request = question.turn + 1, 0, NO_REQUEST
    return float(cost)


@kernel
def _act(episode: Episode, action: int, slave: bool) -> float:
    """One step of an environment. With ``slave``, the last of a static episode also sets the final clocks."""
    if finished(episode):  # an instance may have no requests
        return 0.0
    ledger, question, request = episode.ledger, episode.question[0], at_hand(episode)
    option, reserves = option_at(episode.options, action), not ledger.totals[0].final_speeds
    if option.head.mode == OFFLOAD:
        if question.by_function and question.depth + 1 < request.length:
            ledger.uses[request.number, question.depth].resource = action - 1
            question.depth += 1
            return 0.0
        if reserves and total_clock(request, option) > _VERY_FAST_GHZ:
            option.head.cost = min(option.head.cost, _MOST_OVERCHARGE * cheapest_alone(ledger, request, option))
    cost = decide(episode, action)
    if slave and reserves and finished(episode):
        change = settle_servers(ledger) - ledger.totals[0].charged
        ledger.totals[0].cost += change
        cost += change
    return float(cost)


@kernel
def bring_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.order)):
        bring(row(episodes, index))


@kernel
def decide_in_all(episodes: Episode, actions: Array, rewards: Array, ended: Array, slave: bool) -> int:
    """Book the actions and bring the next requests. Return how many episodes end.

    One that had ended ignores its action, and is then no longer marked.
    """
    endings = 0
    for index in range(len(actions)):
        episode = row(episodes, index)
        rewards[index] = 0.0 if ended[index] else -_act(episode, actions[index], slave)
        ended[index] = not ended[index] and finished(episode)
        endings += ended[index]
        bring(episode)
    return endings


@kernel
def open_step(account: Array, is_first: bool, recounts: bool) -> None:
    """A step that ``recounts`` takes back all the earlier ones, and must then add every request."""
    for column in range(len(SPENDING)):
        account[EARLIER, column] = 0.0 if is_first else account[EARLIER, column] + account[THIS_STEP, column]
        account[THIS_STEP, column] = -account[EARLIER, column] if recounts else 0.0


@kernel
def _add_as_booked(ledger: Ledger, request: Record, spent: Array) -> None:
    """A device's clocks are not set until they are final. Those of an idle device stand in for them."""
    if request.mode == LOCAL and not ledger.totals[0].final_speeds:
        clock = request.local_equal / request.length
        add_device_work(ledger, request, request.work, clock, spent)
        spent[LATENCY] += request.work / clock
    else:
        add_spending(ledger, request, spent)


@kernel
def measure_steps(episodes: Episode, ended: Array, accounts: Array, by_request: bool) -> bool:
    """Write the energy, money and latency that a step has added to each episode, and return whether any has ended.

    The last step of a static episode also carries the change that the final speeds bring, as its reward does. Unless
    the steps decide ``by_request``, it is the only one that adds anything.
    """
    any_ended = False
    for index in range(len(accounts)):
        episode, account = row(episodes, index), accounts[index]
        ledger, question = episode.ledger, episode.question[0]
        has_decided = by_request and question.turn > 0 and not question.depth
        is_first = not by_request or question.turn == 0 or (question.turn == 1 and has_decided)
        recounts = ended[index] and not ledger.totals[0].final_speeds
        open_step(account, is_first, recounts)
        if recounts:
            settle_devices(ledger)
            for request in ledger.requests[: question.turn]:
                add_spending(ledger, request, account[THIS_STEP])
        elif has_decided:
            _add_as_booked(ledger, ledger.requests[episode.order[question.turn - 1]], account[THIS_STEP])
        any_ended |= ended[index]
    return any_ended
