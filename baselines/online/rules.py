"""Rules for ``JCORA-Online-v0``. Each reads only the ledger's present and past.

The defaults are for the paper's scenario. ``benchmarks/tune_online.py`` tunes the constants for each online suite.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.gtda.one_request import choose, leave_if_possible
from baselines.online.congestion_prices import other_stages_factor
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, by_class, kernel
from mec_env.core.episode import STAY_LOCAL, Episode, cost_on_device, finished, reject_action
from mec_env.core.ledger import Ledger, device_load
from mec_env.core.options import is_open, option_at
from mec_env.core.records import row
from mec_env.observations.priced.online import PAST, remember

Rule = Any
_REFERENCE_UTILISATION = 0.9


@by_class
def decide(rule: Rule, episode: Episode, past: Record) -> int:
    """The action for the arrival at hand. ``past`` has the mean bid and holding time so far."""
    raise NotImplementedError


@kernel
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
        ledger, question = episode.ledger, episode.question[0]
        crowded = _utilisation(ledger, ledger.requests[question.request]) > self.most_utilisation
        return STAY_LOCAL if crowded and cost_on_device(episode) < math.inf else choose(episode)


class LocalFirst(NamedTuple):
    most_of_device: float = 0.68  # beyond this share of its device, a request leaves if it can

    def decide(self, episode: Episode, past: Record) -> int:
        ledger, question = episode.ledger, episode.question[0]
        request = ledger.requests[question.request]
        device = ledger.users[request.device]
        roomy = device_load(ledger, request) + request.local_least <= self.most_of_device * device.capacity
        return STAY_LOCAL if roomy and cost_on_device(episode) < math.inf else leave_if_possible(episode)


class RisingPrice(NamedTuple):
    """The cheapest action, when a GHz costs a multiple of the mean bid that grows exponentially with utilisation."""

    level: float = 2.366  # that multiple, at the reference utilisation
    steepness: float = 13.789  # the exponent's slope
    own_share: float = 0.007  # the weight of a server's own utilisation, against its region's
    device_level: float = 0.22  # the multiple on a full device

    def decide(self, episode: Episode, past: Record) -> int:
        ledger = episode.ledger
        request = ledger.requests[episode.question[0].request]
        utilisation = _utilisation(ledger, request)
        best, least = STAY_LOCAL, math.inf
        for action in range(reject_action(episode)):
            cost = _priced_cost(self, episode, past, utilisation, action)
            if cost < least:
                best, least = action, cost
        return best if least < request.penalty else reject_action(episode)


@kernel
def _priced_cost(rule: RisingPrice, episode: Episode, past: Record, utilisation: float, action: int) -> float:
    """Of staying local or of a walk, with the congestion price of its clocks; infinite if it is masked."""
    ledger, question = episode.ledger, episode.question[0]
    request = ledger.requests[question.request]
    unit = past.mean_bid * request.hold_s / past.mean_hold
    if action == STAY_LOCAL:
        device = ledger.users[request.device]
        fullness = (device_load(ledger, request) + request.local_least) / device.capacity
        return float(cost_on_device(episode) + unit * rule.device_level * fullness**2 * request.local_least)
    offer = option_at(episode.options, action)
    if not is_open(offer):
        return math.inf
    cost = offer.head.cost + unit * other_stages_factor(ledger, request, offer)
    for stage in offer.uses[: request.length]:
        host = stage.resource
        own_utilisation = 1 - ledger.free[host] / ledger.capacity[host]
        used = (1 - rule.own_share) * utilisation + rule.own_share * own_utilisation
        price = unit * rule.level * math.exp(rule.steepness * (used - _REFERENCE_UTILISATION))
        cost += price * stage.amount
    return float(cost)


@kernel
def _price_actions(rule: RisingPrice, episode: Episode, pasts: Array, costs: Array) -> None:
    ledger, question = episode.ledger, episode.question[0]
    remember(ledger, pasts[0], question.turn)
    utilisation = _utilisation(ledger, ledger.requests[question.request])
    for action in range(reject_action(episode)):
        costs[action] = _priced_cost(rule, episode, pasts[0], utilisation, action)
    costs[reject_action(episode)] = ledger.requests[question.request].penalty


class OnlinePriceRule:
    """A teacher: ``RisingPrice``, given an episode's tables just after a reset."""

    def __init__(self, episode: Episode) -> None:
        self._costs = np.zeros(len(episode.ledger.servers) + 2)
        self._price_actions = BoundKernel(_price_actions, RisingPrice(), episode, new_pasts(1), self._costs)

    def action_costs(self) -> Array:
        """Each action's cost with its congestion price. Call it once for each arrival."""
        self._price_actions()
        return self._costs


def new_pasts(episodes: int) -> Array:
    return np.zeros(episodes, PAST)


@kernel
def act(rule: Rule, episodes: Episode, pasts: Array, actions: Array) -> None:
    """Write each episode's action. Call it once for each arrival, with ``pasts`` new at the first."""
    for index in range(len(actions)):
        episode = row(episodes, index)
        if finished(episode):
            actions[index] = reject_action(episode)
        else:
            remember(episode.ledger, pasts[index], episode.question[0].turn)
            actions[index] = decide(rule, episode, pasts[index])
