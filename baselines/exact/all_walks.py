"""Every walk of every request of a small instance."""

from typing import NamedTuple

import numpy as np

from baselines.lagrangian.shortest_path import step_at_full_clock
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger
from mec_env.core.options import Option, lay_out_walk, new_options, option_at
from mec_env.core.walks import new_walk, stands_at, step_count

MOST_REQUESTS, MOST_WALKS = 24, 4000
_MOST_STEPS = 100 * MOST_WALKS  # since a search may meet many dead ends and few walks


class Walks(NamedTuple):
    """Request ``r`` has rows ``start[r]`` to ``start[r + 1]``."""

    start: Array
    options: Option
    slopes: Array  # (walks, stages), and
    at_zero: Array  # for each walk: the line that ``tangents`` lays under its cost


@kernel
def _list(ledger: Ledger, walk: Array, walks: Walks) -> bool:
    """List the walks that could meet their deadlines at full clocks. Return whether there was room for all."""
    found = steps = 0
    for index in range(len(ledger.requests)):
        request, depth = ledger.requests[index], 0
        walk[0].tried = 0
        while depth >= 0:
            steps += 1
            if found == MOST_WALKS or steps == _MOST_STEPS:
                return False
            if walk[depth].tried == step_count(ledger, stands_at(request, walk, depth)):
                depth -= 1
            elif not step_at_full_clock(ledger, request, walk, depth):
                continue
            elif depth + 1 < request.length:
                depth += 1
                walk[depth].tried = 0
            else:
                lay_out_walk(ledger, request, walk, option_at(walks.options, found))
                found += 1
        walks.start[index + 1] = found
    return True


def list_all_walks(ledger: Ledger) -> Walks | None:
    """``None`` if the instance is too large to search."""
    if len(ledger.requests) > MOST_REQUESTS:
        return None
    start, options = np.zeros(len(ledger.requests) + 1, np.int64), new_options(ledger, MOST_WALKS)
    walks = Walks(start, options, np.zeros(options.uses.shape), np.zeros(MOST_WALKS))
    return walks if _list(ledger, new_walk(), walks) else None
