"""An online episode in which each arrival is shown a few walks, and three ways to run on its device.

Those are the cheapest clocks that fit, thrifty ones and the least. The last two cost more, and leave more room for
arrivals that the uplink may be too slow for.
"""

from typing import NamedTuple

from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.linear_costs import Prices, new_prices
from baselines.lagrangian.shortlists import Shortlists, listed_option, new_shortlists
from baselines.online.congestion_prices import charge_device, charge_walks, post_prices
from baselines.online.history import History, new_history, note_arrival
from baselines.price.scores import (
    NO_ACTION,
    Network,
    Scores,
    best_action,
    blank_network,
    forget_scores,
    new_scores,
    offer_candidate,
    write_costs,
)
from mec_env.aliases import Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.derive import clear
from mec_env.core.episode import NO_REQUEST, STAY_LOCAL, Episode, at_hand, bring, decide, finished, new_episodes
from mec_env.core.ledger import Ledger
from mec_env.core.options import Option, cost_of, is_open, lay_out_local, option_at, stages_of, total_clock
from mec_env.core.start import order_by_time

# Clocks are proportional to w to these powers. A quarter saves about 3/4 of what the least do, for 1/4 of their cost.
THRIFT = (0.0, 0.25, 0.5)
ON_DEVICE, WALKS = len(THRIFT), 4
ACTIONS = ON_DEVICE + WALKS + 1


class OnlineMarket(NamedTuple):
    """Where one arrival at a time is served."""

    history: History
    prices: Prices
    candidates: Shortlists  # one list
    path_search: PathSearch


@kernel
def _lay_out_thrifty(ledger: Ledger, request: Record, power: float, option: Option) -> None:
    """On the device, with clocks that are proportional to ``w**power``.

    They are not the cheapest for their total, but they need no price, and ``JCORA-Market-Online-v0`` offers them.
    """
    lay_out_local(ledger, request, option)
    time = 0.0
    for stage in stages_of(option):
        stage.amount = stage.work**power
        time += stage.work / stage.amount
    for stage in stages_of(option):
        stage.amount *= time / request.deadline_s


@kernel
def _offer_device(episode: Episode, history: History, scores: Scores) -> None:
    ledger, request, cheapest = episode.ledger, at_hand(episode), option_at(episode.options, STAY_LOCAL)
    if not is_open(cheapest):
        return
    charge_device(episode, history, STAY_LOCAL, scores)
    for action in range(1, ON_DEVICE if request.length > 1 or request.delay_cost else 1):
        option = option_at(episode.options, action)
        _lay_out_thrifty(ledger, request, THRIFT[action], option)
        if total_clock(request, option) < total_clock(request, cheapest):
            option.head.cost = cost_of(ledger, request, option)
            charge_device(episode, history, action, scores)


@kernel
def _ask(episode: Episode, market: OnlineMarket, scores: Scores) -> None:
    ledger, request, candidates = episode.ledger, at_hand(episode), market.candidates
    note_arrival(ledger, market.history, request.number)
    forget_scores(scores)
    _offer_device(episode, market.history, scores)
    post_prices(ledger, market.history, request, market.prices)
    candidates.listed[0] = 0
    find_candidates(ledger, market.prices, market.path_search, request, candidates, 0, 0.0)
    for place in range(candidates.listed[0]):
        offer = option_at(episode.options, ON_DEVICE + place)
        offer_candidate(ledger, market.prices, request, listed_option(candidates, 0, place), offer)
    charge_walks(episode, market.history, market.prices, ON_DEVICE, scores)
    write_costs(episode.options.head, scores)


@kernel
def advance(episode: Episode, market: OnlineMarket, scores: Scores, network: Network) -> None:
    """Book the play's action, if any. Go on until the caller is to act, or the episode ends."""
    play = scores.play[0]
    while True:
        if play.action != NO_ACTION:
            decide(episode, play.action)
        bring(episode)
        if episode.question[0].request != NO_REQUEST:
            _ask(episode, market, scores)
        if finished(episode) or not play.by_network:
            return
        play.action = best_action(network, scores.rows, ON_DEVICE, play.temperature, scores.random)


class OnlineAuction:
    """It clears the ledger. The ``episode``'s options and their ``scores`` are the arrival's, after a ``step``."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.episode, self.scores = ledger, new_episodes(ledger, ACTIONS, online=True), new_scores(ACTIONS)
        clear(ledger)  # now that it is marked as online, on which the planned powers depend
        order_by_time(ledger, self.episode.order, self.episode.by_end)
        lists = new_shortlists(ledger, 1, WALKS)
        self.market = OnlineMarket(new_history(ledger), new_prices(ledger), lists, new_path_search(ledger, WALKS))
        self._by_hand = BoundKernel(advance, self.episode, self.market, self.scores, blank_network())

    def step(self, action: int = NO_ACTION, network: Network | None = None) -> bool:
        """Carry out an open action, if given, and let any ``network`` play on. Return whether it is over."""
        play = self.scores.play[0]
        play["action"], play["by_network"] = action, network is not None
        (BoundKernel(advance, self.episode, self.market, self.scores, network) if network else self._by_hand)()
        return bool(self.episode.question["turn"][0] == self.ledger.totals["count"][0])
