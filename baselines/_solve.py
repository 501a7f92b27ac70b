"""One entry point for every solver."""

from collections.abc import Callable

from baselines._gtda import gtda
from baselines._result import Answer, Job, Result, Timer, scored
from baselines._rules import random_policy
from baselines._slave import check_allocator
from mec_env import Instance
from mec_env._errors import unknown
from mec_env._seeds import check_seed

# Each solver, with its default allocator.
_SOLVERS: dict[str, tuple[Callable[[Job], Answer], str]] = {
    "gtda": (gtda, "cvxpy"),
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
    function, default = _SOLVERS[solver]
    timer = Timer(time_limit)
    return scored(
        instance,
        function(Job(instance, timer, check_seed(seed), check_allocator(allocator or default))),
        timer,
    )
