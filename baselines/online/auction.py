"""An online episode in which each arrival is shown a few walks, and three ways to run on its device.

Those are the cheapest clocks that fit, thrifty ones and the least. The last two cost more, and leave more room for
arrivals that the uplink may be too slow for.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.candidates import Candidates, Prices, new_candidates, new_prices
from baselines.online.congestion_prices import charge_device, charge_walk, describe_servers, post_prices
from baselines.online.history import History, new_history, note_arrival
from baselines.price.choices import (
    FIRST_FEATURE,
    NO_ACTION,
    WIDTH,
    Choices,
    Network,
    best_action,
    blank_network,
    book_choice,
    close_choices,
    new_choices,
    quote_walk,
    write_quotes,
)
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.costs import device_cost
from mec_env.core.episode import Episode, bring, new_episodes
from mec_env.core.offers import NO_REQUEST
from mec_env.core.tables import Ledger, chain_of

# Clocks are proportional to w to these powers. A quarter saves about 3/4 of what the least do, for 1/4 of their cost.
THRIFT = (0.0, 0.25, 0.5)
ON_DEVICE, WALKS = len(THRIFT), 4


class OnlineMarket(NamedTuple):
    """Where one arrival at a time is served."""

    episode: Episode
    history: History
    prices: Prices
    candidates: Candidates  # one list
    path_search: PathSearch


@kernel
def thrifty_clocks(ledger: Ledger, request: Record, power: float, out: Array) -> tuple[float, float]:
    """Write the clocks on a device that are proportional to ``w**power``. Return their cost and their total.

    They are not the cheapest for their total, but they need no price, and ``JCORA-Market-Online-v0`` offers them.
    """
    time = cost = total = 0.0
    for depth in range(request.length):
        out[depth] = ledger.functions[request.first + depth].work ** power
        time += ledger.functions[request.first + depth].work / out[depth]
    for depth in range(request.length):
        out[depth] *= time / request.deadline_s
        cost += device_cost(request, ledger.functions[request.first + depth].work, out[depth])
        total += out[depth]
    return cost, total


@kernel
def _quote_device(ledger: Ledger, market: OnlineMarket, choices: Choices) -> None:
    request = ledger.requests[choices.play[0].request]
    choices.quotes[0].cost = market.episode.offers.question[0].local_cost
    if choices.quotes[0].cost == math.inf:
        return
    for depth, function in enumerate(chain_of(ledger, request)):
        choices.clocks[0, depth] = function.clock
    for action in range(1, ON_DEVICE if request.length > 1 or request.delay_cost else 1):
        cost, total = thrifty_clocks(ledger, request, THRIFT[action], choices.clocks[action])
        choices.quotes[action].cost = cost if total < request.device_load else math.inf
    for action in range(ON_DEVICE):
        if choices.quotes[action].cost < math.inf:
            charge_device(ledger, market.history, action, choices)


@kernel
def _ask(ledger: Ledger, market: OnlineMarket, choices: Choices) -> None:
    play, question, candidates = choices.play[0], market.episode.offers.question[0], market.candidates
    play.request = question.turn = play.turn
    request = ledger.requests[play.request]
    bring(market.episode)
    note_arrival(ledger, market.history, play.request)
    close_choices(request, choices)
    _quote_device(ledger, market, choices)
    post_prices(ledger, market.history, request, market.prices)
    candidates.listed[0] = 0
    find_candidates(ledger, market.prices, market.path_search, request, candidates, 0, 0.0)
    shared = choices.rows[len(choices.rows) - 1, FIRST_FEATURE:]  # the row of rejection, which no network reads
    describe_servers(market.episode, market.history, request, shared)
    for place in range(candidates.listed[0]):
        if quote_walk(ledger, market.prices, candidates, 0, place, choices):
            for column in range(FIRST_FEATURE, WIDTH):
                choices.rows[ON_DEVICE + place, column] = shared[column - FIRST_FEATURE]
            charge_walk(ledger, market.history, market.prices, candidates, place, choices)
    write_quotes(choices)


@kernel
def advance(ledger: Ledger, market: OnlineMarket, choices: Choices, network: Network) -> None:
    """Book the play's action, if any. Go on until the caller is to act, or the episode ends."""
    play = choices.play[0]
    while True:
        if play.action != NO_ACTION:
            request = ledger.requests[play.request]
            request.device_load = 0.0
            for depth in range(request.length):
                request.device_load += choices.clocks[play.action, depth]
            book_choice(ledger, market.candidates, 0, choices)
        play.request = NO_REQUEST
        if play.turn < ledger.totals[0].known:
            _ask(ledger, market, choices)
        if play.turn == ledger.totals[0].count or not play.by_network:
            return
        play.action = best_action(network, choices.rows, ON_DEVICE, play.temperature, choices.random)


class OnlineAuction:
    """On a cleared ledger. ``choices`` are those for the arrival at hand, once ``step`` has been called."""

    def __init__(self, ledger: Ledger) -> None:
        candidates = new_candidates(1, WALKS, ledger.requests["length"].max(initial=0))
        episode = new_episodes(Ledger(*(table[None] for table in ledger[:6]), *ledger[6:]), online=True).row(0)
        episode.order[:] = np.arange(len(ledger.requests))
        episode.by_end[:] = np.argsort(ledger.requests["arrival_s"] + ledger.requests["hold_s"], kind="stable")
        self.market = OnlineMarket(
            episode, new_history(ledger), new_prices(ledger), candidates, new_path_search(ledger, candidates)
        )
        self.ledger, self.choices = ledger, new_choices(ON_DEVICE, candidates)
        self._by_hand = BoundKernel(advance, ledger, self.market, self.choices, blank_network())

    def step(self, action: int = NO_ACTION, network: Network | None = None) -> bool:
        """Carry out an open action, if given, and let any ``network`` play on. Return whether it is over."""
        play = self.choices.play[0]
        play["action"], play["by_network"] = action, network is not None
        (BoundKernel(advance, self.ledger, self.market, self.choices, network) if network else self._by_hand)()
        return bool(play["turn"] == self.ledger.totals["count"][0])
