"""``descent``: local search on the paper's x."""

import itertools
from collections.abc import Iterator

import numpy as np

from baselines.classic.search_space import SearchSpace
from baselines.result import Answer, Job

_NEAR_THE_MARGIN = 16  # offloaded requests that gain least, and local ones that would gain most


def _flips(space: SearchSpace) -> Iterator[list[int]]:
    return ([request] for request in space.by_gain.tolist())


def _swaps(space: SearchSpace) -> Iterator[list[int]]:
    """Full servers take a request only in place of another: one of the same user, or one near the margin."""
    for first, last in itertools.pairwise(space.instance.request_start.tolist()):
        for one, other in itertools.combinations(range(first, last), 2):
            if space.best_x[one] != space.best_x[other]:
                yield [one, other]
    offloaded = space.best_x[space.by_gain]
    worst, best = space.by_gain[offloaded][-_NEAR_THE_MARGIN:], space.by_gain[~offloaded][:_NEAR_THE_MARGIN]
    for leaving, staying in itertools.product(best.tolist(), worst[::-1].tolist()):
        if space.best_x[staying] and not space.best_x[leaving]:
            yield [leaving, staying]


def descent(job: Job) -> Answer:
    """Flip one request at a time, those that gain most for each GHz first, and then swap two, until neither gains."""
    space, before = SearchSpace(job), np.inf
    while space.best_cost < before:
        before = space.best_cost
        for move in itertools.chain(_flips(space), _swaps(space)):
            if job.timer.left <= 0:
                return space.answer(cut_short=True)
            x = space.best_x.copy()
            x[move] = ~x[move]
            space.cost(x)
    return space.answer(cut_short=False)
