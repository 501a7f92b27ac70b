"""An inner loop whose walks spare scarce memory, links and channels."""

import math

from baselines.gtda.inner_loop import GtdaLoop
from baselines.gtda.one_request import ATTEMPTS_PER_FUNCTION, propose
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST, Episode, at_hand, offer_walk, walk_for
from mec_env.core.ledger import Ledger, has_limits
from mec_env.core.options import is_open, retrace
from mec_env.core.records import row
from mec_env.core.search import LEAST_USAGE, complete, step_burden
from mec_env.core.uplink import plan_for_what_is_free
from mec_env.core.walks import compute_time, extend, stands_at
from mec_env.envs.inner_loop import Kernels


@kernel
def _burden(ledger: Ledger, request: Record, walk: Array) -> float:
    total, compute_s = 0.0, compute_time(request, walk[request.length - 1].left_s)
    for depth in range(request.length):
        total += step_burden(ledger, request, depth, stands_at(request, walk, depth), walk[depth].server, compute_s)
    return total


@kernel
def _offer_lighter_walks(episode: Episode) -> None:
    """For each server, the lighter of GTDA's walk and the one that starts there and then takes the lightest steps."""
    ledger, request, walk = episode.ledger, at_hand(episode), episode.search.walk
    attempts = ATTEMPTS_PER_FUNCTION * request.length
    for server in range(len(ledger.servers)):
        offer, usual = walk_for(episode, server), math.inf
        if is_open(offer):
            retrace(ledger, request, walk, offer)
            usual = _burden(ledger, request, walk)
        found = extend(ledger, request, walk, 0, server)
        found = found and complete(ledger, episode.search, request, 1, LEAST_USAGE, attempts)
        if found and _burden(ledger, request, walk) < usual:
            offer_walk(ledger, request, walk, offer)


@kernel
def _propose_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.order)):
        episode = row(episodes, index)
        if episode.question[0].request == NO_REQUEST:
            continue
        plan_for_what_is_free(episode.ledger, at_hand(episode))
        propose(episode)
        if has_limits(episode.ledger) and at_hand(episode).need < math.inf:
            _offer_lighter_walks(episode)


class SparingLoop(GtdaLoop):
    """An inner loop for scenarios with memory or link limits, or a shared uplink. Without them it is ``GtdaLoop``.

    "Server ``m``" then means a walk that starts on ``m``, and runs each later function where it takes the least share
    of the free clock, memory and bandwidth. The share of a channel that it reserves is chosen in the same way. It uses
    no price, and knows nothing of the requests to come.
    """

    def kernels(self) -> Kernels:
        usual = super().kernels()
        return usual._replace(propose=usual.propose and _propose_in_all)
