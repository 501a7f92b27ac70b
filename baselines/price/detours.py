"""Where memory or links have limits, a chain may do best to begin at home and then move: its data shrinks as it goes.

The environment's walks put as much as they can on one server, so ``price`` tries these as well.
"""

from baselines.gtda.one_request import propose
from mec_env.aliases import Record
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.offers import Offers, close_all, offer_found_walk, quote
from mec_env.core.resources import has_limits
from mec_env.core.tables import Ledger
from mec_env.core.walks import extend


@inline_kernel
def cuts_of(ledger: Ledger, request: Record) -> int:
    """How many ways there are to part a chain between its home and another server. Cut 0 is the usual walk."""
    return int(request.length if has_limits(ledger) else 1)


@kernel
def _propose_cut(ledger: Ledger, offers: Offers, cut: int) -> None:
    """For each other server, offer the walk that runs ``cut`` functions at home and the rest there, if it fits."""
    request, walk = ledger.requests[offers.question[0].request], offers.search.walk
    close_all(offers)
    for server in range(len(ledger.servers)):
        fits = ledger.hops[request.home, server] == 1
        for depth in range(request.length):
            fits = fits and extend(ledger, request, walk, depth, request.home if depth < cut else server)
        if fits:
            offer_found_walk(offers, request, server)


@kernel
def offer_cut(ledger: Ledger, offers: Offers, cut: int) -> None:
    if cut:
        _propose_cut(ledger, offers, cut)
    else:
        propose(ledger, offers)
    quote(ledger, offers)
