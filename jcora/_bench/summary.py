"""From one row for each solver and instance to one row for each solver."""

from collections.abc import Sequence

import numpy as np

from baselines._result import relative_gap
from jcora._bench.cells import BOUND, MEASURES, Case, Row
from jcora._statistics import estimate, relative_change

YARDSTICK = "gtda"
_TIE = 1e-6  # the evaluator's tolerance


def with_gaps(rows: Sequence[Row], cases: Sequence[Case]) -> list[Row]:
    """The solvers' rows, each with its instance's best ``bound`` and its ``gap`` to that."""
    bounds = {case.name: case.bound or 0.0 for case in cases}
    for row in rows:  # a solver may prove more than the Lagrangian bound does
        bounds[row["instance"]] = max(bounds[row["instance"]], row.get("lower_bound") or 0.0)
    joined = []
    for row in rows:
        if "error" in row:
            joined.append(row)
        elif row["solver"] != BOUND:
            gap = relative_gap(row["cost"], bounds[row["instance"]])
            own = {name: value for name, value in row.items() if name != "lower_bound"}
            joined.append({**own, "bound": bounds[row["instance"]], "gap": gap if gap < np.inf else None})
    return joined


def summarise(rows: Sequence[Row], solvers: Sequence[str]) -> list[Row]:
    """Means are over the instances that a solver finished; comparisons over those that both did."""
    done = {name: {r["instance"]: r for r in rows if r["solver"] == name and "error" not in r} for name in solvers}
    bounds = {row["instance"]: row["bound"] for row in rows if "bound" in row}
    total = len({row["instance"] for row in rows})
    return [
        {"solver": name, "instances": len(done[name]), "failed": total - len(done[name])}
        | _own(list(done[name].values()))
        | _paired(done[name], done.get(YARDSTICK, {}) if name != YARDSTICK else {})
        for name in solvers
    ] + [{"solver": BOUND, **estimate("cost", np.mean, np.array(list(bounds.values())))}]


def _own(rows: list[Row]) -> Row:
    summary: Row = estimate("cost", np.mean, np.array([row["cost"] for row in rows]))
    bounded = [row for row in rows if row["gap"] is not None]
    summary.update(estimate("gap", np.mean, np.array([row["gap"] for row in bounded])))
    worst = max(bounded, key=lambda row: row["gap"], default={})
    summary.update(worst_gap=worst.get("gap"), worst_instance=worst.get("instance"))
    for name in (*MEASURES[1:], "seconds"):
        summary[name] = float(np.mean([row[name] for row in rows])) if rows else None
    requests = sum(row["requests"] for row in rows)
    summary["decision_seconds"] = sum(row["seconds"] for row in rows) / requests if requests else None
    return summary


def _paired(own: dict[str, Row], other: dict[str, Row]) -> Row:
    both = [name for name in own if name in other]
    costs, others = (np.array([rows[name]["cost"] for name in both]) for rows in (own, other))
    wins = float(np.mean(costs < others * (1 - _TIE))) if both else None
    return {**estimate("vs_gtda", relative_change, costs, others), "win_rate": wins}
