"""From one row for each solver and instance to one row for each solver."""

from collections.abc import Sequence

import numpy as np

from jcora._bench.cells import MEASURES, Row
from jcora._statistics import estimate, relative_change

YARDSTICK = "gtda"
_TIE = 1e-6  # the evaluator's tolerance


def summarise(rows: Sequence[Row], solvers: Sequence[str]) -> list[Row]:
    """Means are over the instances that a solver finished; comparisons over those that both did."""
    done = {
        name: {r["instance"]: r for r in rows if r["solver"] == name and "error" not in r} for name in solvers
    }
    total = len({row["instance"] for row in rows})
    return [
        {"solver": name, "instances": len(done[name]), "failed": total - len(done[name])}
        | _own(list(done[name].values()))
        | _paired(done[name], done.get(YARDSTICK, {}) if name != YARDSTICK else {})
        for name in solvers
    ]


def _own(rows: list[Row]) -> Row:
    summary: Row = estimate("cost", np.mean, np.array([row["cost"] for row in rows]))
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
