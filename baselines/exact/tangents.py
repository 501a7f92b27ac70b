"""Each listed walk's cost, bounded by a line in its clocks, which gives its least priced cost in closed form."""

import math

from baselines.exact.all_walks import Walks
from baselines.lagrangian.linear_costs import set_pace
from baselines.lagrangian.shortest_path import Layers, price_at_best_speeds
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import measure_worth
from mec_env.core.costs import cost_of_delay
from mec_env.core.ledger import Ledger
from mec_env.core.options import delay_of, dual_cost, fixed_uses, option_at, running_cost, stages_of


@kernel
def _touch(ledger: Ledger, layers: Layers, walks: Walks) -> None:
    for index, request in enumerate(ledger.requests):
        for walk in range(walks.start[index], walks.start[index + 1]):
            option, walks.at_zero[walk] = option_at(walks.options, walk), math.inf
            if price_at_best_speeds(ledger, layers, request, option) == math.inf:
                continue
            walks.at_zero[walk] = running_cost(ledger, request, option)
            for place, stage in enumerate(layers.stages[: option.head.stages]):
                stage.price = 0.0
                measure_worth(stage)
                walks.slopes[walk, place] = stage.worth * stage.work / stage.speed**2
                walks.at_zero[walk] -= walks.slopes[walk, place] * stage.speed


def lay_tangents(ledger: Ledger, layers: Layers, walks: Walks, price: Array) -> None:
    """They touch at each walk's best speeds for ``price``. The cost is convex, so they are below it at any speeds.

    A walk that has no speeds gets an infinite height.
    """
    layers.price[:] = price
    _touch(ledger, layers, walks)


@kernel
def priced_line(ledger: Ledger, walks: Walks, request: Record, walk: int, price: Array) -> float:
    """A lower bound on the walk's cost and dual cost. Its option gets the speeds that give it."""
    option = option_at(walks.options, walk)
    for place, stage in enumerate(stages_of(option)):
        stage.rate = math.sqrt(walks.slopes[walk, place] + price[stage.resource])
    roots, _, held_cost = set_pace(ledger, request, option, math.sqrt(request.delay_cost))
    value = walks.at_zero[walk] + option.head.pace * roots + held_cost + dual_cost(fixed_uses(option), price)
    option.head.priced = value + cost_of_delay(request, delay_of(request, option)) if request.delay_cost else value
    return float(option.head.priced)
