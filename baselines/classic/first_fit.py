"""A placement for the paper's x that holds more than Algorithm 2 does: first fit, at the least clocks.

Algorithm 2 reserves equal clocks, with an allowance for hops that most chains never take. First fit reserves only the
least clocks that meet the deadline, and takes any walk that has room for them.
"""

import math

import numpy as np

from baselines.gtda.inner_loop import GtdaLoop
from baselines.gtda.repair import place_on_any_walk
from baselines.gtda.slave_problem import Slave
from mec_env import Instance
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.convert import ledger_of
from mec_env.core.ledger import LOCAL, REJECT, UNDECIDED, Ledger, fits_on_device, release_all
from mec_env.core.options import book_request, cost_of, held_by, lay_out_local
from mec_env.core.search import Search, new_search

_ATTEMPTS = 256  # placements tried for one chain


@kernel
def _keep_on_device(ledger: Ledger, request: Record) -> bool:
    kept = fits_on_device(ledger, request) and request.local_cost <= request.penalty
    if kept:
        request.mode = LOCAL
        lay_out_local(ledger, request, held_by(ledger, request))
        book_request(ledger, request, 1.0)
    return bool(kept)


@kernel
def _offload(ledger: Ledger, search: Search, request: Record) -> bool:
    if request.need == math.inf or not place_on_any_walk(ledger, search, request, _ATTEMPTS):
        return False
    if cost_of(ledger, request, held_by(ledger, request)) <= request.penalty:
        return True
    book_request(ledger, request, -1.0)
    return False


@kernel
def _place_in_order(ledger: Ledger, search: Search, offload: Array, smallest_first: Array, order: Array) -> int:
    """Return how many requests are rejected."""
    release_all(ledger)
    for index in smallest_first:
        ledger.requests[index].mode = UNDECIDED
        if not offload[index]:
            _keep_on_device(ledger, ledger.requests[index])
    rejected = 0
    for index in order:
        request = ledger.requests[index]
        if request.mode == UNDECIDED and not (_offload(ledger, search, request) or _keep_on_device(ledger, request)):
            request.mode = REJECT
            rejected += 1
    return rejected


@allocating_kernel
def _first_fit(ledger: Ledger, search: Search, offload: Array, smallest_first: Array) -> None:
    """Largest first packs best. If that rejects a request, smallest first may serve more."""
    largest_first = smallest_first[::-1].copy()
    rejected = _place_in_order(ledger, search, offload, smallest_first, largest_first)
    if rejected and _place_in_order(ledger, search, offload, smallest_first, smallest_first) >= rejected:
        _place_in_order(ledger, search, offload, smallest_first, largest_first)


class FirstFit:
    """Places any x in one ledger. A request that fits nowhere as asked takes the other mode, or is rejected."""

    def __init__(self, instance: Instance) -> None:
        self.ledger, self._search = ledger_of(instance), new_search(instance.num_servers)
        self._smallest_first = np.argsort(self.ledger.requests["local_least"], kind="stable")

    def place(self, offload: Array) -> None:
        _first_fit(self.ledger, self._search, np.ascontiguousarray(offload, bool), self._smallest_first)


class FirstFitLoop(GtdaLoop):
    """An inner loop for ``JCORA-Batch-v0`` that places as ``descent`` and ``genetic`` do, and not by Algorithm 2.

    Chains take their least clocks on any walk that has room, so the servers hold more of them.
    """

    def _place(self, instance: Instance, offload: Array, slave: Slave) -> Ledger:
        first_fit = FirstFit(instance)
        first_fit.place(offload)
        slave.solve(first_fit.ledger)
        return first_fit.ledger
