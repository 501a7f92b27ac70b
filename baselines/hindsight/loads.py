"""The uses of listed options, as loads on the rows of a timeline."""

import numpy as np

from baselines.hindsight.timeline import Timeline
from baselines.lagrangian.shortlists import Shortlists, listed_option
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LOCAL
from mec_env.core.options import is_first_use, load_on, uses_of
from mec_env.core.records import record

LOAD = record(
    since=int,  # the rows that it loads,
    until=int,  # up to but not including this one; none if the entry is not needed
    amount=float,
)


@kernel
def _spread(timeline: Timeline, lists: Shortlists, loads: Array) -> None:
    for index in range(len(loads)):
        for place in range(lists.listed[index]):
            option, count = listed_option(lists, index, place), 0
            for which, use in enumerate(uses_of(option)):
                if not is_first_use(option, which):
                    continue
                load, first = loads[index, place, count], use.resource * timeline.peaks
                load.since, load.until = first + timeline.since[index], first + timeline.until[index]
                if option.head.mode == LOCAL:
                    load.since, load.until = timeline.device_since[index], timeline.device_until[index]
                load.amount, count = load_on(option, use.resource), count + 1


def loads_of(timeline: Timeline, lists: Shortlists) -> Array:
    """Of shape (requests, places, uses). An option's first entries have one load for each resource that it uses."""
    loads = np.zeros(lists.options.uses.shape, LOAD)
    _spread(timeline, lists, loads)
    return loads


def running_sums(price: Array) -> Array:
    """A unit on the rows from ``a`` up to ``b`` pays ``price_sums[b] - price_sums[a]``."""
    return np.append(0.0, price.cumsum())


def priced_options(lists: Shortlists, loads: Array, price: Array) -> Array:
    """Each option's cost with its dual cost; infinite where a request has no more."""
    price_sums = running_sums(price)
    dual_costs = loads["amount"] * (price_sums[loads["until"]] - price_sums[loads["since"]])
    return np.asarray(lists.options.head["cost"] + dual_costs.sum(axis=2))
