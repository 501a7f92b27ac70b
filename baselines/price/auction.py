"""An episode of a static instance, in which each request in turn is shown its actions at the market's prices."""

import math

import numpy as np

from baselines.lagrangian.linear_costs import fit_speeds
from baselines.lagrangian.shortlists import listed_option
from baselines.price.clearing import Clearing, clear_market, new_clearing
from baselines.price.decision_order import call_displaced, set_decision_order
from baselines.price.devices import cost_of_keeping
from baselines.price.features import describe_walk
from baselines.price.market import (
    NO_SEARCH,
    WALKS,
    Market,
    new_market,
    refresh_all_candidates,
    refresh_candidates,
    review_user,
    stiffness_terms,
)
from baselines.price.parameters import MARKET
from baselines.price.scores import (
    FIRST_FEATURE,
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
from baselines.timer import Timer
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import (
    NO_REQUEST,
    STAY_LOCAL,
    Episode,
    at_hand,
    bring,
    cost_on_device,
    decide,
    finished,
    new_episodes,
    walk_for,
)
from mec_env.core.ledger import LOCAL, OFFLOAD, Ledger, is_limited
from mec_env.core.options import dual_cost, fixed_uses, stages_of
from mec_env.core.records import record
from mec_env.core.settle import settle_devices, settle_servers

ON_DEVICE = 1  # action
ACTIONS = ON_DEVICE + WALKS + 1
# A walk's dual costs: for its speeds, and for memory and links. The device's one is for what it crowds out.
SPEEDS, LIMITS = 0, 1


STATE = record(
    turn=int,  # at which the decision order was set
    leaving=float,  # how many requests are still expected to be offloaded,
    forced=float,  # how many of those have no room on their devices,
    mean_need=float,  # and their mean need
    until_repricing=float,  # offloads,
    share=float,  # as a share of those expected when prices are set
    temperature=float,  # these three are for the next repricing
    perturbation=float,
    iterations=int,
)


@kernel
def _reprice(ledger: Ledger, market: Market, clearing: Clearing, order: Array, states: Array) -> None:
    state = states[0]
    refresh_all_candidates(ledger, market, state.perturbation)
    clear_market(ledger, market, clearing, state.temperature, state.iterations)
    set_decision_order(ledger, market, order, state)
    state.until_repricing = max(state.share * state.leaving, len(ledger.servers) / MARKET.servers_per_offload)


@kernel
def _ask(episode: Episode, market: Market, scores: Scores, state: Record) -> None:
    bring(episode)
    ledger, request, index, prices = episode.ledger, at_hand(episode), episode.question[0].request, market.prices
    forget_scores(scores)
    refresh_candidates(ledger, market, index, 0.0)
    review_user(ledger, market, request.user, index)
    keeping, local_cost = cost_of_keeping(market.demands, market.plans, request.user, index), cost_on_device(episode)
    if local_cost < math.inf:
        scores.dual_costs[STAY_LOCAL, 0] = max(min(keeping - local_cost, MARKET.most_displaced * request.penalty), 0.0)
    otherwise = min(local_cost + scores.dual_costs[STAY_LOCAL, 0], request.penalty)
    for place in range(market.candidates.listed[index]):
        offer, action = walk_for(episode, place), ON_DEVICE + place
        if offer_candidate(ledger, prices, request, listed_option(market.candidates, index, place), offer):
            scores.dual_costs[action, SPEEDS] = dual_cost(stages_of(offer), prices.price)
            scores.dual_costs[action, LIMITS] = dual_cost(fixed_uses(offer), prices.price)
            if request.delay_cost:  # it reserves only what its deadline needs, and the slave problem adds the hurry
                fit_speeds(ledger, offer)
            describe_walk(episode, market, state, place, otherwise, scores.rows[action, FIRST_FEATURE:])
    write_costs(episode.options.head, scores)


@kernel
def _advance(episode: Episode, market: Market, scores: Scores, network: Network, states: Array) -> None:
    """Book the play's action, if any. Go on until the caller is to act, prices are due, or all is decided."""
    ledger, question, play, state = episode.ledger, episode.question[0], scores.play[0], states[0]
    while True:
        if play.action != NO_ACTION:
            request = at_hand(episode)
            decide(episode, play.action)
            review_user(ledger, market, request.user, NO_REQUEST)
            state.until_repricing -= 1 if request.mode == OFFLOAD else market.demands[request.number].forced / 2
            if request.mode == LOCAL:
                call_displaced(ledger, market, request.user, episode.order[question.turn :])
        play.action, state.turn = NO_ACTION, question.turn
        if finished(episode) or state.until_repricing <= 0:
            return
        _ask(episode, market, scores, state)
        if not play.by_network:
            return
        play.action = best_action(network, scores.rows, ON_DEVICE, play.temperature, scores.random)


class Pricing:
    """The market of a ledger with no decisions yet, and its prices as decisions are made."""

    def __init__(self, ledger: Ledger, timer: Timer | None = None) -> None:
        self.ledger, self.market, self.timer, self.cut_short = ledger, new_market(ledger), timer or Timer(), False
        self.order, self.states = np.arange(len(self.market.demands)), np.zeros(1, STATE)
        self._clearing = new_clearing(ledger)
        self._reprice = BoundKernel(_reprice, ledger, self.market, self._clearing, self.order, self.states)
        share = MARKET.limited_reprice_share if is_limited(ledger) else MARKET.reprice_share
        self.states["share"] = min(
            share * max(len(ledger.servers) / MARKET.many_servers, 1) ** 0.5, MARKET.largest_reprice_share
        )
        prices, (money, floor) = self.market.prices, stiffness_terms(ledger)
        for stage, temperature in enumerate(MARKET.temperatures):
            self.cut_short |= self.timer.left <= 0
            if not (stage and self.cut_short):  # the first is needed to decide at all
                prices.stiffness[0] = money + MARKET.stiffness * prices.price[: len(ledger.servers)].mean() + floor
                self.states["temperature"] = self.states["perturbation"] = temperature
                self.states["iterations"] = 0 if self.cut_short else MARKET.first_iterations
                self._reprice()
            if stage and not self.cut_short:
                self._recover()
        self.states[["perturbation", "iterations"]] = NO_SEARCH, MARKET.later_iterations
        self.first_prices = tuple(self.market.prices.price.tolist())

    def _recover(self) -> None:
        """New walks can all flock to one cheap server. The others' prices then collapse, and need longer to return."""
        servers, self.states["perturbation"] = len(self.ledger.servers), NO_SEARCH
        tolerated = MARKET.excess_to_repeat * self.ledger.capacity[:servers].sum()
        for _ in range(MARKET.most_repeats):
            if self._clearing.excess[:servers].clip(0).sum() > tolerated and self.timer.left > 0:
                self._reprice()

    def reprice(self) -> None:
        if self.timer.left > 0:
            self._reprice()
        else:
            self.cut_short, self.states["until_repricing"] = True, math.inf


class Auction(Pricing):
    """The ``episode``'s options and their ``scores`` are the request at hand's, once ``step`` has been called."""

    def __init__(self, ledger: Ledger, timer: Timer | None = None) -> None:
        super().__init__(ledger, timer)
        self.episode = new_episodes(ledger, ACTIONS)._replace(order=self.order)
        self.scores = new_scores(ACTIONS)

    def step(self, action: int = NO_ACTION, network: Network | None = None) -> bool:
        """Carry out an open action, if given, and let any ``network`` play on. Return whether it is over."""
        question, ledger = self.episode.question[0], self.ledger
        self.scores.play[["action", "by_network"]] = action, network is not None
        advance = BoundKernel(_advance, self.episode, self.market, self.scores, network or blank_network(), self.states)
        advance()
        while question["turn"] < len(self.order) and question["request"] == NO_REQUEST:
            self.reprice()
            advance()
        if over := bool(question["turn"] == len(self.order)):
            settle_devices(ledger)
            ledger.totals["cost"] += settle_servers(ledger) - ledger.totals["charged"]
        return over
