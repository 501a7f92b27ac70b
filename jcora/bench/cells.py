"""One solver on one instance."""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from baselines import lower_bound
from baselines.unavoidable import unavoidable_rejections
from jcora.bench.metrics import SOLUTION, packed
from jcora.methods.lookup import CODE, Options, Solver, find_with_constraint, fingerprint
from jcora.methods.users_code import forget_modules, running_users_code
from jcora.reports.delays import DELAYS, packed_delays
from jcora.reports.latency import latency_facts
from jcora.reports.rows import BOUND, Row
from mec_env import InputError, Instance
from mec_env.problem.digest import digest
from mec_env.progress import heartbeat

ClassValues = tuple[float, ...]  # the deadline, the penalty and the cost of delay
MEASURES = ("cost", "served_cost", "penalty_cost", "rejected", "energy_j", "money")
FLAGS = ("hindsight", "cut_short", "overran")


@dataclass(frozen=True)
class Case:
    name: str
    digest: str
    seed: int  # for the solvers
    draw: str  # the same for instances that are not independent of each other
    instance: Instance = field(compare=False)
    bound: float | None = None  # if it is already known,
    unavoidable: int = 0  # and then the rejections that no solution avoids
    point: str = ""  # the values of the settings that a benchmark varies
    class_names: dict[ClassValues, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, name: str, instance: Instance, seed: int, draw: str | None = None) -> "Case":
        own = digest(instance)
        return cls(name, own, seed, draw or own, instance)


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of the table: a label, what it stands for, and the benchmark's options if it plays an environment."""

    label: str
    given: Any
    fingerprint: str = ""  # of the agent's weights or the user's module
    options: Options = field(default_factory=dict)
    constraint: str = ""  # where it could keep one of the user's own

    @property
    def portable(self) -> bool:
        """Whether another process can make it from names."""
        return all(isinstance(each, str) for each in (self.given, *self.options.values()))


class Cell(NamedTuple):
    case: Case
    entry: Entry
    time_limit: float | None
    allocator: str | None
    sweep: str  # differs for each run of a benchmark
    code: str = CODE
    keeps_solution: bool = False  # for the user's metrics
    keeps_delays: bool = False

    @property
    def solver(self) -> str:
        return self.entry.label

    def row(self, **values: Any) -> Row:
        return {"instance": self.case.name, "solver": self.solver, **values}


class _Loaded:
    """This process's solvers. Each sweep loads them anew, since a worker outlives edits."""

    def __init__(self) -> None:
        self._lock, self._sweep = threading.Lock(), ""
        self._entries: dict[str, tuple[Solver, Entry]] = {}

    def get(self, entry: Entry, sweep: str) -> tuple[Solver, Entry]:
        """The solver, and the entry with the fingerprint that it has here and the options that bear on it."""
        with self._lock:
            if sweep != self._sweep:
                names = [each.given for _, each in self._entries.values() if isinstance(each.given, str)]
                forget_modules({name.partition(":")[0] for name in names})
                self._sweep, self._entries = sweep, {}
            if entry.label not in self._entries:
                solver, plays, constraint = find_with_constraint(entry.given, entry.options)
                options = entry.options if plays else {}
                found = Entry(entry.label, entry.given, fingerprint(entry.given), options, constraint)
                self._entries[entry.label] = solver, found
            return self._entries[entry.label]


LOADED = _Loaded()


def _solve(cell: Cell) -> Row:
    instance = cell.case.instance
    if cell.code != CODE:
        raise InputError("the worker runs another version of JCORA; install the same one and restart it")
    if cell.solver == BOUND:
        return cell.row(lower_bound=lower_bound(instance), unavoidable=unavoidable_rejections(instance))
    solver, loaded = LOADED.get(cell.entry, cell.sweep)
    if loaded.fingerprint != cell.entry.fingerprint:
        raise InputError("the worker has another version of this solver's file")
    with running_users_code():
        result = solver(instance, cell.time_limit, cell.case.seed, cell.allocator)
    if not np.isfinite([getattr(result.report, name) for name in MEASURES]).all():
        raise InputError("the solution's cost overflows")
    return cell.row(
        **{name: getattr(result.report, name) for name in MEASURES},
        **({"dropped": result.report.dropped} if instance.queues else {}),
        **latency_facts(result.report),
        offloaded_bits=result.report.offloaded_bits,
        server_use=float(result.report.server_load_hz.sum() / instance.servers["capacity_hz"].sum()),
        requests=len(result.report.request_cost),
        seconds=result.seconds,
        lower_bound=result.lower_bound,
        warnings="; ".join(result.warnings),
        **{name: getattr(result, name) for name in (*FLAGS, "replaced")},
        **({DELAYS: packed_delays(result.report.delay_s)} if cell.keeps_delays else {}),
        **({SOLUTION: packed(result.solution)} if cell.keeps_solution else {}),
    )


def run_cell(cell: Cell) -> Row:
    """The evaluator's scores, or the ``error`` that stopped the solver."""
    try:
        with heartbeat(cell.solver, show=False):  # the sweep has one bar for all
            return _solve(cell)
    except (Exception, SystemExit) as error:
        return cell.row(error=f"{type(error).__name__}: {error}")
