"""An episode: requests are brought one by one, and each action is booked in the ledger.

What brings them is the episode's ``turns``: ``in_order.InOrder`` for a static instance and
``arrivals.ByArrival`` for an online one. Each has the five methods that are declared first.
"""

import math
from typing import Any, NamedTuple

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import by_class, inline_kernel, kernel
from mec_env.compiled.prefetch import prefetch
from mec_env.core.ledger import book_request, clear
from mec_env.core.offers import NO_REQUEST, STAY_LOCAL, Offers, new_offers, offered_clock, reject_action
from mec_env.core.records import row
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger

Turns = Any
_SHOWN_AHEAD = 4  # requests that an observation may read beyond the one at hand


@by_class
def plan(turns: Turns, ledger: Ledger) -> None:
    """Prepare for an episode on a cleared ledger."""


@by_class
def bring(turns: Turns, ledger: Ledger, question: Record) -> None:
    """Set the ``request`` of the question's turn, and its ``local_cost``."""


@by_class
def request_of(turns: Turns, turn: int) -> int:
    """The request that a turn will bring."""
    raise NotImplementedError


@by_class
def charge(turns: Turns, ledger: Ledger, request: int, offer: Record) -> float:
    """What a step pays for the walk that it has just booked."""
    raise NotImplementedError


@by_class
def finish(turns: Turns, ledger: Ledger, slave: bool) -> float:
    """With ``slave``, set the servers' final clocks. Return the change in cost."""
    raise NotImplementedError


class Episode(NamedTuple):
    ledger: Ledger
    offers: Offers
    turns: Turns

    def row(self, index: int) -> "Episode":
        return Episode(row(self.ledger, index), row(self.offers, index), row(self.turns, index))


def new_episodes(ledgers: Ledger, turns: Turns, by_function: bool = False) -> Episode:
    return Episode(ledgers, new_offers(len(ledgers.totals), len(ledgers.servers), by_function), turns)


@inline_kernel
def finished(episode: Episode) -> bool:
    """Every request is decided. An episode that ends at its horizon still has the next arrival at hand."""
    return bool(episode.offers.question[0].turn >= episode.ledger.totals[0].count)


@inline_kernel
def _ask(episode: Episode, turn: int) -> None:
    question = episode.offers.question[0]
    question.turn, question.depth, question.speeds_given = turn, 0, False
    question.request, question.local_cost = NO_REQUEST, math.inf
    if turn < episode.ledger.totals[0].known:
        bring(episode.turns, episode.ledger, question)


@inline_kernel
def prefetch_requests(episode: Episode) -> None:
    """The first rows that the next step reads: of the request at hand and the one after it."""
    ledger, question = episode.ledger, episode.offers.question[0]
    if question.turn + 1 < ledger.totals[0].known:
        prefetch(ledger.requests, question.request, 1)
        prefetch(ledger.requests, request_of(episode.turns, question.turn + 1), 1)


@inline_kernel
def prefetch_chains(episode: Episode) -> None:
    """What those rows lead to, once they have come."""
    ledger, question = episode.ledger, episode.offers.question[0]
    if question.turn + 1 < ledger.totals[0].known:
        at_hand, after = (
            ledger.requests[question.request],
            ledger.requests[request_of(episode.turns, question.turn + 1)],
        )
        prefetch(ledger.functions, at_hand.first, at_hand.length)
        prefetch(ledger.functions, after.first, after.length)
        prefetch(ledger.users, after.device, 1)
        for turn in range(question.turn + 2, min(question.turn + 2 + _SHOWN_AHEAD, ledger.totals[0].known)):
            prefetch(ledger.requests, request_of(episode.turns, turn), 1)


@kernel
def begin(episodes: Episode, indices: Array) -> None:
    """Start the episodes ``indices`` of a batch, whose instance columns are filled."""
    for index in indices:
        episode = row(episodes, index)
        clear(episode.ledger)
        plan(episode.turns, episode.ledger)
        _ask(episode, 0)


@inline_kernel
def _decide(episode: Episode, action: int) -> float:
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
        cost = charge(episode.turns, ledger, question.request, offer)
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
def carry_out(episode: Episode, action: int, slave: bool) -> float:
    """Take an allowed action and return its cost. With ``slave``, an ending episode gets its final server clocks."""
    ledger, question, cost = episode.ledger, episode.offers.question[0], 0.0
    if finished(episode):  # an instance may have no requests
        return cost
    if _lays_a_step(episode, action):
        ledger.functions[ledger.requests[question.request].first + question.depth].server = action - 1
        question.depth += 1
        question.local_cost = math.inf
        return cost
    cost = _decide(episode, action)
    _ask(episode, question.turn + 1)
    if finished(episode):
        cost += finish(episode.turns, ledger, slave)
    ledger.totals[0].cost += cost
    return cost
