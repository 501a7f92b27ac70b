"""One solver on one instance."""

from functools import cache
from typing import Any, NamedTuple

from baselines import lower_bound
from jcora._solvers import Solver, find_solver
from mec_env import Instance, Scenario, generate

Row = dict[str, Any]
BOUND = "bound"  # not a solver, but computed and kept like one
MEASURES = ("cost", "rejected", "energy_j", "money")


class Case(NamedTuple):
    """An instance, or the scenario and seed that give it."""

    name: str
    source: Instance | Scenario
    seed: int = 0
    bound: float | None = None  # if it is already known

    def instance(self) -> Instance:
        return self.source if isinstance(self.source, Instance) else generate(self.source, self.seed)


class Cell(NamedTuple):
    case: Case
    solver: str
    fingerprint: str  # of an agent's weights
    time_limit: float | None
    allocator: str | None

    def row(self, **values: Any) -> Row:
        return {"instance": self.case.name, "solver": self.solver, **values}


@cache
def _solver(name: str, fingerprint: str) -> Solver:
    """Loaded once in each process, and again if the weights change under a long-lived worker."""
    return find_solver(name)


def run_cell(cell: Cell) -> Row:
    """The evaluator's scores, or the ``error`` that stopped the solver."""
    try:
        instance = cell.case.instance()
        if cell.solver == BOUND:
            return cell.row(lower_bound=lower_bound(instance))
        result = _solver(cell.solver, cell.fingerprint)(
            instance, cell.time_limit, cell.case.seed, cell.allocator
        )
    except (Exception, SystemExit) as error:
        return cell.row(error=f"{type(error).__name__}: {error}")
    return cell.row(
        **{name: getattr(result.report, name) for name in MEASURES},
        requests=instance.num_requests,
        seconds=result.seconds,
        lower_bound=result.lower_bound,
        warnings="; ".join(result.warnings),
    )
