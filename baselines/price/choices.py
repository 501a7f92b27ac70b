"""The actions for the request at hand, as rows that a policy scores, and the booking of the one that it takes.

A row has the action's cost, the *rents* that it owes for what it takes from other requests, and some features.
Its score is the cost plus each rent times a factor. A network reads the features and gives those factors. With no
learning they are 1.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidates import Bundles, Prices, fit_clocks
from mec_env.aliases import Array
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chance import uniform
from mec_env.core.costs import cost_of_paying, payment
from mec_env.core.ledger import book_request
from mec_env.core.records import record
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.tolerances import TINY

RENTS, FEATURES = 3, 14
OPEN, COST, FIRST_RENT, FIRST_FEATURE = 0, 1, 2, 2 + RENTS  # the columns of a row
WIDTH = FIRST_FEATURE + FEATURES
ON_DEVICE, ON_SERVERS = KINDS = 0, 1  # each has a network of its own
NO_ACTION = -1
_LARGEST_SHARE = 1 - 2.0**-20  # so that a share can be turned back into a cost
LARGEST_EXPONENT = 30.0

QUOTE = record(
    cost=float,  # infinite if the action is masked
    rents=(float, RENTS),
)
PLAY = record(
    turn=int,  # requests decided so far
    request=int,  # the one at hand
    action=int,  # for it, or NO_ACTION
    by_network=bool,  # whether the network takes the actions, and not the caller
    temperature=float,  # of the noise on its scores, as a share of the least
)


class Choices(NamedTuple):
    """The ways to run on the device come first, then a walk for each place of a shelf, and last rejection."""

    play: Array  # (1,)
    quotes: Array
    rows: Array  # (actions, WIDTH), float32. Costs and rents ``x`` are ``x / (x + the least total)``
    clocks: Array  # (actions, longest chain)
    random: Array


class Network(NamedTuple):
    """For each kind of action: the logarithms of the factors are linear in the features and in one hidden layer."""

    hidden: Array  # (kinds, units, FEATURES + 1); the last input is 1
    output: Array  # (kinds, RENTS, FEATURES + 1 + units)


def new_choices(on_device: int, bundles: Bundles) -> Choices:
    _, walks, longest = bundles.servers.shape
    actions = on_device + walks + 1
    rows, clocks = np.zeros((actions, WIDTH), np.float32), np.zeros((actions, longest))
    return Choices(np.zeros(1, PLAY), np.zeros(actions, QUOTE), rows, clocks, np.zeros(1, np.uint64))


def blank_network(units: int = 0) -> Network:
    return Network(np.zeros((len(KINDS), units, FEATURES + 1)), np.zeros((len(KINDS), RENTS, FEATURES + 1 + units)))


@inline_kernel
def first_walk(choices: Choices, bundles: Bundles) -> int:
    return int(len(choices.quotes) - 1 - bundles.rows.shape[1])


@kernel
def close_choices(ledger: Ledger, choices: Choices) -> None:
    """Mask all but rejection."""
    for action in range(len(choices.quotes)):
        choices.quotes[action].cost = math.inf
        for rent in range(RENTS):
            choices.quotes[action].rents[rent] = 0.0
        for column in range(WIDTH):
            choices.rows[action, column] = 0.0
    choices.quotes[len(choices.quotes) - 1].cost = ledger.totals[0].reject_penalty


@kernel
def quote_walk(ledger: Ledger, prices: Prices, bundles: Bundles, shelf: int, place: int, choices: Choices) -> bool:
    """Give a priced bundle's action its clocks and cost. Return whether it is open: no dearer than rejecting."""
    request, action = ledger.requests[choices.play[0].request], first_walk(choices, bundles) + place
    servers, clocks, paid = bundles.servers[shelf, place], choices.clocks[action], 0.0
    fit_clocks(ledger, prices, request, bundles.rows[shelf, place], servers, clocks)
    for depth in range(request.length):
        paid += payment(ledger, servers[depth], ledger.functions[request.first + depth].work, clocks[depth])
    cost = cost_of_paying(request, paid)
    choices.quotes[action].cost = cost if cost <= ledger.totals[0].reject_penalty else math.inf
    return bool(cost <= ledger.totals[0].reject_penalty)


@kernel
def write_quotes(choices: Choices) -> None:
    """Into the rows."""
    least = math.inf
    for quote in choices.quotes:
        total = quote.cost
        for rent in quote.rents:
            total += rent
        least = min(least, total)
    for action in range(len(choices.quotes)):
        quote, row = choices.quotes[action], choices.rows[action]
        if quote.cost < math.inf:
            row[OPEN], row[COST] = 1.0, min(quote.cost / (quote.cost + least + TINY), _LARGEST_SHARE)
            for rent in range(RENTS):
                row[FIRST_RENT + rent] = min(quote.rents[rent] / (quote.rents[rent] + least + TINY), _LARGEST_SHARE)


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
    for rent, exponent in enumerate((first, second, third)):
        share = np.float64(row[FIRST_RENT + rent])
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
def book_choice(ledger: Ledger, bundles: Bundles, shelf: int, choices: Choices) -> None:
    """Carry out the play's action, which is open, and add its cost to the ledger's."""
    play, totals = choices.play[0], ledger.totals[0]
    request, place = ledger.requests[play.request], play.action - first_walk(choices, bundles)
    cost = choices.quotes[play.action].cost
    request.mode = LOCAL if place < 0 else OFFLOAD if place < bundles.rows.shape[1] else REJECT
    for depth in range(request.length):
        function = ledger.functions[request.first + depth]
        function.clock = choices.clocks[play.action, depth]
        if request.mode == OFFLOAD:
            function.server = bundles.servers[shelf, place, depth]
    if request.mode == LOCAL:
        ledger.users[request.device].cost += cost
    totals.cost += cost
    totals.charged += cost - request.transmit_cost if request.mode == OFFLOAD else 0.0
    totals.rejected += request.mode == REJECT
    book_request(ledger, request)
    play.turn, play.action = play.turn + 1, NO_ACTION
