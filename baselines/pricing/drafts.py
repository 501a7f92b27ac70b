"""A user's cheapest plan at the posted prices, whatever the others take."""

from baselines.lagrangian.candidate_search import find_candidates
from baselines.lagrangian.shortlists import Shortlists, listed_option
from baselines.price.devices import NOT_IN_QUESTION, list_plans, value_plans
from baselines.price.market import value_request
from baselines.price.parameters import MARKET
from baselines.pricing.tables import Rounds
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import NO_REQUEST
from mec_env.core.options import add_load, copy_option

NO_WALK = -1  # in place of a place in a list
# A search takes as long as pricing 40 walks. On validation seeds, longer lists and more searches lowered no cost.
WALKS = 4  # on each request's list
_ROUNDS_BETWEEN_SEARCHES = 8


@kernel
def cheapest_place(lists: Shortlists, owner: int) -> int:
    """Of a list whose options are priced."""
    heads, best = lists.options.head[owner], 0
    for place in range(1, lists.listed[owner]):
        if heads[place].priced < heads[best].priced:
            best = place
    return best


@kernel
def best_plan(rounds: Rounds, number: int) -> int:
    """The requests that user ``number`` keeps on its device, given what each would cost off it."""
    market, user = rounds.market, rounds.idle.users[number]
    values_change_its_plans = user.last - user.first > MARKET.in_question
    if values_change_its_plans or not market.plans.questioned[number]:
        list_plans(rounds.idle, market.demands, market.plans, number, NO_REQUEST)
    return value_plans(market.demands, market.plans, number)


@kernel
def stays(request: Record, demand: Record, plan: int) -> bool:
    """Whether a request runs on its device under a plan. One that is not in question may be sure of a place there."""
    if demand.slot != NOT_IN_QUESTION:
        return bool(plan >> demand.slot & 1)
    return bool(demand.outside < request.penalty and demand.outside <= demand.value)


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
def _value(rounds: Rounds, index: int) -> None:
    """Price a request's walks. Now and then it keeps only the cheapest, and looks for others."""
    market, request, played = rounds.market, rounds.idle.requests[index], rounds.progress[0].played
    demand, lists = market.demands[index], market.candidates
    demand.outside = request.penalty
    value_request(rounds.idle, market, index)
    if played and ((index + played) % _ROUNDS_BETWEEN_SEARCHES or not lists.listed[index]):
        return
    if lists.listed[index]:
        copy_option(listed_option(lists, index, cheapest_place(lists, index)), listed_option(lists, index, 0))
        lists.listed[index] = 1
    find_candidates(rounds.idle, market.prices, market.path_search, request, lists, index, 0.0)
    for head in lists.options.head[index, : lists.listed[index]]:
        demand.value = min(demand.value, head.priced)


@kernel
def draft(rounds: Rounds, number: int) -> tuple[int, float, int]:
    """Return the cheapest plan of user ``number``, its cost with its dual cost, and how many requests it rejects."""
    market, user, rejected = rounds.market, rounds.idle.users[number], 0
    for index in range(user.first, user.last):
        _value(rounds, index)
    plan = best_plan(rounds, number)
    priced = device_cost_of(rounds, number, plan)
    for index in range(user.first, user.last):
        request, demand = rounds.idle.requests[index], market.demands[index]
        rounds.scratch.wishes[index] = NO_WALK
        if stays(request, demand, plan):
            continue
        priced += demand.value
        if demand.value < request.penalty:
            rounds.scratch.wishes[index] = cheapest_place(market.candidates, index)
        else:
            rejected += 1
    return plan, priced, rejected


@kernel
def add_demand(rounds: Rounds, user: Record, load: Array) -> None:
    """Add what the user's draft takes to an amount for each shared resource."""
    for index in range(user.first, user.last):
        if rounds.scratch.wishes[index] != NO_WALK:
            add_load(listed_option(rounds.market.candidates, index, rounds.scratch.wishes[index]), load)
