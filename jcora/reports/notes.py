"""The words around a table: its caption, and the notes that a reader needs."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from jcora.methods.constraints import OWN_CODE, OWN_LOOP, OWN_WRAPPER
from jcora.reports.columns import CONSTRAINED_MARK, percent
from jcora.reports.intervals import FEWEST
from jcora.reports.latency import class_name, class_outcome
from jcora.reports.rows import CONSTRAINT, Row

_SERVED_ONLY = (
    "Latency, p95, energy and money count only the requests served, so rejecting requests can lower them. "
    "Read them beside the share rejected."
)
_NOTES = {
    "failed": "A solver that failed on any instance has no means, since they would leave out its hard cases.",
    "dropped": "dropped: admitted, but not finished by the deadline. Accepted counts only the requests that finished.",
    "hindsight": "hindsight: it could use later arrivals, so it is no online policy and no fair rival of one.",
    "avoidable_gap": "avoidable gap: the gap without the penalties of the rejections that no solution avoids.",
    "own_gap": "own gap: to a higher bound that the solver itself proved. No other column uses that bound.",
    "slack": "slack: the most of a gap that can be the bound's fault. The rest is lost against the hindsight solution.",
    "adapted": "adapted: the paper has no online algorithm, so this gtda is our adaptation, with a tuned threshold.",
    "replaced": "replaced: masked actions in an episode, for which the environment chose instead of the policy.",
    "cut_short": "cut short: instances on which the time limit stopped the solver early, which can raise its cost.",
    "overran": "over time: instances on which the solver took clearly longer than the time limit.",
}
# The notes that say nothing without one of these columns.
_EXPLAINING = {
    _SERVED_ONLY: {"mean_latency_s", "p95_latency_s", "energy_j", "money"},
    _NOTES["avoidable_gap"]: {"avoidable_gap", "median_avoidable_gap"},
    _NOTES["own_gap"]: {"own_gap"},
    _NOTES["slack"]: {"slack", "rest"},
}
_MANY_REPLACED = 0.05  # for each request
_CONSTRAINED = {
    OWN_LOOP: f"{CONSTRAINED_MARK} Played with an inner loop of your own: {{}}. A constraint in that loop binds "
    "neither the other solvers nor the bound, so the gap includes what the constraint costs.",
    OWN_WRAPPER: f"{CONSTRAINED_MARK} Trained inside a wrapper of your own: {{}}. A constraint in that wrapper binds "
    "neither the other solvers nor the bound, and the model was played here without the wrapper.",
    OWN_CODE: "Any constraint that your own code keeps ({}) binds neither the other solvers nor the bound, "
    "so the gap includes what it costs.",
}


def _notes_on_constraints(summary: Sequence[Row]) -> list[str]:
    labels = {
        kind: dict.fromkeys(row["solver"] for row in summary if row.get(CONSTRAINT) == kind) for kind in _CONSTRAINED
    }
    return [text.format(", ".join(labels[kind])) for kind, text in _CONSTRAINED.items() if labels[kind]]


def _notes_on_metrics(results: dict[str, Any]) -> list[str]:
    lacking = [name for name in results.get("metrics", ()) if any(row.get(name, 0) is None for row in results["rows"])]
    return [f"{name} has no mean for a solver that lacks its value on any instance." for name in lacking]


def _notes_on_replaced_actions(rows: Sequence[Row]) -> list[str]:
    replaced: Counter[str] = Counter()
    requests: Counter[str] = Counter()
    for row in rows:
        replaced[row["solver"]] += row.get("replaced", 0)
        requests[row["solver"]] += row.get("requests", 0)
    return [note for name in requests if (note := note_on_replaced(name, replaced[name], requests[name]))]


def note_on_replaced(name: str, replaced: int, requests: int) -> str | None:
    """For a policy that often ignores the mask, as a stock PPO does."""
    if not replaced or replaced < _MANY_REPLACED * requests:
        return None
    return (
        f"{name} took {100 * replaced / requests:.0f} masked actions for every 100 requests. The environment replaced "
        "them, so the cost is not the policy's alone. Train with MaskablePPO from sb3_contrib, which never takes a "
        "masked action, or have your own policy choose only where its mask is true."
    )


def _conditions(results: dict[str, Any]) -> str:
    limit, options = results.get("time_limit"), {"allocator": results.get("allocator"), **results.get("options", {})}
    parts = [f"time limit {limit:g} s for each solve"] if limit else []
    parts += [f"{name}={value}" for name, value in options.items() if value]
    return f"; {', '.join(parts)}" if parts else ""


def caption(results: dict[str, Any], with_intervals: bool = True) -> str:
    count = results["instances"]
    distinct = results.get("distinct_instances", count)
    intervals = ", with 95% confidence intervals" * with_intervals
    if distinct < FEWEST:
        intervals = f", too few for intervals, which need {FEWEST}"
    repeats = f", {distinct} of them distinct" if distinct < count else ""
    where = " at each point" if results.get("vary") else ""
    return f"means over {count} instance{'s' * (count != 1)}{where}{repeats}{intervals}{_conditions(results)}"


def _notes_on_the_sample(results: dict[str, Any]) -> list[str]:
    bounds, found = results["bounds"], []
    unavoidable = max(row.get("unavoidable") or 0 for row in results["summary"])
    if "suite" in bounds:
        found.append(
            f"Gaps are to the suite's best known bounds, whose digest is {bounds['digest']}. "
            f"Its best known solutions are {percent(bounds['best_known_gap'])} above them."
        )
    if unavoidable:
        where = ", at the worst point" * bool(results["vary"])
        found.append(f"No solution avoids {unavoidable:.4g} rejections in an instance, on average{where}.")
    lists = {row["solver"]: row["members"] for row in results["summary"] if row.get("members", 1) > 1}
    found += [
        f"{name} is the mean of {count} members. Its intervals cover the differences among them, and among instances."
        for name, count in lists.items()
    ]
    if results["distinct_instances"] < results["instances"]:
        found.append(
            "Some instances repeat another, or replay the same episode of a trace, so they are not independent. "
            "Intervals count each such group once. A shorter horizon cuts a trace into more episodes."
        )
    return found


def _notes_on_classes(summary: Sequence[Row]) -> list[str]:
    outcomes: dict[str, list[str]] = {}
    for row in summary:
        for each in row.get("classes", ()):
            title = f"Class {class_name(each)}" if each.get("name") else f"Class of {class_name(each)}"
            outcomes.setdefault(title, []).append(f"{row['solver']}: {class_outcome(each)}")
    return [f"{title}. {'; '.join(own)}." for title, own in outcomes.items()]


def notes(results: dict[str, Any]) -> list[str]:
    """What belongs under the table."""
    found = _notes_on_constraints(results["summary"]) + _notes_on_metrics(results)
    found += [_SERVED_ONLY] if any(row.get("energy_j") is not None for row in results["summary"]) else []
    found += [text for name, text in _NOTES.items() if any(row.get(name) for row in results["summary"])]
    found += _notes_on_replaced_actions(results["rows"])
    found += _notes_on_the_sample(results) + _notes_on_classes([] if results["vary"] else results["summary"])
    failures = {row["solver"]: row for row in reversed(results["rows"]) if "error" in row}
    found += [f"{name} first failed on {row['instance']}: {row['error']}" for name, row in failures.items()]
    if not results["test_seeds"]:
        found.append("These are not test seeds: an agent may have been trained or chosen on them.")
    if results["reused"]:
        found.append(
            f"Reused {results['reused']} of {len(results['rows'])} rows from the folder, "
            f"after solving {results['rechecked']} of them again as a check."
        )
    return found


def notes_for(results: dict[str, Any], columns: Collection[str]) -> list[str]:
    """Those of the results' notes that belong under a table with these columns."""
    return [note for note in results["notes"] if note not in _EXPLAINING or _EXPLAINING[note].intersection(columns)]
