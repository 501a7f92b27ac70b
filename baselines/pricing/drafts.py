"""A user's cheapest plan at the posted prices, whatever the others take.

About half of all requests stay on their devices by a wide margin. So a request's value, which is what it would cost off
its device, starts each round as a lower bound. Its walks are priced only if a plan would send it away even so.
"""

import math

from baselines.lagrangian.candidate_search import find_candidates
from baselines.lagrangian.shortlists import Shortlists, listed_option
from baselines.price.devices import NOT_IN_QUESTION, list_plans, value_plans
from baselines.price.market import value_request
from baselines.price.parameters import MARKET
from baselines.pricing.tables import NO_WALK, Rounds, is_binding
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import server_cost
from mec_env.core.episode import NO_REQUEST
from mec_env.core.ledger import chain_of
from mec_env.core.options import add_load, copy_option
from mec_env.core.walks import step_count, step_target

# A search takes as long as pricing 40 walks. On validation seeds, longer lists and more searches lowered no cost.
WALKS = 3  # on each request's list
_ROUNDS_BETWEEN_SEARCHES = 8


@kernel
def forget_drafts(rounds: Rounds) -> None:
    """At the start of an episode."""
    ledger, market, cheapest = rounds.idle, rounds.market, 0
    for server in range(len(ledger.servers)):
        if ledger.resources[server].price < ledger.resources[cheapest].price:
            cheapest = server
    for number in range(len(ledger.users)):
        market.plans.questioned[number] = 0
    for request in ledger.requests[: ledger.totals[0].count]:
        own = rounds.drafts[request.number]
        market.candidates.listed[request.number] = own.next_search = 0
        own.place, own.least_cost = NO_WALK, math.inf
        if request.need < math.inf:
            slowest = request.work / request.time_s
            own.least_cost = request.transmit_cost + server_cost(ledger, request, cheapest, request.work, slowest)


@kernel
def find_lowest_rates(rounds: Rounds) -> None:
    """After a change of the prices. Function ``depth`` of a chain runs at most ``depth + 1`` links from its home."""
    ledger, lowest = rounds.idle, rounds.scratch.lowest_rates
    for server in range(len(ledger.servers)):
        lowest[0, server] = math.sqrt(rounds.market.prices.price[server])
    for links in range(1, len(lowest)):
        for server in range(len(ledger.servers)):
            rate = math.inf
            for step in range(step_count(ledger, server)):
                rate = min(rate, lowest[links - 1, step_target(ledger, server, step)])
            lowest[links, server] = rate


@kernel
def _bound_value(rounds: Rounds, request: Record) -> None:
    """As if each function had the cheapest clock in its reach, and nothing else took time or had a price."""
    own, roots = rounds.drafts[request.number], 0.0
    for depth, function in enumerate(chain_of(rounds.idle, request)):
        roots += function.root * rounds.scratch.lowest_rates[depth + 1, request.home]
    bound = own.least_cost + roots**2 / request.time_s if own.least_cost < math.inf else math.inf
    own.is_valued = bound >= request.penalty
    rounds.market.demands[request.number].value = min(bound, request.penalty)


@kernel
def cheapest_place(lists: Shortlists, owner: int) -> int:
    """Of a list whose options are priced."""
    heads, best = lists.options.head[owner], 0
    for place in range(1, lists.listed[owner]):
        if heads[place].priced < heads[best].priced:
            best = place
    return best


@kernel
def _value(rounds: Rounds, index: int) -> None:
    """Price a request's walks. Now and then it keeps only the cheapest, and looks for others."""
    market, request, own = rounds.market, rounds.idle.requests[index], rounds.drafts[index]
    demand, lists, progress = market.demands[index], market.candidates, rounds.progress[0]
    demand.outside, own.is_valued = request.penalty, True
    value_request(rounds.idle, market, index)
    if progress.played < own.next_search:
        return
    if lists.listed[index]:
        copy_option(listed_option(lists, index, cheapest_place(lists, index)), listed_option(lists, index, 0))
        lists.listed[index] = 1
    find_candidates(rounds.idle, market.prices, market.path_search, request, lists, index, 0.0)
    for head in lists.options.head[index, : lists.listed[index]]:
        demand.value = min(demand.value, head.priced)
    if is_binding(progress) or not lists.listed[index]:  # bookings have searches of their own
        own.next_search = progress.rounds + 1
    else:  # requests take turns, so that demand does not jump in one round
        turn = (index + progress.played) % _ROUNDS_BETWEEN_SEARCHES
        own.next_search = progress.played + _ROUNDS_BETWEEN_SEARCHES - turn


@kernel
def stays(request: Record, demand: Record, plan: int) -> bool:
    """Whether a request runs on its device under a plan. One that is not in question may be sure of a place there."""
    if demand.slot != NOT_IN_QUESTION:
        return bool(plan >> demand.slot & 1)
    return bool(demand.outside < request.penalty and demand.outside <= demand.value)


@kernel
def _has_many_requests(user: Record) -> bool:
    """Their values then decide which of them are in question."""
    return bool(user.last - user.first > MARKET.in_question)


@kernel
def best_plan(rounds: Rounds, number: int) -> int:
    """The requests that user ``number`` keeps on its device. All that the plan leaves out have their true values."""
    market, user = rounds.market, rounds.idle.users[number]
    if _has_many_requests(user) or not market.plans.questioned[number]:
        list_plans(rounds.idle, market.demands, market.plans, number, NO_REQUEST)
    while True:
        plan, rests_on_a_bound = value_plans(market.demands, market.plans, number), False
        for index in range(user.first, user.last):
            if not (rounds.drafts[index].is_valued or stays(rounds.idle.requests[index], market.demands[index], plan)):
                _value(rounds, index)
                rests_on_a_bound = True
        if not rests_on_a_bound:
            return plan


@kernel
def device_cost_of(rounds: Rounds, number: int, plan: int) -> float:
    """The estimate of ``price.devices``. It counts every request that is sure of a place, though some may leave."""
    user, cost = rounds.idle.users[number], rounds.market.plans.cost[number, plan]
    for index in range(user.first, user.last):
        request, demand = rounds.idle.requests[index], rounds.market.demands[index]
        if demand.outside < request.penalty and not stays(request, demand, plan):
            cost -= demand.outside
    return float(cost)


@kernel
def draft(rounds: Rounds, number: int) -> tuple[int, float, int]:
    """Return the cheapest plan of user ``number``, its cost with its dual cost, and how many requests it rejects."""
    market, user, rejected = rounds.market, rounds.idle.users[number], 0
    for index in range(user.first, user.last):
        if rounds.drafts[index].place != NO_WALK or _has_many_requests(user):
            _value(rounds, index)
        else:
            _bound_value(rounds, rounds.idle.requests[index])
    plan = best_plan(rounds, number)
    priced = device_cost_of(rounds, number, plan)
    for index in range(user.first, user.last):
        request, demand = rounds.idle.requests[index], market.demands[index]
        rounds.drafts[index].place = NO_WALK
        if stays(request, demand, plan):
            continue
        priced += demand.value
        if demand.value < request.penalty:
            rounds.drafts[index].place = cheapest_place(market.candidates, index)
        else:
            rejected += 1
    return plan, priced, rejected


@kernel
def add_demand(rounds: Rounds, user: Record, load: Array) -> None:
    """Add what the user's draft takes to an amount for each shared resource."""
    for index in range(user.first, user.last):
        if rounds.drafts[index].place != NO_WALK:
            add_load(listed_option(rounds.market.candidates, index, rounds.drafts[index].place), load)
