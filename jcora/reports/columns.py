"""The columns that a table can have, and what each cell says. A column has the name that it has in the summary."""

import math
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Any, NamedTuple

from jcora.methods.constraints import OWN_LOOP, OWN_WRAPPER
from jcora.reports.rows import CONSTRAINT, Row
from mec_env import InputError
from mec_env.errors import brief, unknown
from mec_env.files.text import plain_key

ALL = "all"
CONSTRAINED_MARK = "*"
Choice = str | Sequence[str] | None  # ``ALL``, or names in a list or between commas; ``None`` for the default


def percent(value: float, sign: str = "") -> str:
    """About three digits, so that a hopeless solver does not widen the table."""
    return f"{value:{sign}.{2 if abs(value) < 0.1 else 1 if abs(value) < 1 else 0}%}"


def acceptance_percent(share: float) -> str:
    """Rounded down, so that 100% means that nothing was rejected."""
    return "100%" if share == 1 else f"{math.floor(round(share * 1e4, 6)) / 100:.2f}%"


def lost_percent(share: float) -> str:
    """Rounded up, so that 0% means that nothing was lost."""
    return "0%" if share == 0 else f"{math.ceil(round(share * 1e4, 6)) / 100:.2f}%"


def _change(value: float) -> str:
    return percent(value, "+")


def _cost(value: float) -> str:
    return f"{value:#.4g}".rstrip(".")


def _count(value: float) -> str:
    return str(value or "")


class Best(Enum):
    LEAST = "least"
    MOST = "most"
    LEAST_OF_THE_SERVED = "least of the served"  # which rejecting requests can lower


class Column(NamedTuple):
    title: str
    form: Callable[[float], str]
    best: Best | None = None
    has_interval: bool = False


COLUMNS = {
    "cost": Column("cost", _cost, Best.LEAST, has_interval=True),
    "served_cost": Column("served", _cost, Best.LEAST_OF_THE_SERVED),
    "penalty_cost": Column("penalties", "{:.2f}".format, Best.LEAST),
    "gap": Column("gap to bound", percent, Best.LEAST, has_interval=True),
    "median_gap": Column("median gap", percent, Best.LEAST),
    "acceptance": Column("accepted", acceptance_percent, Best.MOST),
    "avoidable_gap": Column("avoidable gap", percent, Best.LEAST, has_interval=True),
    "median_avoidable_gap": Column("avoidable median", percent, Best.LEAST),
    "own_gap": Column("own gap", percent),
    "slack": Column("slack", percent),
    "rest": Column("rest", percent),
    "worst_gap": Column("worst gap", percent, Best.LEAST),
    "vs_gtda": Column("vs GTDA", _change, Best.LEAST, has_interval=True),
    "vs_rival": Column("vs rival", _change, Best.LEAST, has_interval=True),
    "win_rate": Column("wins", "{:.0%}".format),
    "rejected": Column("rejected", "{:.2f}".format, Best.LEAST),
    "rejected_share": Column("share rejected", lost_percent, Best.LEAST),
    "dropped_share": Column("dropped", lost_percent, Best.LEAST_OF_THE_SERVED),
    "mean_latency_s": Column("latency s", "{:.3f}".format, Best.LEAST_OF_THE_SERVED),
    "p95_latency_s": Column("p95 s", "{:.3f}".format, Best.LEAST_OF_THE_SERVED),
    "energy_j": Column("energy J", "{:.3g}".format, Best.LEAST_OF_THE_SERVED),
    "money": Column("money", "{:.3g}".format, Best.LEAST_OF_THE_SERVED),
    "seconds": Column("time s", "{:.3f}".format, Best.LEAST),
    "decision_seconds": Column("ms/request", lambda seconds: f"{1e3 * seconds:.3f}", Best.LEAST),
    "replaced": Column("replaced", lambda count: f"{count:.1f}" if count else ""),
    "cut_short": Column("cut short", _count),
    "overran": Column("over time", _count),
    "failed": Column("failed", _count),
}


def columns_of(results: dict[str, Any]) -> dict[str, Column]:
    """Ours, and then the user's metrics."""
    rival = COLUMNS["vs_rival"]._replace(title=f"vs {results['summary'][0].get('rival', 'rival')}")
    own = {name: Column(name, "{:.4g}".format, has_interval=True) for name in results.get("metrics", ())}
    return {**COLUMNS, "vs_rival": rival, **own}


def checked_choice(given: Choice, metrics: Iterable[str]) -> list[str] | str | None:
    """A column may also be given by its title."""
    if given is None or (isinstance(given, str) and given == ALL):
        return given
    words = given.split(",") if isinstance(given, str) else given
    if not (isinstance(words, list | tuple) and words and all(isinstance(word, str) for word in words)):
        raise InputError(f'expected "all" or a list of columns, such as ["cost", "gap"], not {brief(given)}')
    known = [*COLUMNS, *metrics]
    by_title = {plain_key(column.title): name for name, column in COLUMNS.items()}
    names = [word if word in known else by_title.get(plain_key(word), word) for word in map(str.strip, words)]
    for name in names:
        if name not in known:
            raise unknown("column", name, known)
    return list(dict.fromkeys(names))


def value_of(row: Row, name: str) -> float | None:
    if name == "rejected_share" and row.get("acceptance") is not None:  # on arrival, so without the dropped
        return float(1 - row["acceptance"] - row.get("dropped_share", 0)) if row.get("rejected", 1) else 0.0
    return row.get(name)


def value_text(row: Row, name: str, column: Column) -> str:
    if name == "cost" and row.get("failed"):
        return "failed"
    return "" if (value := value_of(row, name)) is None else column.form(value)


def interval_text(row: Row, name: str, column: Column) -> str:
    low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
    return f"[{column.form(low)}, {column.form(high)}]" if column.has_interval and None not in (low, high) else ""  # type: ignore[arg-type]


def mark_text(row: Row, name: str) -> str:
    """For a gap that includes what a constraint of the user's own costs."""
    constrained = name == "gap" and row.get(name) is not None and row.get(CONSTRAINT) in (OWN_LOOP, OWN_WRAPPER)
    return CONSTRAINED_MARK if constrained else ""
