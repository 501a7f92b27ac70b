"""An episode of a static instance, in which each request in turn is shown its actions at the market's prices."""

import math

import numpy as np

from baselines.lagrangian.candidates import fit_speeds, limits_dual_cost, uplink_dual_cost
from baselines.price.choices import (
    NO_ACTION,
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
from baselines.price.clearing import Clearing, clear_market, new_clearing
from baselines.price.decision_order import call_displaced, set_decision_order
from baselines.price.devices import cost_of_keeping
from baselines.price.features import describe_walk
from baselines.price.market import (
    NO_SEARCH,
    Market,
    new_market,
    refresh_all_candidates,
    refresh_candidates,
    review_user,
    set_stiffness,
)
from baselines.price.parameters import MARKET
from baselines.timer import Timer
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import cost_of_joining
from mec_env.core.offers import NO_REQUEST
from mec_env.core.records import record
from mec_env.core.resources import has_limits, is_limited
from mec_env.core.settle import settle_devices, settle_servers
from mec_env.core.tables import LOCAL, OFFLOAD, Ledger

ON_DEVICE = 1  # action
# A walk's dual costs: for its speeds, and for memory and links. The device's one is for what it crowds out.
CLOCKS, LIMITS = 0, 1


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
def _ask(ledger: Ledger, market: Market, choices: Choices, state: Record, index: int) -> None:
    request, candidates, price = ledger.requests[index], market.candidates, market.prices.price
    choices.play[0].request = index
    close_choices(request, choices)
    refresh_candidates(ledger, market, index, 0.0)
    review_user(ledger, market, request.user, index)
    keeping, local = cost_of_keeping(market.demands, market.plans, request.user, index), choices.quotes[0]
    local.cost = cost_of_joining(ledger, request)
    if local.cost < math.inf:
        local.dual_costs[0] = max(min(keeping - local.cost, MARKET.most_displaced * request.penalty), 0.0)
    otherwise = min(local.cost + local.dual_costs[0], request.penalty)
    for place in range(candidates.listed[index]):
        if quote_walk(ledger, market.prices, candidates, index, place, choices):
            servers, quote = candidates.servers[index, place], choices.quotes[ON_DEVICE + place]
            clocks, dual_costs = choices.clocks[ON_DEVICE + place], quote.dual_costs
            for depth in range(request.length):
                dual_costs[CLOCKS] += price[servers[depth]] * clocks[depth]
            dual_costs[CLOCKS] += uplink_dual_cost(ledger, price, request, quote.share)
            dual_costs[LIMITS] = limits_dual_cost(ledger, price, request, servers) if has_limits(ledger) else 0.0
            if request.delay_cost:  # it reserves only what its deadline needs, and the slave problem adds the hurry
                quote.share = fit_speeds(ledger, market.prices, request, candidates.rows[index, place], servers, clocks)
            describe_walk(ledger, market, choices, state, place, otherwise)
    write_quotes(choices)


@kernel
def _advance(ledger: Ledger, market: Market, choices: Choices, network: Network, order: Array, states: Array) -> None:
    """Book the play's action, if any. Go on until the caller is to act, prices are due, or all is decided."""
    play, state = choices.play[0], states[0]
    while True:
        if play.action != NO_ACTION:
            request = ledger.requests[play.request]
            book_choice(ledger, market.candidates, play.request, choices)
            review_user(ledger, market, request.user, NO_REQUEST)
            state.until_repricing -= 1 if request.mode == OFFLOAD else market.demands[play.request].forced / 2
            if request.mode == LOCAL:
                call_displaced(ledger, market, request.user, order[play.turn :])
        play.request, state.turn = NO_REQUEST, play.turn
        if play.turn == len(order) or state.until_repricing <= 0:
            return
        _ask(ledger, market, choices, state, order[play.turn])
        if not play.by_network:
            return
        play.action = best_action(network, choices.rows, ON_DEVICE, play.temperature, choices.random)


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
        for stage, temperature in enumerate(MARKET.temperatures):
            self.cut_short |= self.timer.left <= 0
            if not (stage and self.cut_short):  # the first is needed to decide at all
                set_stiffness(ledger, self.market.prices)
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
    """``choices`` are those for the request at hand, once ``step`` has been called."""

    def __init__(self, ledger: Ledger, timer: Timer | None = None) -> None:
        super().__init__(ledger, timer)
        self.choices = new_choices(ON_DEVICE, self.market.candidates)

    def step(self, action: int = NO_ACTION, network: Network | None = None) -> bool:
        """Carry out an open action, if given, and let any ``network`` play on. Return whether it is over."""
        play, ledger = self.choices.play, self.ledger
        play[["action", "by_network"]] = action, network is not None
        tables = ledger, self.market, self.choices, network or blank_network(), self.order, self.states
        advance = BoundKernel(_advance, *tables)
        advance()
        while play["turn"][0] < len(self.order) and play["request"][0] == NO_REQUEST:
            self.reprice()
            advance()
        if over := bool(play["turn"][0] == len(self.order)):
            settle_devices(ledger)
            ledger.totals["cost"] += settle_servers(ledger) - ledger.totals["charged"]
        return over
