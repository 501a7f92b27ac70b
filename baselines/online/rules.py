"""Rules for ``JCORA-Online-v0``. Each reads only the ledger's present and past.

The defaults are for the paper's scenario. ``benchmarks/tune_online.py`` tunes the constants for each online suite.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.gtda.one_request import choose, leave_if_possible
from mec_env.aliases import Array, Record
from mec_env.core.episode import Episode, finished
from mec_env.core.jit import by_class, inline_kernel, kernel
from mec_env.core.offers import STAY_LOCAL, offered_clock, reject_action
from mec_env.core.records import row
from mec_env.core.tables import Ledger
from mec_env.observations.priced.online import PAST, remember

Rule = Any
_REFERENCE_UTILISATION = 0.9


@by_class
def decide(rule: Rule, episode: Episode, past: Record) -> int:
    """The action for the arrival at hand. ``past`` has the mean bid and holding time so far."""
    raise NotImplementedError


@inline_kernel
def _utilisation(ledger: Ledger, request: Record) -> float:
    """Of the servers in the request's region."""
    free = capacity = 0.0
    for server in range(len(ledger.servers)):
        if ledger.servers[server].region == ledger.servers[request.home].region:
            free += ledger.free[server]
            capacity += ledger.capacity[server]
    return 1 - free / capacity


class AdaptedGtda(NamedTuple):
    """GTDA's rule for one request, with a threshold that the paper does not have."""

    most_utilisation: float = 0.88  # above this, the servers are kept for requests that must leave their device

    def decide(self, episode: Episode, past: Record) -> int:
        ledger, question = episode.ledger, episode.offers.question[0]
        crowded = _utilisation(ledger, ledger.requests[question.request]) > self.most_utilisation
        return STAY_LOCAL if crowded and question.local_cost < math.inf else choose(ledger, episode.offers)


class LocalFirst(NamedTuple):
    most_of_device: float = 0.68  # beyond this share of its device, a request leaves if it can

    def decide(self, episode: Episode, past: Record) -> int:
        ledger, question = episode.ledger, episode.offers.question[0]
        request = ledger.requests[question.request]
        device = ledger.users[request.device]
        roomy = device.load + request.local_least <= self.most_of_device * device.capacity
        return STAY_LOCAL if roomy and question.local_cost < math.inf else leave_if_possible(ledger, episode.offers)


class RisingPrice(NamedTuple):
    """The cheapest action, when a GHz costs a multiple of the mean bid that grows exponentially with utilisation."""

    level: float = 2.366  # that multiple, at the reference utilisation
    steepness: float = 13.789  # the exponent's slope
    own_share: float = 0.007  # the weight of a server's own utilisation, against its region's
    device_level: float = 0.22  # the multiple on a full device

    def decide(self, episode: Episode, past: Record) -> int:
        ledger, question = episode.ledger, episode.offers.question[0]
        request = ledger.requests[question.request]
        device, utilisation = ledger.users[request.device], _utilisation(ledger, request)
        unit = past.mean_bid * request.hold_s / past.mean_hold
        fullness = (device.load + request.local_least) / device.capacity
        action = STAY_LOCAL
        least = question.local_cost + unit * self.device_level * fullness**2 * request.local_least
        for server in range(len(ledger.servers)):
            offer = episode.offers.servers[server]
            if not offer.open:
                continue
            cost = offer.cost
            for depth in range(request.length):
                host = offer.walk[depth]
                own_utilisation = 1 - ledger.free[host] / ledger.capacity[host]
                used = (1 - self.own_share) * utilisation + self.own_share * own_utilisation
                price = unit * self.level * math.exp(self.steepness * (used - _REFERENCE_UTILISATION))
                cost += price * offered_clock(ledger, request, offer, depth)
            if cost < least:
                action, least = 1 + server, cost
        return action if least < ledger.totals[0].reject_penalty else reject_action(ledger)


def new_pasts(episodes: int) -> Array:
    return np.zeros(episodes, PAST)


@kernel
def act(rule: Rule, episodes: Episode, pasts: Array, actions: Array) -> None:
    """Write each episode's action. Call it once for each arrival, with ``pasts`` new at the first."""
    for index in range(len(actions)):
        episode = row(episodes, index)
        if finished(episode):
            actions[index] = reject_action(episode.ledger)
        else:
            remember(episode.ledger, pasts[index], episode.offers.question[0].turn)
            actions[index] = decide(rule, episode, pasts[index])
