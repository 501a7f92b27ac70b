"""One solver on one instance."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from baselines import lower_bound
from jcora._solvers import Solver, find_solver
from mec_env import Instance

Row = dict[str, Any]
BOUND = "bound"  # not a solver, but computed and kept like one
MEASURES = ("cost", "rejected", "energy_j", "money")


def digest(instance: Instance) -> str:
    """Of all that bears on costs, at single precision so that a platform's last bits do not show."""
    tables = [instance.servers, instance.links, instance.users, instance.requests, instance.functions]
    tables += [] if instance.arrivals is None else [instance.arrivals]
    columns = [table[name] for table in tables for name in table.dtype.names or () if name not in ("x_m", "y_m")]
    columns += [instance.library.ravel(), np.array([instance.theta_tx, instance.reject_penalty])]
    return hashlib.sha256(np.concatenate(columns).astype("<f4").tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Case:
    name: str
    digest: str
    seed: int  # for the solvers
    bound: float | None  # if it is already known
    instance: Instance = field(compare=False)

    @classmethod
    def of(cls, name: str, instance: Instance, seed: int, bound: float | None = None) -> "Case":
        return cls(name, digest(instance), seed, bound, instance)


class Cell(NamedTuple):
    case: Case
    solver: str
    fingerprint: str
    time_limit: float | None
    allocator: str | None

    def row(self, **values: Any) -> Row:
        return {"instance": self.case.name, "solver": self.solver, **values}


@cache
def _solver(name: str, fingerprint: str) -> Solver:
    """Loaded once in each process, and again if an agent's weights change under a long-lived worker."""
    return find_solver(name)


def run_cell(cell: Cell) -> Row:
    """The evaluator's scores, or the ``error`` that stopped the solver."""
    instance = cell.case.instance
    try:
        if cell.solver == BOUND:
            return cell.row(lower_bound=lower_bound(instance))
        result = _solver(cell.solver, cell.fingerprint)(instance, cell.time_limit, cell.case.seed, cell.allocator)
    except (Exception, SystemExit) as error:
        return cell.row(error=f"{type(error).__name__}: {error}")
    if not np.isfinite([getattr(result.report, name) for name in MEASURES]).all():
        return cell.row(error="the solution's cost overflows")
    return cell.row(
        **{name: getattr(result.report, name) for name in MEASURES},
        requests=len(result.report.request_cost),
        seconds=result.seconds,
        lower_bound=result.lower_bound,
        warnings="; ".join(result.warnings),
    )
