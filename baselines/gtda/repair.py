"""``gtda-repair``: GTDA, but a chain that Algorithm 2 would reject is first tried on any walk with room."""

import math

from baselines.gtda.algorithm_1 import algorithm_1
from baselines.gtda.algorithm_2 import Estimates, place_functions
from baselines.gtda.one_request import rank
from baselines.result import Answer, Job
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import OFFLOAD, REJECT, Ledger
from mec_env.core.options import book_request, held_by, lay_out_walk
from mec_env.core.search import ANY_SERVER, Search, complete, new_search

_ATTEMPTS = 4096  # placements tried for one chain, so that a dense network cannot stall a move


@kernel
def place_on_any_walk(ledger: Ledger, search: Search, request: Record, attempts: int) -> bool:
    """Offload and book a request at its least clocks, if a walk has room: at home, or else by Algorithm 2's rank."""
    for server in range(len(ledger.servers)):
        search.rank[server] = rank(ledger, server)
    if not complete(ledger, search, request, 0, ANY_SERVER, attempts):
        return False
    lay_out_walk(ledger, request, search.walk, held_by(ledger, request))
    request.mode = OFFLOAD
    book_request(ledger, request, 1.0)
    return True


@kernel
def _retry_rejected(ledger: Ledger, search: Search, smallest_first: Array) -> None:
    for index in smallest_first:
        request = ledger.requests[index]
        if request.mode == REJECT and request.need < math.inf:
            place_on_any_walk(ledger, search, request, _ATTEMPTS)


def gtda_repair(job: Job) -> Answer:
    search = new_search(job.instance.num_servers)

    def place_and_repair(ledger: Ledger, estimates: Estimates) -> None:
        place_functions(ledger, estimates)
        _retry_rejected(ledger, search, estimates.smallest_first)

    return algorithm_1(job, place_and_repair)
