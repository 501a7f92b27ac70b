"""The summary as a table: in plain text, Markdown, LaTeX or HTML."""

import math
import re
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from tabulate import tabulate

from jcora.methods.constraints import OWN_CODE, OWN_LOOP, OWN_WRAPPER
from jcora.reports.intervals import FEWEST
from jcora.reports.latency import class_name, class_outcome
from jcora.reports.rows import CONSTRAINT, Row
from jcora.reports.setting_text import varied_text


def percent(value: float, sign: str = "") -> str:
    """About three digits, so that a hopeless solver does not widen the table."""
    return f"{value:{sign}.{2 if abs(value) < 0.1 else 1 if abs(value) < 1 else 0}%}"


def acceptance_percent(share: float) -> str:
    """Rounded down, so that 100% means that nothing was rejected."""
    return "100%" if share == 1 else f"{math.floor(round(share * 1e4, 6)) / 100:.2f}%"


def rejected_percent(acceptance: float) -> str:
    """Rounded up, so that 0% means that nothing was rejected."""
    return "0%" if acceptance == 1 else f"{math.ceil(round((1 - acceptance) * 1e4, 6)) / 100:.2f}%"


def _with_interval(name: str, form: Callable[[float], str]) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        value, low, high = (row.get(name + part) for part in ("", "_low", "_high"))
        if value is None:
            return ""
        return form(value) + ("" if low is None or high is None else f" [{form(low)}, {form(high)}]")

    return text


def _plain(name: str, form: str, scale: float = 1) -> Callable[[Row], str]:
    return lambda row: "" if row.get(name) is None else format(row[name] * scale, form)


def _share_rejected(row: Row) -> str:
    """On arrival, so without those that were dropped later."""
    if row.get("acceptance") is None:
        return ""
    return rejected_percent(row["acceptance"] + row.get("dropped_share", 0) if row.get("rejected", 1) else 1)


def _count(name: str) -> Callable[[Row], str]:
    return lambda row: str(row.get(name) or "")


def _cost(value: float) -> str:
    return f"{value:#.4g}".rstrip(".")


def label(row: Row) -> str:
    """A solver's name, with what a reader must know before comparing it."""
    marks = (f" ({mark})" for mark in ("hindsight", "adapted") if row.get(mark) and mark != row["solver"])
    return f"{row['solver']}{''.join(marks)}"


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
    "replaced": "replaced: masked actions in an episode, for which the inner loop chose instead of the policy.",
    "cut_short": "cut short: instances on which the time limit stopped the solver early, which can raise its cost.",
    "overran": "over time: instances on which the solver took clearly longer than the time limit.",
}
_MARK = "*"
_CONSTRAINED = {
    OWN_LOOP: f"{_MARK} Played with an inner loop of your own: {{}}. A constraint in that loop binds neither the other "
    "solvers nor the bound, so the gap includes what the constraint costs.",
    OWN_WRAPPER: f"{_MARK} Trained inside a wrapper of your own: {{}}. A constraint in that wrapper binds neither the "
    "other solvers nor the bound, and the model was played here without the wrapper.",
    OWN_CODE: "Any constraint that your own code keeps ({}) binds neither the other solvers nor the bound, "
    "so the gap includes what it costs.",
}


def _gap(row: Row) -> str:
    text = _with_interval("gap", percent)(row)
    return f"{text} {_MARK}" if text and row.get(CONSTRAINT) in (OWN_LOOP, OWN_WRAPPER) else text


def _notes_on_constraints(summary: Sequence[Row]) -> list[str]:
    labels = {
        kind: dict.fromkeys(row["solver"] for row in summary if row.get(CONSTRAINT) == kind) for kind in _CONSTRAINED
    }
    return [text.format(", ".join(labels[kind])) for kind, text in _CONSTRAINED.items() if labels[kind]]


def _notes_on_metrics(results: dict[str, Any]) -> list[str]:
    lacking = [name for name in results.get("metrics", ()) if any(row.get(name, 0) is None for row in results["rows"])]
    return [f"{name} has no mean for a solver that lacks its value on any instance." for name in lacking]


def _conditions(results: dict[str, Any]) -> str:
    limit, options = results.get("time_limit"), {"allocator": results.get("allocator"), **results.get("options", {})}
    parts = [f"time limit {limit:g} s for each solve"] if limit else []
    parts += [f"{name}={value}" for name, value in options.items() if value]
    return f"; {', '.join(parts)}" if parts else ""


def caption(results: dict[str, Any]) -> str:
    count = results["instances"]
    distinct = results.get("distinct_instances", count)
    intervals = "with 95% confidence intervals" if distinct >= FEWEST else f"too few for intervals, which need {FEWEST}"
    repeats = f", {distinct} of them distinct" if distinct < count else ""
    where = " at each point" if results.get("vary") else ""
    return f"means over {count} instance{'s' * (count != 1)}{where}{repeats}, {intervals}{_conditions(results)}"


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


