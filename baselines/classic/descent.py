"""``descent``: coordinate descent on the paper's x."""

from baselines.classic.search_space import SearchSpace
from baselines.result import Answer, Job


def descent(job: Job) -> Answer:
    """Flip one request at a time, those that gain most for each GHz first, until no flip lowers the cost."""
    space, before = SearchSpace(job), float("inf")
    while space.best_cost < before:
        before = space.best_cost
        for request in space.by_gain:
            if job.timer.left <= 0:
                return space.answer(cut_short=True)
            x = space.best_x.copy()
            x[request] = not x[request]
            space.cost(x)
    return space.answer(cut_short=False)
