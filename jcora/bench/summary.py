"""From one row for each solver and instance to one row for each solver."""

from collections.abc import Sequence

import numpy as np

from baselines.result import relative_gap
from jcora.bench.cells import BOUND, FLAGS, MEASURES, Case, Row
from jcora.intervals import estimate_change, estimate_mean

YARDSTICK, PLANNED = "gtda", "hindsight"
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


def summarise(
    rows: Sequence[Row],
    solvers: Sequence[str],
    online: bool = False,
    yardstick: str = YARDSTICK,
    planned: str | None = None,
) -> list[Row]:
    """A solver that failed on any instance gets no means: the hard instances would be missing from them.

    ``planned`` is the label of the ``hindsight`` solver, if it was run.
    """
    done = {name: [row for row in rows if row["solver"] == name and "error" not in row] for name in solvers}
    total = len({row["instance"] for row in rows})
    whole = {name: own if len(own) == total else [] for name, own in done.items()}
    bounds = list({row["instance"]: row["bound"] for row in rows if "bound" in row}.values())
    bound = estimate_mean("cost", bounds if len(bounds) == total else [])
    return [
        {"solver": name, "instances": len(done[name]), "failed": total - len(done[name])}
        | _flags(done[name])
        | {"adapted": online and name == yardstick}
        | _means(whole[name])
        | _paired(whole[name], whole.get(yardstick, []) if name != yardstick else [])
        | (_split(whole[name], whole[planned]) if planned else {})
        for name in solvers
    ] + [{"solver": BOUND, "hindsight": online, **bound}]


def _flags(rows: list[Row]) -> Row:
    counts = {name: sum(bool(row.get(name)) for row in rows) for name in FLAGS}
    return {**counts, "hindsight": counts["hindsight"] > 0}


def _means(rows: list[Row]) -> Row:
    summary: Row = estimate_mean("cost", [row["cost"] for row in rows])
    bounded = rows if all(row["gap"] is not None for row in rows) else []
    summary.update(estimate_mean("gap", [row["gap"] for row in bounded]))
    worst = max(bounded, key=lambda row: row["gap"], default={})
    summary.update(worst_gap=worst.get("gap"), worst_instance=worst.get("instance"))
    for name in (*MEASURES[1:], "seconds"):
        summary[name] = float(np.mean([row[name] for row in rows])) if rows else None
    summary["replaced"] = float(np.mean([row.get("replaced", 0) for row in rows])) if rows else None
    requests = sum(row["requests"] for row in rows)
    summary["decision_seconds"] = sum(row["seconds"] for row in rows) / requests if requests else None
    return summary


def _paired(own: list[Row], other: list[Row]) -> Row:
    """Each has every instance, in one order, or is empty."""
    costs, others = (np.array([row["cost"] for row in rows if own and other]) for rows in (own, other))
    wins = float(np.mean(costs < others * (1 - _TIE))) if len(costs) else None
    return {**estimate_change("vs_gtda", costs, others), "win_rate": wins}


def _split(own: list[Row], planned: list[Row]) -> Row:
    """The mean gap in two parts: from the bound up to the solution made with hindsight, and from there on."""
    if not (own and planned) or any(row["gap"] is None for row in (*own, *planned)):
        return {"slack": None, "rest": None}
    gap, slack = (float(np.mean([row["gap"] for row in rows])) for rows in (own, planned))
    return {"slack": slack, "rest": gap - slack}
