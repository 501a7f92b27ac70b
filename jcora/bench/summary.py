"""From one row for each solver and instance to one row for each solver."""

from collections.abc import Sequence

import numpy as np

from baselines.result import relative_gap
from jcora.bench.cells import FLAGS, MEASURES, Case
from jcora.reports.intervals import estimate_change, estimate_mean
from jcora.reports.latency import mean_latencies, pooled_classes
from jcora.reports.rows import BOUND, CONSTRAINT, Row, unserved

YARDSTICK, PLANNED = "gtda", "hindsight"
_TIE = 1e-6  # the evaluator's tolerance
_HIGHER_BOUND = 1e-4  # two runs of column generation can differ by less


def _gap(cost: float, bound: float) -> float | None:
    gap = relative_gap(cost, bound)
    return gap if gap < np.inf else None


def with_gaps(rows: Sequence[Row], cases: Sequence[Case]) -> list[Row]:
    """The solvers' rows, each with its instance's ``bound`` and its ``gap`` to that. No entry changes that bound."""
    by_name, joined = {case.name: case for case in cases}, []
    computed = {row["instance"]: row for row in rows if row["solver"] == BOUND}
    for row in rows:
        if "error" in row:
            joined.append(row)
        elif row["solver"] != BOUND:
            case, found = by_name[row["instance"]], computed.get(row["instance"], {})
            bound, unavoidable = found.get("lower_bound", case.bound or 0.0), found.get("unavoidable", case.unavoidable)
            penalties = unavoidable and unavoidable * float(case.instance.request_classes["reject_penalty"].min())
            joined.append(
                {
                    **{name: value for name, value in row.items() if name != "lower_bound"},
                    "acceptance": 1 - unserved(row) / max(row["requests"], 1),
                    "bound": bound,
                    "gap": _gap(row["cost"], bound),
                    "unavoidable": unavoidable,
                    "avoidable_gap": _gap(row["cost"] - penalties, bound - penalties),
                    "own_bound": row.get("lower_bound"),
                    "draw": case.draw,
                }
            )
    return joined


def _complete(rows: Sequence[Row], name: str) -> list[Row]:
    """An entry's rows, on the instances on which none of its members failed."""
    own = [row for row in rows if row["solver"] == name]
    failed = {row["instance"] for row in own if "error" in row}
    return [row for row in own if row["instance"] not in failed]


def _instances(rows: Sequence[Row]) -> int:
    return len({row["instance"] for row in rows})


def summarise(
    rows: Sequence[Row],
    solvers: Sequence[str],
    online: bool = False,
    yardstick: str = YARDSTICK,
    planned: str | None = None,
    against: str | None = None,
    metrics: Sequence[str] = (),
) -> list[Row]:
    """A solver that failed on any instance gets no means: the hard instances would be missing from them.

    ``yardstick`` and ``planned`` are the labels of ``gtda`` and of ``hindsight``, if that was run. Paired
    differences are to the entry ``against``, and by default to GTDA.
    """
    done, total, rival = {name: _complete(rows, name) for name in solvers}, _instances(rows), against or yardstick
    whole = {name: own if _instances(own) == total else [] for name, own in done.items()}
    bounded = list({row["instance"]: {**row, "member": 1} for row in rows if "bound" in row}.values())
    bounded = bounded if len(bounded) == total else []
    bound = _mean("cost", [row["bound"] for row in bounded], bounded)
    bound["unavoidable"] = float(np.mean([row.get("unavoidable", 0) for row in bounded])) if bounded else None
    change = "vs_gtda" if rival == yardstick else "vs_rival"
    return [
        {"solver": name, "instances": _instances(done[name]), "failed": total - _instances(done[name])}
        | _flags(done[name])
        | {"adapted": online and name == yardstick, "members": max(_members(done[name]), default=1)}
        | _means(whole[name])
        | _own_means(metrics, whole[name])
        | _paired(change, whole[name], whole.get(rival, []) if name != rival else [])
        | ({} if rival == yardstick else {"rival": rival})
        | (_split(whole[name], whole[planned]) if planned else {})
        | _mean("energy_j", [row["energy_j"] for row in whole[name]], whole[name])
        for name in solvers
    ] + [{"solver": BOUND, "hindsight": online, **bound}]


def _flags(rows: list[Row]) -> Row:
    counts = {name: sum(bool(row.get(name)) for row in rows) for name in FLAGS}
    return {**counts, "hindsight": counts["hindsight"] > 0}


