"""GTDA's rule for one request at a time, compiled: the fast path of the environments' inner loop."""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import (
    NO_REQUEST,
    STAY_LOCAL,
    Episode,
    at_hand,
    cost_on_device,
    offer_walk,
    reject_action,
    walk_for,
)
from mec_env.core.ledger import NOWHERE, Ledger, chain_of, least_clock
from mec_env.core.options import is_open
from mec_env.core.records import row
from mec_env.core.search import complete
from mec_env.core.tolerances import SHORTCUT
from mec_env.core.walks import fits_on_one_server, hosts

ATTEMPTS_PER_FUNCTION = 16


@kernel
def rank(ledger: Ledger, server: int) -> float:
    """MP, a server's free capacity for each in-neighbour, mapped in order to [0, 1)."""
    free = max(ledger.free[server], 0.0)
    return float(free / (free + max(ledger.servers[server].in_degree, 1)))


@kernel
def _least_room(request: Record, function: Record) -> float:
    """With no hops. A server with less free cannot run the function."""
    return float(least_clock(function.root, request.roots, request.compute_s) * (1 - SHORTCUT))


@kernel
def _hopeless(ledger: Ledger, request: Record) -> bool:
    if request.need == math.inf:
        return True
    most_free = 0.0
    for server in range(len(ledger.servers)):
        most_free = max(most_free, ledger.free[server])
    too_large = False
    for function in chain_of(ledger, request):
        too_large |= _least_room(request, function) > most_free
    return too_large


@kernel
def _could_run_any(ledger: Ledger, request: Record, server: int) -> bool:
    """Of the functions that come late enough in the chain for a walk to have reached the server."""
    earliest = max(int(ledger.hops[request.home, server]) - 1, 0)
    could = False
    for function in chain_of(ledger, request)[earliest:]:
        could |= _least_room(request, function) <= ledger.free[server] and hosts(ledger, server, function)
    return could


@kernel
def propose(episode: Episode) -> None:
    """For each server, offer a walk with as much of the chain on it as fits, and the rest by rank."""
    ledger, search, ranked = episode.ledger, episode.search, False
    if episode.question[0].request == NO_REQUEST or _hopeless(ledger, at_hand(episode)):
        return
    request = at_hand(episode)
    for server in range(len(ledger.servers)):
        hops = ledger.hops[request.home, server]
        if hops > request.length:
            continue
        found = hops <= 1 and fits_on_one_server(ledger, request, search.walk, server)
        if not found and _could_run_any(ledger, request, server):
            for each in range(0 if ranked else len(ledger.servers)):
                search.rank[each] = rank(ledger, each)
            ranked = True
            found = complete(ledger, search, request, 0, server, ATTEMPTS_PER_FUNCTION * request.length)
        if found:
            offer_walk(ledger, request, search.walk, walk_for(episode, server))


@kernel
def leave_if_possible(episode: Episode) -> int:
    """The action for home if that is open, else for the best-ranked open server, else the device, else rejection."""
    ledger, home, best = episode.ledger, int(at_hand(episode).home), NOWHERE
    if is_open(walk_for(episode, home)):
        return 1 + home
    for server in range(len(ledger.servers)):
        if is_open(walk_for(episode, server)) and (best == NOWHERE or rank(ledger, server) > rank(ledger, best)):
            best = server
    if best != NOWHERE:
        return 1 + best
    return STAY_LOCAL if cost_on_device(episode) < math.inf else reject_action(episode)


@kernel
def choose(episode: Episode) -> int:
    """Stay local if delta Z is not positive, and else leave if possible."""
    if episode.question[0].request == NO_REQUEST:  # an instance with no requests has one step
        return reject_action(episode)
    request = at_hand(episode)
    if cost_on_device(episode) < math.inf and request.local_cost <= request.offload_cost:
        return STAY_LOCAL
    return leave_if_possible(episode)


@kernel
def propose_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.order)):
        propose(row(episodes, index))


@kernel
def replace_masked(episodes: Episode, actions: Array, masks: Array, ended: Array) -> None:
    for index in range(len(actions)):
        if not (ended[index] or masks[index, actions[index]]):
            actions[index] = choose(row(episodes, index))
