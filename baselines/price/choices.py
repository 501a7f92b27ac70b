"""The actions for the request at hand, as rows that a policy scores, and the booking of the one that it takes.

A row has the action's cost, the *dual costs* that it owes for what it takes from other requests, and some features.
Its score is the cost plus each dual cost times a factor. A network reads the features and gives those factors. With no
learning they are 1.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidates import Candidates, Prices, fit_speeds, hurry_speeds
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import book_request, cost_of_walk
from mec_env.core.records import record
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.tolerances import TINY

DUAL_COSTS, FEATURES = 3, 14
OPEN, COST, FIRST_DUAL_COST, FIRST_FEATURE = 0, 1, 2, 2 + DUAL_COSTS  # the columns of a row
WIDTH = FIRST_FEATURE + FEATURES
ON_DEVICE, ON_SERVERS = KINDS = 0, 1  # each has a network of its own
NO_ACTION = -1
_LARGEST_SHARE = 1 - 2.0**-20  # so that a share can be turned back into a cost
LARGEST_EXPONENT = 30.0

QUOTE = record(
    cost=float,  # infinite if the action is masked
    share=float,  # of a channel, for a walk
    dual_costs=(float, DUAL_COSTS),
)
PLAY = record(
    turn=int,  # requests decided so far
    request=int,  # the one at hand
    action=int,  # for it, or NO_ACTION
    by_network=bool,  # whether the network takes the actions, and not the caller
    temperature=float,  # of the noise on its scores, as a share of the least
)


class Choices(NamedTuple):
    """The ways to run on the device come first, then a walk for each candidate, and last rejection."""

    play: Array  # (1,)
    quotes: Array
    rows: Array  # (actions, WIDTH), float32. Costs and dual costs ``x`` are ``x / (x + the least total)``
    clocks: Array  # (actions, longest chain)
    random: Array


class Network(NamedTuple):
    """For each kind of action: the logarithms of the factors are linear in the features and in one hidden layer."""

    hidden: Array  # (kinds, units, FEATURES + 1); the last input is 1
    output: Array  # (kinds, DUAL_COSTS, FEATURES + 1 + units)


def new_choices(on_device: int, candidates: Candidates) -> Choices:
    _, walks, longest = candidates.servers.shape
    actions = on_device + walks + 1
    rows, clocks = np.zeros((actions, WIDTH), np.float32), np.zeros((actions, longest))
    return Choices(np.zeros(1, PLAY), np.zeros(actions, QUOTE), rows, clocks, np.zeros(1, np.uint64))


def blank_network(units: int = 0) -> Network:
    return Network(
        np.zeros((len(KINDS), units, FEATURES + 1)), np.zeros((len(KINDS), DUAL_COSTS, FEATURES + 1 + units))
    )


@inline_kernel
def first_walk(choices: Choices, candidates: Candidates) -> int:
    return int(len(choices.quotes) - 1 - candidates.rows.shape[1])


@kernel
def close_choices(request: Record, choices: Choices) -> None:
    """Mask all but rejection."""
    for action in range(len(choices.quotes)):
        choices.quotes[action].cost = math.inf
        for dual_cost in range(DUAL_COSTS):
            choices.quotes[action].dual_costs[dual_cost] = 0.0
        for column in range(WIDTH):
            choices.rows[action, column] = 0.0
    choices.quotes[len(choices.quotes) - 1].cost = request.penalty


@kernel
def quote_walk(
    ledger: Ledger, prices: Prices, candidates: Candidates, owner: int, place: int, choices: Choices
) -> bool:
    """Give a priced candidate's action its speeds and cost. Return whether it is open: no dearer than rejecting."""
    request, action = ledger.requests[choices.play[0].request], first_walk(choices, candidates) + place
    servers, clocks, quote = candidates.servers[owner, place], choices.clocks[action], choices.quotes[action]
    share = fit_speeds(ledger, prices, request, candidates.rows[owner, place], servers, clocks)
    quote.share = hurry_speeds(ledger, prices, request, servers, clocks, share)
    cost = cost_of_walk(ledger, request, servers, clocks, quote.share)
    quote.cost = cost if cost <= request.penalty else math.inf
    return bool(cost <= request.penalty)


@kernel
def write_quotes(choices: Choices) -> None:
    """Into the rows."""
    least = math.inf
    for quote in choices.quotes:
        total = quote.cost
        for dual_cost in quote.dual_costs:
            total += dual_cost
        least = min(least, total)
    for action in range(len(choices.quotes)):
        quote, row = choices.quotes[action], choices.rows[action]
        if quote.cost < math.inf:
            row[OPEN], row[COST] = 1.0, min(quote.cost / (quote.cost + least + TINY), _LARGEST_SHARE)
            for dual_cost in range(DUAL_COSTS):
                row[FIRST_DUAL_COST + dual_cost] = min(
                    quote.dual_costs[dual_cost] / (quote.dual_costs[dual_cost] + least + TINY), _LARGEST_SHARE
                )


@inline_kernel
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


@kernel
def book_choice(ledger: Ledger, candidates: Candidates, owner: int, choices: Choices) -> None:
    """Carry out the play's action, which is open, and add its cost to the ledger's."""
    play, totals = choices.play[0], ledger.totals[0]
    request, place = ledger.requests[play.request], play.action - first_walk(choices, candidates)
    cost = choices.quotes[play.action].cost
    request.mode = LOCAL if place < 0 else OFFLOAD if place < candidates.rows.shape[1] else REJECT
    for depth in range(request.length):
        function = ledger.functions[request.first + depth]
        function.clock = choices.clocks[play.action, depth]
        if request.mode == OFFLOAD:
            function.server = candidates.servers[owner, place, depth]
    if request.mode == OFFLOAD:
        request.share = choices.quotes[play.action].share
    if request.mode == LOCAL:
        ledger.users[request.device].cost += cost
    totals.cost += cost
    totals.charged += cost - request.transmit_cost if request.mode == OFFLOAD else 0.0
    totals.rejected += request.mode == REJECT
    book_request(ledger, request)
    play.turn, play.action = play.turn + 1, NO_ACTION
