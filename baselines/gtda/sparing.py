"""An inner loop whose walks spare scarce memory, links and channels."""

import math

from baselines.gtda.inner_loop import GtdaLoop
from baselines.gtda.one_request import ATTEMPTS_PER_FUNCTION, propose
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.episode import Episode
from mec_env.core.offers import NO_REQUEST, Offers, offer_found_walk
from mec_env.core.records import row
from mec_env.core.resources import free_clock, has_limits
from mec_env.core.search import LEAST_USAGE, complete, step_burden
from mec_env.core.tables import Ledger
from mec_env.core.tolerances import TINY
from mec_env.core.uplink import airtime, shares_uplink, uplink_of
from mec_env.core.walks import extend, stands_at
from mec_env.envs.inner_loop import Kernels


@inline_kernel
def _burden(ledger: Ledger, request: Record, walk: Array) -> float:
    total = 0.0
    for depth in range(request.length):
        at, to = stands_at(request, walk, depth), walk[depth].server
        total += step_burden(ledger, request, depth, at, to, walk[request.length - 1].left_s)
    return total


@kernel
def _plan_lightest_share(ledger: Ledger, request: Record) -> None:
    """The share with the least sum of share / its home's free channels and clock / a server's mean free clock."""
    free_channels = max(ledger.free[uplink_of(ledger, request)], 0.0)
    mean_free_clock = free_clock(ledger)[0] / len(ledger.servers) + TINY
    beyond_least = request.roots * math.sqrt(airtime(request) * free_channels / mean_free_clock)
    share = min((airtime(request) + beyond_least) / request.deadline_s, free_channels, 1.0)
    if share * request.deadline_s > airtime(request):
        request.planned_share = request.share = share
        request.compute_s = request.deadline_s - airtime(request) / share


@kernel
def _propose_sparing(ledger: Ledger, offers: Offers) -> None:
    """For each server, the lighter of GTDA's walk and the one that starts there and then takes the lightest steps."""
    question, walk = offers.question[0], offers.search.walk
    at_hand = question.request != NO_REQUEST
    if at_hand and shares_uplink(ledger, ledger.requests[question.request]):
        _plan_lightest_share(ledger, ledger.requests[question.request])
    propose(ledger, offers)
    if not (at_hand and has_limits(ledger)):
        return
    request = ledger.requests[question.request]
    for server in range(len(ledger.servers) if request.need < math.inf else 0):
        offer, usual = offers.servers[server], math.inf
        if offer.open:
            for depth in range(request.length):
                walk[depth].server, walk[depth].left_s = offer.walk[depth], offer.compute_s
            usual = _burden(ledger, request, walk)
        attempts = ATTEMPTS_PER_FUNCTION * request.length
        found = extend(ledger, request, walk, 0, server) and complete(
            ledger, offers.search, request, 1, LEAST_USAGE, attempts
        )
        if found and _burden(ledger, request, walk) < usual:
            offer_found_walk(offers, request, server)


@kernel
def _propose_in_all(episodes: Episode) -> None:
    for index in range(len(episodes.ledger.totals)):
        _propose_sparing(row(episodes.ledger, index), row(episodes.offers, index))


class SparingLoop(GtdaLoop):
    """An inner loop for scenarios with memory or link limits, or a shared uplink. Without them it is ``GtdaLoop``.

    "Server ``m``" then means a walk that starts on ``m``, and runs each later function where it takes the least share
    of the free clock, memory and bandwidth. The share of a channel that it reserves is chosen in the same way. It uses
    no price, and knows nothing of the requests to come.
    """

    def kernels(self) -> Kernels:
        usual = super().kernels()
        return usual._replace(propose=usual.propose and _propose_in_all)
