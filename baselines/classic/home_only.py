"""GOJRA and HODA, the paper's baselines. Both use only the home server."""

from collections.abc import Callable

import numpy as np

from baselines.gtda.algorithm_1 import savings
from baselines.gtda.algorithm_2 import equal_clocks, fall_back
from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import keep_local_what_fits, most_that_fit
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.core.convert import ledger_of
from mec_env.core.resources import SERVER_USES, book, book_along, has_other_resources
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.uplink import shares_uplink, uplink_has_room, uplink_of
from mec_env.core.walks import FASTEST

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


def _lay_out_at_home(ledger: Ledger, clock: Array) -> Array:
    """Give every function its home server and that clock. Return each request's GHz; infinite if it cannot."""
    requests, functions = ledger.requests, ledger.functions
    owner = np.repeat(np.arange(len(requests)), requests["length"])
    functions["server"], functions["clock"] = requests["home"][owner], clock[owner]
    missing = np.bincount(owner, ~ledger.library[functions["server"], functions["kind"]], len(requests))
    return np.where((missing > 0) | (clock > FASTEST), np.inf, clock * requests["length"])


def _within_limits(ledger: Ledger, chosen: Array) -> Array:
    """Book each one's memory and share of the uplink in turn, and pass over those that find either full."""
    kept = np.ones(len(chosen), dtype=bool)
    for k, request in enumerate(ledger.requests[chosen] if has_other_resources(ledger) else ()):
        had_room = [book_along(ledger, request, use, 1.0) for use in SERVER_USES]
        kept[k] = all(had_room) and uplink_has_room(ledger, request)
        if kept[k] and shares_uplink(ledger, request):
            book(ledger, uplink_of(ledger, request), request["share"])
        for use in () if kept[k] else SERVER_USES:
            book_along(ledger, request, use, -1.0)
    return np.asarray(chosen[kept])


def _home_only(job: Job, choose_more: Chooser) -> Answer:
    ledger, slave = ledger_of(job.instance), Slave(job.allocator)
    requests, mode = ledger.requests, ledger.requests["mode"]
    clock = equal_clocks(ledger, 0.0)
    sizes, gains = _lay_out_at_home(ledger, clock), savings(ledger, clock)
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
