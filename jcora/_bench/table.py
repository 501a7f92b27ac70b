"""The summary as a table of text."""

from collections.abc import Callable, Sequence

from jcora._bench.cells import Row


def _percent(value: float, sign: str = "") -> str:
    """About three digits, so that a hopeless solver does not widen the table."""
    return f"{value:{sign}.{2 if abs(value) < 0.1 else 1 if abs(value) < 1 else 0}%}"


def _with_interval(name: str, form: Callable[[float], str]) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        value, low, high = (row.get(name + part) for part in ("", "_low", "_high"))
        if value is None:
            return ""
        return form(value) + ("" if low is None or high is None else f" [{form(low)}, {form(high)}]")

    return text


def _plain(name: str, form: str, scale: float = 1) -> Callable[[Row], str]:
    return lambda row: "" if row.get(name) is None else format(row[name] * scale, form)


_COLUMNS: dict[str, Callable[[Row], str]] = {
    "solver": lambda row: str(row["solver"]),
    "cost": _with_interval("cost", lambda value: f"{value:#.4g}".rstrip(".")),
    "gap to bound": _with_interval("gap", _percent),
    "worst gap": _with_interval("worst_gap", _percent),
    "vs GTDA": _with_interval("vs_gtda", lambda value: _percent(value, "+")),
    "wins": _plain("win_rate", ".0%"),
    "rejected": _plain("rejected", ".2f"),
    "energy J": _plain("energy_j", ".3g"),
    "money": _plain("money", ".3g"),
    "time s": _plain("seconds", ".3f"),
    "ms/request": _plain("decision_seconds", ".3f", 1e3),
    "failed": lambda row: str(row.get("failed") or ""),
}


def table(summary: Sequence[Row]) -> list[list[str]]:
    """The header and a line for each solver, without empty columns."""
    columns = [[title, *map(text, summary)] for title, text in _COLUMNS.items()]
    return [list(line) for line in zip(*(column for column in columns if any(column[1:])), strict=True)]


def as_text(summary: Sequence[Row]) -> str:
    lines = table(summary)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )
