"""The posted prices, and the option that an arrival takes at them.

An action has an entry ``a`` in [-1, 1] for each shared resource, and a last one for the arrival's device. A unit of
that resource then costs the arrival ``level * exp(6 * a) * (mean cost / mean use) * (holding time / mean holding
time)``. The arrival takes the option whose cost and dual cost are least together. Only its cost counts in the reward.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.linear_costs import Prices, set_rates
from baselines.lagrangian.shortlists import Shortlists, listed_option, new_shortlists
from baselines.price.scores import offer_candidate
from baselines.pricing.online.past import Past, mean_use
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import STAGE, cheapest_speeds, load_stage
from mec_env.core.costs import weight_of
from mec_env.core.episode import STAY_LOCAL, Episode, at_hand, reject_action
from mec_env.core.ledger import CLOCK, REQUEST, Ledger, fits, speed_count
from mec_env.core.options import Option, cost_of, dual_cost, is_open, option_at, stages_of, uses_of

LARGEST_LOG_PRICE = 6.0  # for an action's entry of 1
CLOCK_LEVEL, OTHER_LEVEL = 0.5, 0.1  # what a mean request pays for a resource at an entry of 0, in mean costs
WALK, OPTIONS = 1, 3  # an episode's options are the device, one walk, and rejection
_TURNS = 3  # off the cheapest walk, which are tried in turn if that one does not fit
_LEAST_PRICE = 1e-30  # at no price and no cost, no speed would be the cheapest


class Scratch(NamedTuple):
    """The episodes of a batch share it."""

    prices: Prices  # with a price for each device too
    candidates: Shortlists  # one list, with one place
    path_search: PathSearch
    stages: Array


def new_scratch(ledgers: Ledger) -> Scratch:
    most_uses = ledgers.uses.shape[-1]
    longest = np.zeros(1, REQUEST)  # the ledgers may have no requests yet
    longest["length"] = most_uses
    return Scratch(
        Prices(np.zeros(len(ledgers.resources)), np.ones(speed_count(ledgers)), np.ones(1)),
        new_shortlists(ledgers, 1, 1),
        new_path_search(ledgers._replace(requests=longest), _TURNS + 1),
        np.zeros(most_uses, STAGE),
    )


@kernel
def _post(ledger: Ledger, past: Past, request: Record, action: Array, price: Array) -> None:
    traffic, shared = past.traffic[0], ledger.totals[0].shared
    unit = traffic.cost * request.hold_s / traffic.hold_s
    for place, entry in enumerate(action):
        resource = place if place < shared else ledger.users[request.device].resource
        level = CLOCK_LEVEL if ledger.resources[resource].kind == CLOCK else OTHER_LEVEL
        paid = unit * level * math.exp(LARGEST_LOG_PRICE * min(max(entry, -1.0), 1.0))
        use = mean_use(ledger, past, resource)
        price[resource] = max(paid / use if use else 0.0, _LEAST_PRICE)


@kernel
def _priced(option: Option, price: Array) -> float:
    return float(option.head.cost + dual_cost(uses_of(option), price)) if is_open(option) else math.inf


@kernel
def _floor_of_walks(ledger: Ledger, request: Record, price: Array) -> float:
    """No walk is cheaper at these prices."""
    lowest_price = lowest_weight = math.inf
    for server in range(len(ledger.servers)):
        lowest_price = min(lowest_price, price[server])
        lowest_weight = min(lowest_weight, weight_of(ledger, request, server))
    least_clock = request.roots**2 / request.time_s
    return float(request.transmit_cost + lowest_weight * request.work + lowest_price * least_clock)


@kernel
def _offer_walk(episode: Episode, scratch: Scratch) -> None:
    ledger, request, prices, candidates = episode.ledger, at_hand(episode), scratch.prices, scratch.candidates
    # The slope of a mean function's money cost in its clock, at low clocks.
    prices.stiffness[0] = weight_of(ledger, request, request.home) * request.work / (2 * request.length)
    set_rates(ledger, prices)
    candidates.listed[0] = 0
    find_candidates(ledger, prices, scratch.path_search, request, candidates, 0, 0.0)
    if candidates.listed[0]:
        offer_candidate(ledger, prices, request, listed_option(candidates, 0, 0), option_at(episode.options, WALK))


@kernel
def _set_local_clocks(ledger: Ledger, scratch: Scratch, request: Record, option: Option) -> None:
    """Replace the cheapest clocks that fit by the cheapest at the device's price, if those fit too."""
    device, stages, total = ledger.users[request.device].resource, scratch.stages[: request.length], 0.0
    for depth, use in enumerate(stages_of(option)):
        load_stage(ledger, request, device, use.work, stages[depth])
        stages[depth].price, stages[depth].speed = scratch.prices.price[device], use.amount
    converged = cheapest_speeds(stages, request.deadline_s)
    for stage in stages:
        total += stage.speed
    if converged and fits(ledger, device, total):
        for depth, use in enumerate(stages_of(option)):
            use.amount = stages[depth].speed
        option.head.cost = cost_of(ledger, request, option)


@kernel
def respond(episode: Episode, past: Past, scratch: Scratch, action: Array) -> int:
    """Post the prices of ``action``, and return the option that the arrival at hand takes. Nothing is booked.

    Neither the walk nor the local clocks are worked out if a lower bound shows that they would lose.
    """
    ledger, request, price = episode.ledger, at_hand(episode), scratch.prices.price
    local, chosen, least = option_at(episode.options, STAY_LOCAL), reject_action(episode), request.penalty
    _post(ledger, past, request, action, price)
    if _floor_of_walks(ledger, request, price) < _priced(local, price):
        _offer_walk(episode, scratch)
        priced = _priced(option_at(episode.options, WALK), price)
        if priced < least:
            chosen, least = WALK, priced
    floor = request.local_cost + price[ledger.users[request.device].resource] * request.local_least
    if is_open(local) and floor < least:
        _set_local_clocks(ledger, scratch, request, local)
        if _priced(local, price) < least:
            chosen = STAY_LOCAL
    return chosen
