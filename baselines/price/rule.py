"""The price rule: each request takes its cheapest action at the prices that clear the market of later ones."""

import math

import numpy as np

from baselines.playing import Game
from baselines.price.clearing import clear_market
from baselines.price.devices import crowding_out, plan_devices
from baselines.price.market import Market, open_market
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.episode import Episode
from mec_env.core.jit import BoundKernel, kernel
from mec_env.core.offers import STAY_LOCAL, offered_clock, reject_action

# Chosen on validation seeds. The first prices are found through ever sharper choices.
SOFTNESS = (0.5, 0.5, 0.2, 0.1, 0.05, 0.02, 0.015)
_FIRST_ITERATIONS, _LATER_ITERATIONS = 10, 6
# Prices are set anew after this share of the requests left, but on a large network no more often than this.
_REPRICE_SHARE, _SERVERS_PER_TURN = 0.03, 8


@kernel
def _price_actions(episode: Episode, market: Market, costs: Array) -> None:
    """Each action's cost, with what it takes from later requests at the market's prices; infinite if masked."""
    ledger, question = episode.ledger, episode.offers.question[0]
    request = ledger.requests[question.request]
    costs[STAY_LOCAL] = question.local_cost + crowding_out(ledger, episode.turns.order, market, question.turn, request)
    costs[reject_action(ledger)] = ledger.totals[0].reject_penalty
    for server in range(len(ledger.servers)):
        offer, cost = episode.offers.servers[server], math.inf
        if offer.open:
            cost = offer.cost
            for depth in range(request.length):
                cost += market.price[offer.walk[depth]] * offered_clock(ledger, request, offer, depth)
        costs[1 + server] = cost


class PriceRule:
    """Follows one episode of ``JCORA-v0``, whose live tables it is given just after the reset."""

    def __init__(self, episode: Episode, timer: Timer | None = None) -> None:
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
            clear_market(still_to_come, self._episode.ledger.free, softness, iterations)
        else:
            self.cut_short = True

    def act(self) -> int:
        turn = int(self._episode.offers.question["turn"][0])
        if left := len(self._market.buyers) - turn:
            if turn >= self._next_turn:
                self._reprice(turn, SOFTNESS[-1], _LATER_ITERATIONS)
                servers = len(self._episode.ledger.servers)
                self._next_turn = turn + max(int(_REPRICE_SHARE * left), servers // _SERVERS_PER_TURN)
            self._price_actions()
        return int(self._costs.argmin())


def price(job: Job) -> Answer:
    game = Game(job)
    rule = PriceRule(game.episode, job.timer)
    solution = game.play(rule.act)
    warnings = ("price reached the time limit, and went on with stale prices",) if rule.cut_short else ()
    return Answer(solution, prices=rule.first_prices, warnings=warnings, cut_short=rule.cut_short)
