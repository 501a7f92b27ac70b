"""GOJRA and HODA, the paper's baselines. Both use only the home server."""

import numpy as np

from baselines.gtda.algorithm_1 import estimate_clocks, savings
from baselines.gtda.algorithm_2 import fall_back
from baselines.gtda.slave_problem import allocate_all
from baselines.gtda.step_0 import most_that_fit, step_zero
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.core.convert import solution_of, tables_of
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT
from mec_env.core.walks import FASTEST


def gojra(job: Job) -> Answer:
    """Fill each server with as many requests as fit, whatever they gain."""
    return _home_only(job, selective=False)


def hoda(job: Job) -> Answer:
    """Offload the requests that gain, largest gain first, while they fit."""
    return _home_only(job, selective=True)


def _largest_gain_first(sizes: Array, gains: Array, room: float) -> Array:
    chosen = np.zeros(len(sizes), dtype=bool)
    for k in np.argsort(-gains, kind="stable"):
        chosen[k] = gains[k] > 0 and sizes[k] <= room
        room -= sizes[k] if chosen[k] else 0
    return chosen


def _home_only(job: Job, selective: bool) -> Answer:
    t = tables_of(job.instance)
    requests, mode = t.requests, t.requests["mode"]
    owner = np.repeat(np.arange(len(requests)), requests["length"])
    clock = estimate_clocks(t, np.zeros(len(requests)))
    t.functions["server"], t.functions["clock"] = requests["home"][owner], clock[owner]
    missing = np.bincount(owner, ~t.library[t.functions["server"], t.functions["kind"]], len(requests))
    sizes = np.where((missing > 0) | (clock > FASTEST), np.inf, clock * requests["length"])
    gains = savings(t, clock)
    step_zero(t)
    overflow = mode == OFFLOAD
    mode[overflow] = REJECT
    for server, room in enumerate(t.servers["capacity"]):
        here = requests["home"] == server
        first, more = np.flatnonzero(here & overflow), np.flatnonzero(here & (mode == LOCAL))
        first = first[most_that_fit(sizes[first], sizes[first], room)]
        room = max(room - sizes[first].sum(), 0.0)
        chosen = (
            _largest_gain_first(sizes[more], gains[more], room)
            if selective
            else most_that_fit(sizes[more], sizes[more], room)
        )
        mode[first] = mode[more[chosen]] = OFFLOAD
    for r in sorted(np.flatnonzero(mode == REJECT), key=sizes.__getitem__):
        fall_back(t, requests[r])
    warnings = allocate_all(t, job.allocator)
    return Answer(solution_of(job.instance, t), warnings=warnings)
