"""Offers of walks that no compiled inner loop has found: a user's own, or those that an agent lays out itself."""

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode, at_hand, offer_walk, walk_for
from mec_env.core.ledger import NOWHERE
from mec_env.core.records import row
from mec_env.core.search import ANY_SERVER, complete
from mec_env.core.walks import extend

_COMPLETION_ATTEMPTS = 512


@kernel
def offer_given_walks(episodes: Episode, index: int, walks: Array) -> None:
    """Offer each server's row of ``walks``, if it has one and that fits."""
    episode = row(episodes, index)
    ledger, request, walk = episode.ledger, at_hand(episode), episode.search.walk
    for server in range(len(walks)):
        fitting = walks[server, 0] != NOWHERE
        for depth in range(request.length):
            fitting = fitting and extend(ledger, request, walk, depth, walks[server, depth])
        if fitting:
            offer_walk(ledger, request, walk, walk_for(episode, server))


@kernel
def _offer_next_function(episode: Episode) -> None:
    ledger, request, search, placed = episode.ledger, at_hand(episode), episode.search, episode.question[0].depth
    for server in range(len(ledger.servers)):
        search.rank[server] = max(ledger.free[server], 0.0) / (1 + ledger.free[server])
    for depth in range(placed):
        extend(ledger, request, search.walk, depth, ledger.uses[request.number, depth].resource)
    for server in range(len(ledger.servers)):
        fitting = extend(ledger, request, search.walk, placed, server)
        if fitting and complete(ledger, search, request, placed + 1, ANY_SERVER, _COMPLETION_ATTEMPTS):
            offer_walk(ledger, request, search.walk, walk_for(episode, server))


@kernel
def offer_next_functions(episodes: Episode) -> None:
    """For ``JCORA-Chain-v0``, open each server from which the chain at hand is known to be completable.

    The order of the search depends only on the walk so far, so the next step finds the same
    completion again: an open server never leads into a dead end.
    """
    for index in range(len(episodes.order)):
        if episodes.question[index, 0].request != NO_REQUEST:
            _offer_next_function(row(episodes, index))