_RIVAL = "vs the rival"
_COLUMNS: dict[str, Callable[[Row], str]] = {
    "solver": label,
    "cost": lambda row: "failed" if row.get("failed") else _with_interval("cost", _cost)(row),
    "served": _with_interval("served_cost", _cost),
    "penalties": _plain("penalty_cost", ".2f"),
    "gap to bound": _gap,
    "median gap": _with_interval("median_gap", percent),
    "accepted": _with_interval("acceptance", acceptance_percent),
    "avoidable gap": _with_interval("avoidable_gap", percent),
    "avoidable median": _with_interval("median_avoidable_gap", percent),
    "own gap": _with_interval("own_gap", percent),
    "slack": _with_interval("slack", percent),
    "rest": _with_interval("rest", percent),
    "worst gap": _with_interval("worst_gap", percent),
    "vs GTDA": _with_interval("vs_gtda", lambda value: percent(value, "+")),
    _RIVAL: _with_interval("vs_rival", lambda value: percent(value, "+")),
    "wins": _plain("win_rate", ".0%"),
    "rejected": _plain("rejected", ".2f"),
    "share rejected": _share_rejected,
    "share dropped": _with_interval("dropped_share", lambda share: rejected_percent(1 - share)),
    "latency s": _plain("mean_latency_s", ".3f"),
    "p95 s": _plain("p95_latency_s", ".3f"),
    "energy J": _plain("energy_j", ".3g"),
    "money": _plain("money", ".3g"),
    "time s": _plain("seconds", ".3f"),
    "ms/request": _plain("decision_seconds", ".3f", 1e3),
    "replaced": lambda row: f"{row['replaced']:.1f}" if row.get("replaced") else "",
    "cut short": _count("cut_short"),
    "over time": _count("overran"),
    "failed": _count("failed"),
}


def table_of(results: dict[str, Any]) -> list[list[str]]:
    """The header and a line for each solver, without empty columns. The varied settings come first."""
    summary = results["summary"]
    titles = {_RIVAL: f"vs {summary[0].get('rival')}"}
    columns = [[name, *(varied_text(name, row[name]) for row in summary)] for name in results.get("vary", ())]
    columns += [[titles.get(title, title), *map(text, summary)] for title, text in _COLUMNS.items()]
    columns += [[name, *map(_with_interval(name, "{:.4g}".format), summary)] for name in results.get("metrics", ())]
    return [list(line) for line in zip(*(column for column in columns if any(column[1:])), strict=True)]


def _laid_out(lines: list[list[str]], form: str, headers: str | tuple[()] = "firstrow") -> str:
    """In one of tabulate's forms, with the first column to the left and the others to the right."""
    alignments = ["left", *["right"] * (len(lines[0]) - 1)]
    return tabulate(lines, headers, form, colalign=alignments, disable_numparse=True)


def _heading(results: dict[str, Any]) -> str:
    return f"{results['title']}: {caption(results)}"


def as_text(results: dict[str, Any]) -> str:
    table = _laid_out(table_of(results), "plain", headers=())  # a header would widen every column by two spaces
    return "\n\n".join(filter(None, (_heading(results), table, "\n".join(results["notes"]))))


def as_html(results: dict[str, Any]) -> str:
    """A fragment, for a notebook."""
    heading, *below = (f"<p>{escape(text)}</p>" for text in (_heading(results), *results["notes"]))
    return "\n".join([heading, _laid_out(table_of(results), "html"), *below])


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>&!~$#]|\](?=[(\[])", r"\\\g<0>", " ".join(text.split()))


def markdown_table(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """The cells are Markdown already."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, rule, *lines))


def as_markdown(results: dict[str, Any]) -> str:
    header, *lines = ([_for_markdown(cell) for cell in line] for line in table_of(results))
    parts = [_for_markdown(_heading(results)), markdown_table(header, lines), *map(_for_markdown, results["notes"])]
    return "\n\n".join(parts) + "\n"


_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which would be read as options of the line break before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _for_latex(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_LATEX))


def as_latex(results: dict[str, Any]) -> str:
    """A ``table`` that needs no package."""
    tabular = _laid_out([list(map(_for_latex, line)) for line in table_of(results)], "latex_raw")
    words = _for_latex(" ".join([f"{_heading(results)}.", *results["notes"]]))
    return "\n".join([r"\begin{table}", r"\centering", rf"\caption{{{words}}}", tabular, r"\end{table}"]) + "\n"


FORMS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
