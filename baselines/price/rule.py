"""``market``: each request takes its cheapest action, at the prices that clear the market of the undecided ones."""

import math

import numpy as np

from baselines.gtda.slave_problem import Slave
from baselines.lagrangian.linear_costs import hurry
from baselines.price.auction import Auction, Pricing
from baselines.price.devices import cost_of_keeping
from baselines.price.market import Market, review_user
from baselines.price.scores import blank_network
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.convert import ledger_of, solution_of
from mec_env.core.episode import NO_REQUEST, STAY_LOCAL, Episode, cost_on_device, reject_action, walk_for
from mec_env.core.options import dual_cost, is_open, stages_of, uses_of


def market(job: Job) -> Answer:
    return market_with_cost(job)[0]


def market_with_cost(job: Job) -> tuple[Answer, float]:
    """The cost is the ledger's own sum, at the native slave's clocks."""
    auction, slave = Auction(ledger_of(job.instance), job.timer), Slave(job.allocator)
    auction.step(network=blank_network())
    settled = job.allocator == "native" and not auction.ledger.totals["unsettled"][0]  # by the auction itself
    solution = (solution_of if settled else slave.conclude)(job.instance, auction.ledger)
    warnings = ("the market reached the time limit, and went on with stale prices",) if auction.cut_short else ()
    answer = Answer(solution, prices=auction.first_prices, cut_short=auction.cut_short)
    return answer._replace(warnings=warnings + slave.warnings), float(auction.ledger.totals["cost"][0])


@kernel
def _price_offers(episode: Episode, market: Market, costs: Array) -> None:
    """Each action's cost, with what it takes from later requests at the market's prices; infinite if masked."""
    ledger, question, price = episode.ledger, episode.question[0], market.prices.price
    request = ledger.requests[question.request]
    review_user(ledger, market, request.user, question.request)
    costs[STAY_LOCAL] = max(
        cost_on_device(episode), cost_of_keeping(market.demands, market.plans, request.user, question.request)
    )
    costs[reject_action(episode)] = request.penalty
    for server in range(len(ledger.servers)):
        offer = walk_for(episode, server)
        costs[1 + server] = offer.head.cost + dual_cost(uses_of(offer), price) if is_open(offer) else math.inf
        if is_open(offer) and request.delay_cost:
            for stage in stages_of(offer):  # what the slave problem will save on its reserved speeds
                costs[1 + server] -= hurry(ledger, market.prices, request, stage)[1]


class PriceRule:
    """A teacher: the rule with the order and walks of ``JCORA-v0``, given its tables just after a reset."""

    def __init__(self, episode: Episode) -> None:
        self._episode, self._pricing, self._asked = episode, Pricing(episode.ledger), NO_REQUEST
        self._costs = np.zeros(len(episode.ledger.servers) + 2)
        self._price_offers = BoundKernel(_price_offers, episode, self._pricing.market, self._costs)

    def action_costs(self) -> Array:
        """Each action's cost with its dual cost; infinite if it is masked. Call it once for each request."""
        ledger, pricing, question = self._episode.ledger, self._pricing, self._episode.question
        if self._asked != NO_REQUEST:
            review_user(ledger, pricing.market, int(ledger.requests["user"][self._asked]), NO_REQUEST)
            pricing.states["until_repricing"] -= 0.5  # about half of all requests leave
        if pricing.states["until_repricing"][0] <= 0:
            pricing.states["turn"] = len(pricing.order)  # the environment sets the decision order
            pricing.reprice()
        self._asked = int(question["request"][0])
        self._price_offers()
        return self._costs
