"""Each request's options: rejection, a few clocks on its device, and walks that are cheap at some prices."""

import math

import numpy as np

from baselines.hindsight.loads import running_sums
from baselines.hindsight.parameters import HINDSIGHT
from baselines.hindsight.timeline import Timeline, most_on_device
from baselines.lagrangian.candidate_search import PathSearch, find_candidates, new_path_search
from baselines.lagrangian.linear_costs import (
    Prices,
    fit_speeds,
    hurry_speeds,
    new_prices,
    set_rates,
    stiffen_other_speeds,
)
from baselines.lagrangian.shortlists import Shortlists, append, has_walk, is_full, listed_option, new_shortlists
from baselines.lagrangian.user_subproblem import price_on_device
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import SMALLEST_WEIGHT, STAGE
from mec_env.core.costs import server_cost
from mec_env.core.ledger import Ledger
from mec_env.core.options import cost_of, lay_out_local, lay_out_rejection, stage_count, stages_of

# A device's GHz is priced at these multiples of what one costs at equal clocks. At the last, clocks are the least.
THRIFT = (0.0, 1.5, 6.0, 1e9)
_EQUAL_SHARES = (math.inf, 2.0, 1.0, 1.0)  # of its device: the most that a plan gives a request at each of those levels
REJECTION, FIRST_LOCAL, FIRST_WALK = 0, 1, 1 + len(THRIFT)  # places in a request's list
_LEAST_STIFFNESS = 1e-12
_ELASTIC_WALKS = 3  # in a round, for a request whose speeds follow the prices, so that later rounds have places left


def sharing_prices(ledger: Ledger, timeline: Timeline) -> Array:
    """For each request and level of thrift, the price of a GHz that keeps it to its share of a busy device.

    With a cost of delay, a request that pays ``price`` takes up to ``roots * sqrt(delay_cost / price)`` GHz. That can
    be the whole device at one level and next to nothing at the next.
    """
    requests = ledger.requests
    capacity = ledger.users["capacity"][requests["device"]]
    most_loads = np.minimum(np.outer(capacity / most_on_device(timeline), _EQUAL_SHARES), capacity[:, None])
    return np.asarray((requests["delay_cost"] * requests["roots"] ** 2)[:, None] / most_loads**2)


@kernel
def _list_basics(ledger: Ledger, lists: Shortlists, least_prices: Array, stages: Array) -> None:
    for index, request in enumerate(ledger.requests):
        lay_out_rejection(request, listed_option(lists, index, REJECTION))
        for level in range(len(THRIFT)):
            option = listed_option(lists, index, FIRST_LOCAL + level)
            price = THRIFT[level] * max(request.local_cost, SMALLEST_WEIGHT) / request.local_equal
            price_on_device(ledger, stages, request, max(price, least_prices[index, level]))
            lay_out_local(ledger, request, option)
            for depth, stage in enumerate(stages_of(option)):
                stage.amount = stages[depth].speed
            option.head.cost = cost_of(ledger, request, option)
        lists.listed[index] = FIRST_WALK


def list_basics(ledger: Ledger, least_prices: Array | float = 0.0) -> Shortlists:
    """With no walks yet. A plan needs local options that fit, but a bound needs the cheapest of all to be listed."""
    lists = new_shortlists(ledger, len(ledger.requests), FIRST_WALK + HINDSIGHT.walks)
    least_prices = np.full((len(ledger.requests), len(THRIFT)), least_prices)
    _list_basics(ledger, lists, least_prices, np.zeros(ledger.uses.shape[1], STAGE))
    return lists


@kernel
def _post_prices(ledger: Ledger, timeline: Timeline, price_sums: Array, request: Record, prices: Prices) -> float:
    """Those of the rows on which the request is present. Return the mean price of a server's clock."""
    since, until, mean_price = timeline.since[request.number], timeline.until[request.number], 0.0
    for resource in range(len(prices.price)):
        first = resource * timeline.peaks
        prices.price[resource] = max(price_sums[first + until] - price_sums[first + since], 0.0)
        mean_price += prices.price[resource] / len(ledger.servers) if resource < len(ledger.servers) else 0.0
    at_deadline = server_cost(ledger, request, request.home, request.work, request.work / request.compute_s)
    slope = min(at_deadline, request.penalty) / (2 * request.length)
    prices.stiffness[0] = slope + HINDSIGHT.stiffness * mean_price + _LEAST_STIFFNESS
    stiffen_other_speeds(ledger, prices)
    set_rates(ledger, prices)
    return mean_price


@kernel
def _list_walks(
    ledger: Ledger,
    timeline: Timeline,
    lists: Shortlists,
    price_sums: Array,
    prices: Prices,
    candidates: Shortlists,
    path_search: PathSearch,
) -> None:
    for index, request in enumerate(ledger.requests):
        if request.need == math.inf:
            continue
        mean_price, candidates.listed[0] = _post_prices(ledger, timeline, price_sums, request, prices), 0
        find_candidates(ledger, prices, path_search, request, candidates, 0, 0.0)
        for found in range(candidates.listed[0]):
            option = listed_option(candidates, 0, found)
            elastic = request.delay_cost > 0 or stage_count(request) > request.length
            unwanted = found >= _ELASTIC_WALKS if elastic else has_walk(lists, index, FIRST_WALK, request, option)
            if unwanted or is_full(lists, index):
                continue
            fit_speeds(ledger, option)
            if mean_price or not found:  # at no price, the others go round a full server at their least speeds
                hurry_speeds(ledger, prices, request, option)
            option.head.cost = cost_of(ledger, request, option)
            if option.head.cost < request.penalty:
                append(lists, index, option)


def add_walks(ledger: Ledger, timeline: Timeline, lists: Shortlists, price: Array) -> None:
    """Those that are cheap at a ``price`` for each row. The ledger is idle."""
    places = HINDSIGHT.walks_per_round
    scratch = new_prices(ledger), new_shortlists(ledger, 1, places), new_path_search(ledger, places)
    _list_walks(ledger, timeline, lists, running_sums(price), *scratch)