def _draws(rows: list[Row]) -> list[str]:
    return [row.get("draw") or row["instance"] for row in rows]


def _members(rows: list[Row]) -> list[int]:
    return [row.get("member", 1) for row in rows]


def _mean(name: str, values: list[float], rows: list[Row]) -> Row:
    return dict(estimate_mean(name, values, _draws(rows), _members(rows)))


def _having(name: str, rows: list[Row]) -> list[Row]:
    """All the rows or none, since an average without some instances would mislead."""
    return rows if all(row.get(name) is not None for row in rows) else []


def _own_means(metrics: Sequence[str], rows: list[Row]) -> Row:
    means: Row = {}
    for name in metrics:
        means |= _mean(name, [row[name] for row in _having(name, rows)], _having(name, rows))
    return means


def column_names() -> set[str]:
    """Those of the rows and of the summary."""
    blank = (summarise([], ["entry"], planned="entry", against=rival) for rival in (None, "entry"))
    of_rows = (
        "instance member error warnings requests offloaded_bits server_use lower_bound bound own_bound draw classes"
    )
    of_summaries = (name for summary in blank for row in summary for name in row)
    return {*of_rows.split(), "dropped", "dropped_share", CONSTRAINT, *of_summaries}


def _mean_and_median(name: str, rows: list[Row]) -> Row:
    values = [row[name] for row in _having(name, rows)]
    median = float(np.median(values)) if values else None
    return {**_mean(name, values, _having(name, rows)), f"median_{name}": median}


def _own_gap(rows: list[Row]) -> float | None:
    """The mean gap to the higher of the table's bound and the solver's own, if the solver proved more anywhere."""
    if not any((row.get("own_bound") or 0.0) > row["bound"] * (1 + _HIGHER_BOUND) for row in rows):
        return None
    gap = float(np.mean([relative_gap(row["cost"], max(row["own_bound"] or 0.0, row["bound"])) for row in rows]))
    return gap if gap < np.inf else None


def _means(rows: list[Row]) -> Row:
    summary = _mean("cost", [row["cost"] for row in rows], rows)
    summary.update(_mean_and_median("gap", rows), own_gap=_own_gap(rows))
    summary.update(_mean_and_median("avoidable_gap", rows if any(row.get("unavoidable") for row in rows) else []))
    worst = max(_having("gap", rows), key=lambda row: row["gap"], default={})
    summary.update(worst_gap=worst.get("gap"), worst_instance=worst.get("instance"))
    for name in (*MEASURES[1:], "seconds"):
        summary[name] = float(np.mean([row[name] for row in rows])) if rows else None
    summary["replaced"] = float(np.mean([row.get("replaced", 0) for row in rows])) if rows else None
    requests = sum(row["requests"] for row in rows)
    summary["acceptance"] = 1 - sum(map(unserved, rows)) / max(requests, 1) if rows else None
    if rows and "dropped" in rows[0]:
        summary["dropped"] = float(np.mean([row["dropped"] for row in rows]))
        summary["dropped_share"] = sum(row["dropped"] for row in rows) / requests
    summary["decision_seconds"] = sum(row["seconds"] for row in rows) / requests if requests else None
    summary.update(_mean("rejected_share", [unserved(row) / max(row["requests"], 1) for row in rows], rows))
    timed = _having("mean_latency_s", [row for row in rows if unserved(row) < row["requests"]])
    summary.update(_mean("mean_latency_s", [row["mean_latency_s"] for row in timed], timed))
    return summary | mean_latencies(rows) | pooled_classes(rows)


def _paired(name: str, own: list[Row], other: list[Row]) -> Row:
    """Each has every instance, in one order and with its members in turn, or is empty."""
    if not (own and other):
        return {**estimate_change(name, np.zeros(0), np.zeros(0)), "win_rate": None}
    costs, others = (np.reshape([row["cost"] for row in rows], (_instances(rows), -1)) for rows in (own, other))
    wins = float(np.mean(costs[:, :, None] < others[:, None, :] * (1 - _TIE)))
    return {**estimate_change(name, costs, others, _draws(own)[:: costs.shape[1]]), "win_rate": wins}


def _split(own: list[Row], planned: list[Row]) -> Row:
    """The mean gap in two parts: from the bound up to the solution made with hindsight, and from there on."""
    if not (own and planned) or any(row["gap"] is None for row in (*own, *planned)):
        return {"slack": None, "rest": None}
    gap, slack = (float(np.mean([row["gap"] for row in rows])) for rows in (own, planned))
    return {"slack": slack, "rest": gap - slack}
