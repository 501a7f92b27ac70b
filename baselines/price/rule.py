"""The price rule: each request takes its cheapest action at the prices that clear the market of later ones."""

import itertools
import math

import numpy as np

from baselines.playing import Game
from baselines.price.clearing import clear_market
from baselines.price.detours import cuts_of, offer_cut
from baselines.price.devices import crowding_out, plan_devices
from baselines.price.market import Market, open_market, withdraw_what_does_not_fit
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env import evaluate
from mec_env.aliases import Array, Record
from mec_env.core.episode import Episode
from mec_env.core.jit import BoundKernel, kernel
from mec_env.core.offers import STAY_LOCAL, Offers, new_offers, offered_clock, offered_use, reject_action
from mec_env.core.resources import USES, has_limits
from mec_env.core.tables import UNLIMITED, Ledger

# Chosen on validation seeds. The first prices are found through ever sharper choices.
SOFTNESS = (0.5, 0.5, 0.2, 0.1, 0.05, 0.02, 0.015)
_CAUTIONS = (0.01, -0.01, 0.03, -0.03, 0.1)
_FIRST_ITERATIONS, _LATER_ITERATIONS = 10, 6
# Prices are set anew after this share of the requests left, but on a large network no more often than this.
_REPRICE_SHARE, _SERVERS_PER_TURN = 0.03, 8


@kernel
def _priced_offer(ledger: Ledger, request: Record, offer: Record, price: Array) -> float:
    if not offer.open:
        return math.inf
    cost = offer.cost
    for depth in range(request.length):
        cost += price[offer.walk[depth]] * offered_clock(ledger, request, offer, depth)
        for use in USES:
            resource, amount = offered_use(ledger, request, offer, depth, use)
            cost += price[resource] * amount if resource != UNLIMITED else 0.0
    return float(cost)


@kernel
def _take_better_cuts(episode: Episode, price: Array, spare: Offers, mask: Array) -> None:
    """Replace each server's offer by any other cut of the chain that is cheaper at these prices."""
    ledger, offers = episode.ledger, episode.offers.servers
    spare.question[0].request = episode.offers.question[0].request
    request = ledger.requests[spare.question[0].request]
    for cut in range(1, cuts_of(ledger, request)):
        offer_cut(ledger, spare, cut)
        for server in range(len(offers)):
            other = spare.servers[server]
            if _priced_offer(ledger, request, other, price) < _priced_offer(ledger, request, offers[server], price):
                offers[server], mask[1 + server] = other, True


@kernel
def _price_actions(episode: Episode, market: Market, costs: Array) -> None:
    """Each action's cost, with what it takes from later requests at the market's prices; infinite if masked."""
    ledger, question = episode.ledger, episode.offers.question[0]
    request = ledger.requests[question.request]
    costs[STAY_LOCAL] = question.local_cost + crowding_out(ledger, episode.turns.order, market, question.turn, request)
    costs[reject_action(ledger)] = ledger.totals[0].reject_penalty
    for server in range(len(ledger.servers)):
        costs[1 + server] = _priced_offer(ledger, request, episode.offers.servers[server], market.price)


class PriceRule:
    """Follows one episode of ``JCORA-v0``, whose live tables it is given just after the reset.

    Given the live ``mask`` too, it puts walks of its own among the offers, as ``detours.py`` describes.
    ``caution`` is the share of each resource that prices are set to leave over.
    """

    def __init__(
        self, episode: Episode, timer: Timer | None = None, mask: Array | None = None, caution: float = 0.0
    ) -> None:
        self._held_back = caution * episode.ledger.capacity
        self._mask = mask if has_limits(episode.ledger) else None
        self._spare = new_offers(1, len(episode.ledger.servers)).row(0)
        self._episode, self._timer, self._next_turn = episode, timer or Timer(), 0
        self._market = open_market(episode.ledger, episode.turns.order)
        self._costs = np.zeros(len(episode.ledger.servers) + 2)
        self._price_actions = BoundKernel(_price_actions, episode, self._market, self._costs)
        self.cut_short = False
        for softness in SOFTNESS:
            self._reprice(0, softness, _FIRST_ITERATIONS)
            plan_devices(episode.ledger, episode.turns.order, self._market)
        self.first_prices = tuple(self._market.price.tolist())

    def _reprice(self, turn: int, softness: float, iterations: int) -> None:
        if self._timer.left > 0:
            still_to_come = self._market._replace(buyers=self._market.buyers[turn:])
            if has_limits(self._episode.ledger):
                withdraw_what_does_not_fit(self._episode.ledger, still_to_come)
            clear_market(still_to_come, self._episode.ledger.free - self._held_back, softness, iterations)
        else:
            self.cut_short = True

    def act(self) -> int:
        turn = int(self._episode.offers.question["turn"][0])
        if left := len(self._market.buyers) - turn:
            if turn >= self._next_turn:
                self._reprice(turn, SOFTNESS[-1], _LATER_ITERATIONS)
                servers = len(self._episode.ledger.servers)
                share = 0 if has_limits(self._episode.ledger) else _REPRICE_SHARE  # one chain can fill a link
                self._next_turn = turn + max(int(share * left), servers // _SERVERS_PER_TURN)
            if self._mask is not None:
                _take_better_cuts(self._episode, self._market.price, self._spare, self._mask)
            self._price_actions()
        return int(self._costs.argmin())


def _play(job: Job, caution: float) -> Answer:
    game = Game(job)
    rule = PriceRule(game.episode, job.timer, game.mask, caution)
    solution = game.play(rule.act)
    warnings = ("price reached the time limit, and went on with stale prices",) if rule.cut_short else ()
    return Answer(solution, prices=rule.first_prices, warnings=warnings, cut_short=rule.cut_short)


def price(job: Job) -> Answer:
    """A link holds so few chains that one misjudged price costs much. With limits it plays again at other cautions."""
    first = _play(job, 0.0)
    if not job.instance.limited:
        return first
    others = (_play(job, caution).solution for caution, _ in zip(_CAUTIONS, job.timer.laps(), strict=False))
    best = min(itertools.chain([first.solution], others), key=lambda each: evaluate(job.instance, each).cost)
    return first._replace(solution=best)
