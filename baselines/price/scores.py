"""The actions for the request at hand, as rows that a policy scores.

A row has the action's cost, the *dual costs* that it owes for what it takes from other requests, and some features.
Its score is the cost plus each dual cost times a factor. A network reads the features and gives those factors. With no
learning they are 1.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.linear_costs import Prices, fit_speeds, hurry_speeds
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import Ledger
from mec_env.core.options import Option, copy_option, cost_of, is_open
from mec_env.core.records import record
from mec_env.core.tolerances import TINY

DUAL_COSTS, FEATURES = 3, 14
OPEN, COST, FIRST_DUAL_COST, FIRST_FEATURE = 0, 1, 2, 2 + DUAL_COSTS  # the columns of a row
WIDTH = FIRST_FEATURE + FEATURES
ON_DEVICE, ON_SERVERS = KINDS = 0, 1  # each has a network of its own
NO_ACTION = -1
_LARGEST_SHARE = 1 - 2.0**-20  # so that a share can be turned back into a cost
LARGEST_EXPONENT = 30.0

PLAY = record(
    action=int,  # for the request at hand, or NO_ACTION
    by_network=bool,  # whether the network takes the actions, and not the caller
    temperature=float,  # of the noise on its scores, as a share of the least
)


class Scores(NamedTuple):
    """What a market says of each of an episode's options."""

    play: Array  # (1,)
    dual_costs: Array  # (actions, DUAL_COSTS)
    rows: Array  # (actions, WIDTH), float32. Costs and dual costs ``x`` are ``x / (x + the least total)``
    random: Array


class Network(NamedTuple):
    """For each kind of action: the logarithms of the factors are linear in the features and in one hidden layer."""

    hidden: Array  # (kinds, units, FEATURES + 1); the last input is 1
    output: Array  # (kinds, DUAL_COSTS, FEATURES + 1 + units)


def new_scores(actions: int) -> Scores:
    rows = np.zeros((actions, WIDTH), np.float32)
    return Scores(np.zeros(1, PLAY), np.zeros((actions, DUAL_COSTS)), rows, np.zeros(1, np.uint64))


def blank_network(units: int = 0) -> Network:
    return Network(
        np.zeros((len(KINDS), units, FEATURES + 1)), np.zeros((len(KINDS), DUAL_COSTS, FEATURES + 1 + units))
    )


@kernel
def forget_scores(scores: Scores) -> None:
    for action in range(len(scores.rows)):
        for column in range(DUAL_COSTS):
            scores.dual_costs[action, column] = 0.0
        for column in range(WIDTH):
            scores.rows[action, column] = 0.0


@kernel
def offer_candidate(ledger: Ledger, prices: Prices, request: Record, candidate: Option, offer: Option) -> bool:
    """Offer a priced candidate at speeds that fit. Return whether it is open: no dearer than rejecting."""
    copy_option(candidate, offer)
    fit_speeds(ledger, offer)
    hurry_speeds(ledger, prices, request, offer)
    cost = cost_of(ledger, request, offer)
    offer.head.cost = cost if cost <= request.penalty else math.inf
    return is_open(offer)


@kernel
def _share_of(amount: float, least: float) -> float:
    return min(amount / (amount + least + TINY), _LARGEST_SHARE)


@kernel
def write_costs(heads: Array, scores: Scores) -> None:
    """Those of the options with these ``heads``, and their dual costs, into the rows."""
    least = math.inf
    for action, head in enumerate(heads):
        total = head.cost
        for column in range(DUAL_COSTS):
            total += scores.dual_costs[action, column]
        least = min(least, total)
    for action, head in enumerate(heads):
        row = scores.rows[action]
        if head.cost < math.inf:
            row[OPEN], row[COST] = 1.0, _share_of(head.cost, least)
            for column in range(DUAL_COSTS):
                row[FIRST_DUAL_COST + column] = _share_of(scores.dual_costs[action, column], least)


@kernel
def _weigh(weights: Array, row: Array) -> float:
    total = weights[FEATURES]
    for feature in range(FEATURES):
        total += weights[feature] * row[FIRST_FEATURE + feature]
    return float(total)


@kernel
def score(network: Network, kind: int, row: Array) -> float:
    """Of an open action, as a multiple of the least total."""
    first, second, third = (
        _weigh(network.output[kind, 0], row),
        _weigh(network.output[kind, 1], row),
        _weigh(network.output[kind, 2], row),
    )
    for unit in range(network.hidden.shape[1]):
        active = max(_weigh(network.hidden[kind, unit], row), 0.0)
        first += network.output[kind, 0, FEATURES + 1 + unit] * active
        second += network.output[kind, 1, FEATURES + 1 + unit] * active
        third += network.output[kind, 2, FEATURES + 1 + unit] * active
    total = row[COST] / (1.0 - row[COST])
    for dual_cost, exponent in enumerate((first, second, third)):
        share = np.float64(row[FIRST_DUAL_COST + dual_cost])
        if share:
            total += share / (1.0 - share) * math.exp(min(exponent, LARGEST_EXPONENT))
    return float(total)


@kernel
def best_action(network: Network, rows: Array, on_device: int, temperature: float, random: Array) -> int:
    best, least = len(rows) - 1, math.inf
    for action in range(len(rows)):
        if rows[action, OPEN]:
            value = score(network, ON_DEVICE if action < on_device else ON_SERVERS, rows[action])
            if temperature:  # Gumbel noise
                value += temperature * math.log(-math.log(uniform(random, TINY, 1.0)))
            if value < least:
                best, least = action, value
    return best
