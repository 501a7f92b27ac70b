"""``market``: each request takes its cheapest action, at the prices that clear the market of the undecided ones."""

import math

import numpy as np

from baselines.gtda.slave_problem import Slave
from baselines.lagrangian.candidates import Prices, hurry_function, hurry_uplink, uplink_dual_cost
from baselines.price.auction import Auction, Pricing
from baselines.price.choices import blank_network
from baselines.price.devices import cost_of_keeping
from baselines.price.market import Market, review_user
from baselines.result import Answer, Job
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.convert import ledger_of
from mec_env.core.episode import Episode
from mec_env.core.offers import NO_REQUEST, STAY_LOCAL, offered_clock, offered_use, reject_action
from mec_env.core.resources import USES
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.uplink import shares_uplink


def market(job: Job) -> Answer:
    auction, slave = Auction(ledger_of(job.instance), job.timer), Slave(job.allocator)
    auction.step(network=blank_network())
    solution = slave.conclude(job.instance, auction.ledger)
    warnings = ("the market reached the time limit, and went on with stale prices",) if auction.cut_short else ()
    return Answer(
        solution, prices=auction.first_prices, warnings=warnings + slave.warnings, cut_short=auction.cut_short
    )


@kernel
def _gain_from_hurrying(ledger: Ledger, prices: Prices, request: Record, offer: Record) -> float:
    """What the slave problem will save on an offer's reserved speeds, at these prices."""
    gain = hurry_uplink(ledger, prices, request, request.planned_share)[1] if shares_uplink(ledger, request) else 0.0
    for depth in range(request.length):
        clock = offered_clock(ledger, request, offer, depth)
        gain += hurry_function(ledger, prices, request, depth, offer.walk[depth], clock)[1]
    return gain


@kernel
def _price_offers(episode: Episode, market: Market, costs: Array) -> None:
    """Each action's cost, with what it takes from later requests at the market's prices; infinite if masked."""
    ledger, question, price = episode.ledger, episode.offers.question[0], market.prices.price
    request = ledger.requests[question.request]
    review_user(ledger, market, request.user, question.request)
    costs[STAY_LOCAL] = max(
        question.local_cost, cost_of_keeping(market.demands, market.plans, request.user, question.request)
    )
    costs[reject_action(ledger)] = request.penalty
    for server in range(len(ledger.servers)):
        offer = episode.offers.servers[server]
        costs[1 + server] = offer.cost if offer.open else math.inf
        if offer.open and request.delay_cost:
            costs[1 + server] -= _gain_from_hurrying(ledger, market.prices, request, offer)
        costs[1 + server] += uplink_dual_cost(ledger, price, request, request.planned_share)
        for depth in range(request.length if offer.open else 0):
            costs[1 + server] += price[offer.walk[depth]] * offered_clock(ledger, request, offer, depth)
            for use in USES:
                resource, amount = offered_use(ledger, request, offer, depth, use)
                costs[1 + server] += price[resource] * amount if resource != UNLIMITED else 0.0


class PriceRule:
    """A teacher: the rule with the order and walks of ``JCORA-v0``, given its tables just after a reset."""

    def __init__(self, episode: Episode) -> None:
        self._episode, self._pricing, self._asked = episode, Pricing(episode.ledger), NO_REQUEST
        self._costs = np.zeros(len(episode.ledger.servers) + 2)
        self._price_offers = BoundKernel(_price_offers, episode, self._pricing.market, self._costs)

    def action_costs(self) -> Array:
        """Each action's cost with its dual cost; infinite if it is masked. Call it once for each request."""
        ledger, pricing, question = self._episode.ledger, self._pricing, self._episode.offers.question
        if self._asked != NO_REQUEST:
            review_user(ledger, pricing.market, int(ledger.requests["user"][self._asked]), NO_REQUEST)
            pricing.states["until_repricing"] -= 0.5  # about half of all requests leave
        if pricing.states["until_repricing"][0] <= 0:
            pricing.states["turn"] = len(pricing.order)  # the environment sets the decision order
            pricing.reprice()
        self._asked = int(question["request"][0])
        self._price_offers()
        return self._costs
