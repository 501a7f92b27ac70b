"""GTDA's rule for one request at a time, compiled: the fast path of the environments' inner loop."""

import math

from baselines.gtda.algorithm_2 import rank
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.episode import Episode
from mec_env.core.offers import NO_REQUEST, STAY_LOCAL, Offers, close_all, offer_found_walk, reject_action
from mec_env.core.records import row
from mec_env.core.search import complete
from mec_env.core.tables import NOWHERE, Ledger, chain_of
from mec_env.core.tolerances import SHORTCUT
from mec_env.core.walks import hosts, time_on_one_server

ATTEMPTS_PER_FUNCTION = 16


@inline_kernel
def _least_clock(request: Record, function: Record) -> float:
    """With no hops. A server with less free cannot run the function."""
    return float(function.root * request.roots / request.compute_s * (1 - SHORTCUT))


@inline_kernel
def _hopeless(ledger: Ledger, request: Record) -> bool:
    if request.need == math.inf:
        return True
    most_free = 0.0
    for server in range(len(ledger.servers)):
        most_free = max(most_free, ledger.free[server])
    too_large = False
    for function in chain_of(ledger, request):
        too_large |= _least_clock(request, function) > most_free
    return too_large


@inline_kernel
def _could_run_any(ledger: Ledger, request: Record, server: int) -> bool:
    """Of the functions that come late enough in the chain for a walk to have reached the server."""
    earliest = max(int(ledger.hops[request.home, server]) - 1, 0)
    could = False
    for function in chain_of(ledger, request)[earliest:]:
        could |= _least_clock(request, function) <= ledger.free[server] and hosts(ledger, server, function)
    return could


@kernel
def propose(ledger: Ledger, offers: Offers) -> None:
    """For each server, offer a walk with as much of the chain on it as fits, and the rest by rank."""
    question = offers.question[0]
    close_all(offers)
    if question.request == NO_REQUEST or _hopeless(ledger, ledger.requests[question.request]):
        return
    request, ranked = ledger.requests[question.request], False
    for server in range(len(ledger.servers)):
        hops, offer = ledger.hops[request.home, server], offers.servers[server]
        if hops > request.length:
            continue
        offer.compute_s = time_on_one_server(ledger, request, server) if hops <= 1 else 0.0
        if offer.compute_s:
            offer.open = True
            for depth in range(request.length):
                offer.walk[depth] = server
        elif _could_run_any(ledger, request, server):
            if not ranked:
                ranked = True
                for each in range(len(ledger.servers)):
                    offers.search.rank[each] = rank(ledger, each)
            if complete(ledger, offers.search, request, 0, server, ATTEMPTS_PER_FUNCTION * request.length):
                offer_found_walk(offers, request, server)


@inline_kernel
def first_server(ledger: Ledger, offers: Offers) -> int:
    """Home if it is open, else the best-ranked open server, else ``NOWHERE``."""
    home = int(ledger.requests[offers.question[0].request].home)
    if offers.servers[home].open:
        return home
    best = NOWHERE
    for server in range(len(ledger.servers)):
        if offers.servers[server].open and (best == NOWHERE or rank(ledger, server) > rank(ledger, best)):
            best = server
    return best


@inline_kernel
def leave_if_possible(ledger: Ledger, offers: Offers) -> int:
    """The action for the first server, else the device, else rejection."""
    server = first_server(ledger, offers)
    if server != NOWHERE:
        return 1 + server
    return STAY_LOCAL if offers.question[0].local_cost < math.inf else reject_action(ledger)


@kernel
def choose(ledger: Ledger, offers: Offers) -> int:
    """Stay local if delta Z is not positive, and else leave if possible."""
    question = offers.question[0]
    if question.request == NO_REQUEST:  # an instance with no requests has one step
        return reject_action(ledger)
    request = ledger.requests[question.request]
    if question.local_cost < math.inf and request.local_cost <= request.offload_cost:
        return STAY_LOCAL
    return leave_if_possible(ledger, offers)


@kernel
def propose_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.ledger.totals)):
        propose(row(episodes.ledger, index), row(episodes.offers, index))


@kernel
def replace_masked(episodes: Episode, actions: Array, masks: Array, ended: Array) -> None:
    for index in range(len(actions)):
        if not (ended[index] or masks[index, actions[index]]):
            actions[index] = choose(row(episodes.ledger, index), row(episodes.offers, index))
