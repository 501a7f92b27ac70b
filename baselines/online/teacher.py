"""The online market's congestion prices, charged to the actions of ``JCORA-Online-v0``, for a student to imitate."""

import math

import numpy as np

from baselines.lagrangian.candidates import Candidates, Prices, new_candidates, new_prices
from baselines.online.congestion_prices import charge_device, charge_walk, describe_servers, post_prices
from baselines.online.history import History, new_history, note_arrival
from baselines.price.choices import (
    COST,
    FIRST_FEATURE,
    ON_DEVICE,
    ON_SERVERS,
    WIDTH,
    Choices,
    Network,
    close_choices,
    new_choices,
    score,
    write_quotes,
)
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import Episode
from mec_env.core.offers import STAY_LOCAL, offered_clock
from mec_env.core.tables import chain_of


@kernel
def _quote_offers(episode: Episode, history: History, prices: Prices, candidates: Candidates, choices: Choices) -> None:
    ledger, question = episode.ledger, episode.offers.question[0]
    request, choices.play[0].request = ledger.requests[question.request], question.request
    note_arrival(ledger, history, question.request)
    close_choices(request, choices)
    choices.quotes[STAY_LOCAL].cost = question.local_cost
    if question.local_cost < math.inf:
        for depth, function in enumerate(chain_of(ledger, request)):
            choices.clocks[STAY_LOCAL, depth] = function.clock
        charge_device(ledger, history, STAY_LOCAL, choices)
    post_prices(ledger, history, request, prices)
    shared = choices.rows[len(choices.rows) - 1, FIRST_FEATURE:]
    describe_servers(episode, history, request, shared)
    for server, offer in enumerate(episode.offers.servers):
        if offer.open:
            choices.quotes[1 + server].cost, choices.quotes[1 + server].share = offer.cost, request.planned_share
            for depth in range(request.length):
                candidates.servers[0, server, depth] = offer.walk[depth]
                choices.clocks[1 + server, depth] = offered_clock(ledger, request, offer, depth)
            for column in range(FIRST_FEATURE, WIDTH):
                choices.rows[1 + server, column] = shared[column - FIRST_FEATURE]
            charge_walk(ledger, history, prices, candidates, server, choices)
    write_quotes(choices)


@kernel
def _total_costs(choices: Choices, network: Network, costs: Array) -> None:
    for action, quote in enumerate(choices.quotes):
        row, costs[action] = choices.rows[action], quote.cost
        if 0 < quote.cost < math.inf and row[COST]:  # a score is in the unit of the row's own cost
            kind = ON_DEVICE if action == STAY_LOCAL else ON_SERVERS
            costs[action] *= score(network, kind, row) * (1.0 - row[COST]) / row[COST]


class OnlineMarketRule:
    """A teacher, given an episode's tables just after a reset, and the network that corrects the prices."""

    def __init__(self, episode: Episode, network: Network) -> None:
        ledger = episode.ledger
        candidates = new_candidates(1, len(ledger.servers), ledger.requests["length"].max(initial=0))
        choices, self._costs = new_choices(1, candidates), np.zeros(len(ledger.servers) + 2)
        self._quote = BoundKernel(_quote_offers, episode, new_history(ledger), new_prices(ledger), candidates, choices)
        self._total = BoundKernel(_total_costs, choices, network, self._costs)

    def action_costs(self) -> Array:
        """Each action's cost with its congestion prices; infinite if it is masked. Call it once for each arrival."""
        self._quote()
        self._total()
        return self._costs
