"""The engine that plays every episode: ``bring`` puts a request at hand, and ``decide`` books the action taken.

A static episode knows all its requests, and the slave problem sets the servers' final clocks after the last. Online,
requests come as they arrive, keep the speeds that they are booked with, and release them when they end.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.final_speeds import cost_beside_held_clocks
from mec_env.core.ledger import book_request, release_request
from mec_env.core.offers import NO_REQUEST, STAY_LOCAL, Offers, new_offers, offered_clock, reject_action
from mec_env.core.records import row
from mec_env.core.settle import cheapest_alone, settle_device, settle_servers
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, Ledger
from mec_env.core.tolerances import within

# The price is exponential in the clock, so very fast reserved clocks can cost 1e20 times the final ones. Charging that
# and paying it back at the end would leave only rounding error, so a step charges at most this many times the least.
_MOST_OVERCHARGE = 1e5
_VERY_FAST_GHZ = 10.0


class Episode(NamedTuple):
    ledger: Ledger
    offers: Offers
    order: Array  # the request of each turn
    by_end: Array  # online, the requests in the order in which they end

    def row(self, index: int) -> "Episode":
        return Episode(row(self.ledger, index), row(self.offers, index), self.order[index], self.by_end[index])


def new_episodes(ledgers: Ledger, online: bool, final_speeds: bool = False, by_function: bool = False) -> Episode:
    ledgers.totals["online"], ledgers.totals["final_speeds"] = online, online or final_speeds
    order, by_end = np.zeros((2, *ledgers.requests.shape), np.int64)
    return Episode(ledgers, new_offers(len(ledgers.totals), len(ledgers.servers), by_function), order, by_end)


@inline_kernel
def finished(episode: Episode) -> bool:
    """Every request is decided. An episode that ends at its horizon still has the next arrival at hand."""
    return bool(episode.offers.question[0].turn >= episode.ledger.totals[0].count)


@inline_kernel
def end_of(request: Record) -> float:
    return float(request.arrival_s + request.hold_s)


@inline_kernel
def _release_ended(episode: Episode, now_s: float) -> None:
    question = episode.offers.question[0]
    while question.released < question.turn:
        ending = episode.ledger.requests[episode.by_end[question.released]]
        if end_of(ending) > now_s:
            break
        release_request(episode.ledger, ending)
        question.released += 1


@inline_kernel
def cost_of_joining(ledger: Ledger, request: Record) -> float:
    """What the device's cost rises by if ``request`` joins it and all its clocks are set anew."""
    user = ledger.users[request.user]
    if user.equal_load + request.local_equal <= user.capacity:
        return float(request.local_cost)
    if not within(user.load + request.local_least, user.capacity):
        return math.inf
    request.mode = LOCAL
    cost = settle_device(ledger, user, False)
    request.mode = UNDECIDED
    return float(cost - user.cost)


@inline_kernel
def bring(episode: Episode) -> None:
    """Put the request of this turn at hand, and find what it would cost on its device."""
    ledger, question, totals = episode.ledger, episode.offers.question[0], episode.ledger.totals[0]
    question.request, question.local_cost, question.speeds_given = NO_REQUEST, math.inf, False
    if question.turn >= totals.known:
        return
    question.request = episode.order[question.turn]
    request = ledger.requests[question.request]
    if totals.online:
        _release_ended(episode, request.arrival_s)
    if totals.final_speeds:
        question.local_cost = cost_beside_held_clocks(ledger, question.request)
    elif not question.depth:  # a walk that has begun cannot turn back
        question.local_cost = cost_of_joining(ledger, request)


@inline_kernel
def _charge(ledger: Ledger, index: int, offer: Record) -> float:
    """What a step pays for the walk that it has just booked."""
    if offer.clock <= _VERY_FAST_GHZ or ledger.totals[0].final_speeds:
        return float(offer.cost)
    least = ledger.requests[index].transmit_cost + cheapest_alone(ledger, index)
    return float(min(offer.cost, _MOST_OVERCHARGE * least))


@inline_kernel
def _book(episode: Episode, action: int) -> float:
    """Book the request at hand, and return its marginal cost."""
    ledger, question = episode.ledger, episode.offers.question[0]
    request, totals = ledger.requests[question.request], ledger.totals[0]
    if action == STAY_LOCAL:
        request.mode, cost = LOCAL, question.local_cost
        ledger.users[request.device].cost += cost
    elif action == reject_action(ledger):
        request.mode, cost = REJECT, request.penalty
        totals.rejected += 1
    else:
        offer = episode.offers.servers[action - 1]
        for depth in range(0 if question.speeds_given else request.length):
            function = ledger.functions[request.first + depth]
            function.server, function.clock = offer.walk[depth], offered_clock(ledger, request, offer, depth)
        request.mode = OFFLOAD
        cost = _charge(ledger, question.request, offer)
        totals.charged += cost - request.transmit_cost
    book_request(ledger, request)
    return float(cost)


@inline_kernel
def _lays_a_step(episode: Episode, action: int) -> bool:
    """Whether the action only places a function, with more of its chain to come."""
    question = episode.offers.question[0]
    to_a_server = STAY_LOCAL < action < reject_action(episode.ledger)
    more_to_come = question.depth + 1 < episode.ledger.requests[question.request].length
    return bool(question.by_function and to_a_server and more_to_come)


@inline_kernel
def decide(episode: Episode, action: int, slave: bool) -> float:
    """Take an allowed action and return its cost. With ``slave``, an ending episode gets its final server clocks."""
    ledger, question, totals = episode.ledger, episode.offers.question[0], episode.ledger.totals[0]
    if finished(episode):  # an instance may have no requests
        return 0.0
    if _lays_a_step(episode, action):
        ledger.functions[ledger.requests[question.request].first + question.depth].server = action - 1
        question.depth += 1
        return 0.0
    cost = _book(episode, action)
    question.turn, question.depth = question.turn + 1, 0
    if finished(episode) and slave and not totals.final_speeds:
        cost += settle_servers(ledger) - totals.charged
    totals.cost += cost
    return cost


@kernel
def bring_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.order)):
        bring(row(episodes, index))


@kernel
def decide_in_all(episodes: Episode, actions: Array, rewards: Array, ended: Array, slave: bool) -> int:
    """Return how many episodes end. One that had ended ignores its action, and is then no longer marked."""
    endings = 0
    for index in range(len(actions)):
        episode = row(episodes, index)
        rewards[index] = 0.0 if ended[index] else -decide(episode, actions[index], slave)
        ended[index] = not ended[index] and finished(episode)
        endings += ended[index]
    return endings
