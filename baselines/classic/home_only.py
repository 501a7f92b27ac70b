"""GOJRA and HODA, the paper's baselines. Both use only the home server."""

import math
from collections.abc import Callable

import numpy as np

from baselines.gtda.algorithm_1 import savings
from baselines.gtda.algorithm_2 import equal_clocks, fall_back
from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import keep_local_what_fits, most_that_fit
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.convert import ledger_of
from mec_env.core.ledger import FASTEST, LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.options import book_uses, held_by, retrace, start_offload, uses_of
from mec_env.core.walks import new_walk

Chooser = Callable[[Array, Array, float], Array]  # from requests' sizes and gains, and the room, to a mask


def gojra(job: Job) -> Answer:
    """Fill each server with as many requests as fit, whatever they gain."""
    return _home_only(job, lambda sizes, _, room: most_that_fit(sizes, sizes, room))


def hoda(job: Job) -> Answer:
    """Offload the requests that gain, largest gain first, while they fit."""
    return _home_only(job, _largest_gain_first)


def _largest_gain_first(sizes: Array, gains: Array, room: float) -> Array:
    chosen = np.zeros(len(sizes), dtype=bool)
    for k in np.argsort(-gains, kind="stable"):
        if gains[k] > 0 and sizes[k] <= room:
            chosen[k] = True
            room -= sizes[k]
    return chosen


@kernel
def _lay_out_at_home(ledger: Ledger, walk: Array, clock: Array, sizes: Array) -> None:
    """Give every function its home server and its request's ``clock``. A size is their GHz; infinite if it cannot."""
    for request in ledger.requests:
        option = held_by(ledger, request)
        start_offload(ledger, request, option)
        for stage in option.uses[: request.length]:
            stage.resource, stage.amount = request.home, clock[request.number]
        retrace(ledger, request, walk, option)
        possible = option.head.time_s > 0 and clock[request.number] <= FASTEST
        sizes[request.number] = clock[request.number] * request.length if possible else math.inf


@kernel
def _book_beside_clocks(ledger: Ledger, chosen: Array, kept: Array) -> None:
    for place, index in enumerate(chosen):
        request = ledger.requests[index]
        beside_clocks = uses_of(held_by(ledger, request))[request.length :]
        kept[place] = book_uses(ledger, beside_clocks, 1.0)
        if not kept[place]:
            book_uses(ledger, beside_clocks, -1.0)


def _within_limits(ledger: Ledger, chosen: Array) -> Array:
    """Book all that each one uses but its clocks, in turn, and pass over those that find something full."""
    kept = np.ones(len(chosen), dtype=bool)
    _book_beside_clocks(ledger, chosen, kept)
    return np.asarray(chosen[kept])


def _home_only(job: Job, choose_more: Chooser) -> Answer:
    ledger, slave = ledger_of(job.instance), Slave(job.allocator)
    requests, mode = ledger.requests, ledger.requests["mode"]
    clock = equal_clocks(ledger, 0.0)
    sizes, gains = np.zeros(len(clock)), savings(ledger, clock)
    _lay_out_at_home(ledger, new_walk(), clock, sizes)
    keep_local_what_fits(ledger)
    overflow = mode == OFFLOAD
    mode[overflow] = REJECT  # until a server takes them
    for server in range(len(ledger.servers)):
        here, room = requests["home"] == server, ledger.capacity[server]
        first, more = np.flatnonzero(here & overflow), np.flatnonzero(here & (mode == LOCAL))
        first = _within_limits(ledger, first[most_that_fit(sizes[first], sizes[first], room)])
        more = more[choose_more(sizes[more], gains[more], max(room - sizes[first].sum(), 0.0))]
        more = _within_limits(ledger, more[np.argsort(-gains[more])])
        mode[first] = mode[more] = OFFLOAD
    for index in sorted(np.flatnonzero(mode == REJECT), key=sizes.__getitem__):
        fall_back(ledger, requests[index])
    return Answer(slave.conclude(job.instance, ledger), warnings=slave.warnings)
