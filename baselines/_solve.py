"""One entry point for every solver."""

from collections.abc import Callable
from functools import cache

from baselines._gtda import gtda
from baselines._home_only import gojra, hoda
from baselines._price import price
from baselines._result import Answer, Job, Result, Timer, scored
from baselines._rules import random_policy
from baselines._slave import check_allocator
from mec_env import Instance, generate
from mec_env._errors import unknown
from mec_env._seeds import check_seed


def _exact(job: Job) -> Answer:
    from baselines._exact.solver import exact  # SciPy is slow to import, and environments never need it

    return exact(job)


# Each solver, with its default allocator.
_SOLVERS: dict[str, tuple[Callable[[Job], Answer], str]] = {
    "gtda": (gtda, "cvxpy"),
    "gojra": (gojra, "cvxpy"),
    "hoda": (hoda, "cvxpy"),
    "price": (price, "native"),
    "exact": (_exact, "native"),
    "random": (random_policy, "native"),
}
SOLVERS = tuple(_SOLVERS)


def solve(
    instance: Instance,
    solver: str = "gtda",
    time_limit: float | None = None,
    seed: int = 0,
    allocator: str | None = None,
) -> Result:
    """Solve ``instance``. The solution is always feasible, and the evaluator scores it.

    Args:
        solver: one of ``SOLVERS``.
        time_limit: seconds, after which a solver that iterates returns its best so far.
        seed: for solvers that draw random numbers.
        allocator: ``"native"`` or ``"cvxpy"`` for the slave problem. The paper's algorithms default
            to ``"cvxpy"``, as in the paper, and the others to ``"native"``.
    """
    if solver not in _SOLVERS:
        raise unknown("solver", solver, _SOLVERS)
    allocator = check_allocator(_SOLVERS[solver][1] if allocator is None else allocator)
    seed, limit = check_seed(seed), Timer(time_limit).limit
    warm_up(solver, allocator)
    timer = Timer(limit)
    return scored(instance, _SOLVERS[solver][0](Job(instance, timer, seed, allocator)), timer)


def lower_bound(instance: Instance, time_limit: float | None = None) -> float:
    """A cost that no feasible solution goes below, from pricing server capacity. It is valid whenever it stops."""
    from baselines._exact.solver import bound_alone

    return bound_alone(instance, Timer(time_limit))


@cache
def warm_up(solver: str, allocator: str) -> None:
    """Import and compile on a small crowded instance, so that neither counts as a solver's time."""
    instance = generate(
        cells=2, users_per_cell=1, requests_per_user=3, server_capacity_hz=4e8, device_capacity_hz=4e8
    )
    _SOLVERS[solver][0](Job(instance, Timer(), 0, allocator))
