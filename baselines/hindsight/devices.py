"""One device's cheapest schedule, when each of its requests has a cost off the device and a few ways to run on it."""

from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.core.tolerances import ROUNDING

OFF_DEVICE = -1
_MOST_STATES = 30_000


class Schedule(NamedTuple):
    cost: float
    ways: Array  # for each request, or OFF_DEVICE


def best_schedule(
    starts: Array, ends: Array, off: Array, costs: Array, loads: Array, capacity: float
) -> Schedule | None:
    """By dynamic programming over how the requests that are present run. ``None`` if those are too many ways.

    ``costs`` and ``loads`` have a row for each request, and a column for each way.
    """
    states, values = np.zeros((1, 0), np.int8), np.zeros(1)  # a column for each request of ``present``
    present, trail = np.zeros(0, np.int64), []
    loads = np.column_stack((loads, np.zeros(len(loads))))  # the last is that of OFF_DEVICE
    may_stay = costs.min(axis=1) < off
    for request in np.flatnonzero(may_stay).tolist():
        staying, parents = ends[present] > starts[request], np.arange(len(values))
        if not staying.all():  # of the states that now differ in nothing, the cheapest stands for all
            present, states = present[staying], states[:, staying]
            order = np.lexsort((values, *states.T))
            parents = order[np.append(True, np.diff(states[order], axis=0).any(axis=1))]
            states, values = states[parents], values[parents]
        # Whole costs are summed. Savings against a huge penalty would lose their digits.
        way_costs = np.append(costs[request], off[request])
        fitting = loads[present, states].sum(axis=1)[:, None] + loads[request] <= capacity * (1 + ROUNDING)
        before, ways = np.nonzero(fitting & (way_costs <= off[request]))
        if len(before) > _MOST_STATES:
            return None
        states, values = np.column_stack((states[before], ways.astype(np.int8))), values[before] + way_costs[ways]
        present = np.append(present, request)
        trail.append((request, parents[before], ways))
    chosen, state = np.full(len(off), OFF_DEVICE), int(values.argmin())
    for request, parents, ways in reversed(trail):
        chosen[request], state = ways[state] if ways[state] < costs.shape[1] else OFF_DEVICE, parents[state]
    return Schedule(float(off[~may_stay].sum() + values.min()), chosen)
