"""The request at hand, and what each action would mean for it.

Action 0 is local, ``1 + m`` takes the walk offered for server ``m``, and the last rejects.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.costs import cost_of_paying, payment
from mec_env.core.final_speeds import speed_up
from mec_env.core.records import record
from mec_env.core.resources import use_of
from mec_env.core.search import ANY_SERVER, Search, complete, new_search
from mec_env.core.tables import Ledger
from mec_env.core.walks import extend

STAY_LOCAL = 0
NO_REQUEST = -1
_COMPLETION_ATTEMPTS = 512

QUESTION = record(
    turn=int,  # requests decided so far
    request=int,  # the one at hand, or NO_REQUEST
    released=int,  # online, how many have ended
    by_function=bool,  # an action places one function, and not the whole chain
    depth=int,  # if so, how many are placed already
    speeds_given=bool,  # the agent has set the speeds of the action that it is about to take
    local_cost=float,  # what running it on its device adds; infinite if it cannot
)
OFFER = record(
    open=bool,  # whether the rest holds a walk that fits
    compute_s=float,  # time left after the walk's hops
    cost=float,
    clock=float,  # GHz: the total of its clocks, which are the least unless they are final and delay costs
    share=float,  # of that total, on this server
    walk=(np.int16, limits.CHAIN_LENGTH),
)


class Offers(NamedTuple):
    question: Array  # (1,)
    servers: Array  # an OFFER for each
    search: Search  # scratch, which the episodes of a batch share

    def row(self, index: int) -> "Offers":
        return Offers(self.question[index], self.servers[index], self.search)


def new_offers(size: int, servers: int, by_function: bool = False) -> Offers:
    question = np.zeros((size, 1), QUESTION)
    question["by_function"] = by_function
    return Offers(question, np.zeros((size, servers), OFFER), new_search(servers))


@inline_kernel
def reject_action(ledger: Ledger) -> int:
    return 1 + len(ledger.servers)


@inline_kernel
def allowed(offers: Offers, action: int) -> bool:
    if action == STAY_LOCAL:
        return bool(offers.question[0].local_cost < math.inf)
    return bool(action > len(offers.servers) or offers.servers[action - 1].open)


@inline_kernel
def offered_clock(ledger: Ledger, request: Record, offer: Record, depth: int) -> float:
    """Of one function of an offered walk."""
    return float(offer.clock * ledger.functions[request.first + depth].root / request.roots)


@inline_kernel
def close_all(offers: Offers) -> None:
    for offer in offers.servers:
        offer.open = False


@inline_kernel
def offer_found_walk(offers: Offers, request: Record, server: int) -> None:
    """Make the walk that the search has just found the meaning of the action for ``server``."""
    offer, walk = offers.servers[server], offers.search.walk
    offer.open, offer.compute_s = True, walk[request.length - 1].left_s
    for depth in range(request.length):
        offer.walk[depth] = walk[depth].server


@kernel
def close_what_does_not_fit(ledger: Ledger, offers: Offers) -> None:
    """Check the open offers' walks. Those from a user's own inner loop come this way."""
    request, walk = ledger.requests[offers.question[0].request], offers.search.walk
    for offer in offers.servers:
        for depth in range(request.length):
            offer.open = offer.open and extend(ledger, request, walk, depth, int(offer.walk[depth]))
        offer.compute_s = walk[request.length - 1].left_s


@kernel
def offer_next_functions(ledger: Ledger, offers: Offers) -> None:
    """Open each server from which the chain at hand is known to be completable.

    The order of the search depends only on the walk so far, so the next step finds the same
    completion again: an open server never leads into a dead end.
    """
    question, search = offers.question[0], offers.search
    close_all(offers)
    if question.request == NO_REQUEST:
        return
    request = ledger.requests[question.request]
    for server in range(len(ledger.servers)):
        search.rank[server] = max(ledger.free[server], 0.0) / (1 + ledger.free[server])
    for depth in range(question.depth):
        extend(ledger, request, search.walk, depth, ledger.functions[request.first + depth].server)
    for server in range(len(ledger.servers)):
        fits = extend(ledger, request, search.walk, question.depth, server)
        if fits and complete(ledger, search, request, question.depth + 1, ANY_SERVER, _COMPLETION_ATTEMPTS):
            offer_found_walk(offers, request, server)


@inline_kernel
def quote(ledger: Ledger, offers: Offers) -> None:
    """Give each open offer its clocks and their cost."""
    for server in range(len(offers.servers)):
        offer = offers.servers[server]
        if not offer.open:
            continue
        request = ledger.requests[offers.question[0].request]
        clock_per_root, delay_s = request.roots / offer.compute_s, request.deadline_s
        if request.delay_cost and ledger.totals[0].final_speeds:
            factor = speed_up(ledger, request, offer)
            clock_per_root, delay_s = clock_per_root * factor, delay_s - offer.compute_s * (1 - 1 / factor)
        paid = roots_here = 0.0
        for depth in range(request.length):
            function, host = ledger.functions[request.first + depth], offer.walk[depth]
            paid += payment(ledger, host, function.work, function.root * clock_per_root)
            if host == server:
                roots_here += function.root
        offer.cost = cost_of_paying(request, paid, delay_s)
        offer.clock = request.roots * clock_per_root
        offer.share = roots_here / request.roots


@inline_kernel
def offered_use(ledger: Ledger, request: Record, offer: Record, depth: int, use: int) -> tuple[int, float]:
    """``use_of``, for one function of an offered walk."""
    at = int(offer.walk[depth - 1]) if depth else request.home
    return use_of(ledger, request, depth, at, int(offer.walk[depth]), use)
