"""The market: every undecided request with its candidates, and every device with its plans."""

from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.linear_costs import Prices, new_prices, price_option, set_rates, still_fits
from baselines.lagrangian.shortlists import Shortlists, discard, listed_option, new_shortlists
from baselines.price.devices import DEMAND, Plans, list_plans, new_plans
from baselines.price.parameters import MARKET
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.convert import used_rows
from mec_env.core.costs import server_costs_at_deadline
from mec_env.core.episode import NO_REQUEST
from mec_env.core.ledger import FASTEST, UNDECIDED, Ledger, has_other_resources
from mec_env.core.options import stages_of
from mec_env.core.penalties import typical_penalty

WALKS = 8  # on each request's list
NO_SEARCH = -1.0  # in place of a perturbation
_LEAST_STIFFNESS = 1e-9  # of a rejection, for a GHz


class Market(NamedTuple):
    demands: Array  # for each request
    candidates: Shortlists
    plans: Plans
    prices: Prices
    path_search: PathSearch


def new_market(ledger: Ledger) -> Market:
    requests = used_rows(ledger)[0]
    candidates = new_shortlists(ledger, len(requests), WALKS)
    return Market(
        np.zeros(len(requests), DEMAND),
        candidates,
        new_plans(ledger),
        new_prices(ledger),
        new_path_search(ledger, WALKS),
    )


def stiffness_terms(ledger: Ledger) -> tuple[float, float]:
    """What a typical function's money rises by with its clock, and a floor. The prices so far add a third term."""
    requests = used_rows(ledger)[0]
    able = requests[requests["need"] < np.inf]
    slopes = server_costs_at_deadline(ledger, able) / (2 * able["length"])
    floor = _LEAST_STIFFNESS * (typical_penalty(ledger) or 1.0)
    money = min(np.median(slopes), requests["penalty"].max()) if len(able) else 0.0
    return float(money), floor


@kernel
def value_request(ledger: Ledger, market: Market, index: int) -> float:
    """Price a request's candidates. Its value is the least of those and its outside cost."""
    request, demand, candidates = ledger.requests[index], market.demands[index], market.candidates
    demand.value = demand.outside
    for place in range(candidates.listed[index]):
        priced = price_option(ledger, market.prices, request, listed_option(candidates, index, place))
        demand.value = min(demand.value, priced)
    return float(demand.value)


@kernel
def _thin(candidates: Shortlists, index: int, kept: int) -> None:
    """Discard the dearest."""
    while candidates.listed[index] > kept:
        heads, dearest = candidates.options.head[index], 0
        for place in range(candidates.listed[index]):
            if heads[place].priced > heads[dearest].priced:
                dearest = place
        discard(candidates, index, dearest)


@kernel
def refresh_candidates(ledger: Ledger, market: Market, index: int, perturbation: float) -> None:
    """Drop the candidates that no longer fit. Look for others if few are left, or a ``perturbation`` is given."""
    request, demand, candidates = ledger.requests[index], market.demands[index], market.candidates
    before = candidates.listed[index]
    for place in range(before - 1, -1, -1):
        option = listed_option(candidates, index, place)
        roomy = not has_other_resources(ledger)  # then it fits if each of its servers could hold it all
        for stage in stages_of(option):
            roomy &= min(ledger.free[stage.resource], FASTEST) * option.head.time_s >= request.roots**2
        if not (roomy or still_fits(ledger, option)):
            discard(candidates, index, place)
    few_left = candidates.listed[index] < min(before, 2)
    if not demand.has_no_walk and (perturbation != NO_SEARCH or few_left):
        value_request(ledger, market, index)
        _thin(candidates, index, MARKET.kept_candidates)
        find_candidates(ledger, market.prices, market.path_search, request, candidates, index, max(perturbation, 0.0))
        demand.has_no_walk = not candidates.listed[index]


@kernel
def review_user(ledger: Ledger, market: Market, number: int, asked: int) -> None:
    """List a user's plans anew, by what its undecided requests would pay off the device."""
    user = ledger.users[number]
    for index in range(user.first, user.last):
        if ledger.requests[index].mode == UNDECIDED:
            market.demands[index].outside = ledger.requests[index].penalty
            value_request(ledger, market, index)
    list_plans(ledger, market.demands, market.plans, number, asked)


@kernel
def refresh_all_candidates(ledger: Ledger, market: Market, perturbation: float) -> None:
    set_rates(ledger, market.prices)
    for number in range(len(ledger.users)):
        user = ledger.users[number]
        for index in range(user.first, user.last):
            request, demand = ledger.requests[index], market.demands[index]
            if request.mode != UNDECIDED:
                continue
            stays = (
                perturbation < MARKET.staying_perturbation
                and demand.leaves < MARKET.staying_probability
                and demand.value > MARKET.staying_cost_ratio * request.local_cost
            )
            if stays:  # it needs only to know about what leaving would cost
                _thin(market.candidates, index, MARKET.kept_if_staying)
            refresh_candidates(ledger, market, index, NO_SEARCH if stays else perturbation)
        prices_change_its_plans = market.plans.questioned[number] == MARKET.in_question
        if perturbation != NO_SEARCH or prices_change_its_plans:
            review_user(ledger, market, number, NO_REQUEST)
