"""Figures of a benchmark against the setting that it varies. Each is one column wide, and legible in grey."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from jcora.reports.figures import COLOURS, MARKERS, save_figure, shortened
from jcora.reports.rows import BOUND, Row
from jcora.reports.setting_text import shown, varied_text
from jcora.reports.table import label
from jcora.reports.vary_axis import WIDE_RANGE, Places, places, set_varied_axis
from mec_env.aliases import Array
from mec_env.drawing.paper_figure import PaperFigure

_COLUMN_INCHES, _POINTS = 3.5, 8  # of a two-column paper, and of the text
_LINES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_APART_POINTS, _POINTS_PER_INCH = 1.5, 72


class Measure(NamedTuple):
    key: str  # in the summary
    title: str
    scale: float = 1.0
    offset: float = 0.0
    may_be_logarithmic: bool = False
    least: float = 0.0  # a smaller value is drawn at this one, since a logarithmic axis has no room for 0
    served_only: bool = False  # then the share rejected is drawn below it


MEASURES = {
    "cost": Measure("cost", "Cost", may_be_logarithmic=True),
    "acceptance": Measure("rejected_share", "Requests accepted (%)", scale=-100, offset=100),
    "gap": Measure("gap", "Gap to the bound (%)", scale=100, may_be_logarithmic=True, least=0.01),
    "latency": Measure("mean_latency_s", "Mean latency of served requests (s)", served_only=True),
}
_REJECTED = Measure("rejected_share", "Rejected (%)", scale=100)


class Drawn(NamedTuple):
    name: str  # for a file
    description: str
    figure: Figure


def _values(rows: list[Row], measure: Measure, part: str = "") -> Array:
    values = np.array([row.get(measure.key + part) for row in rows], dtype=float)
    return np.asarray(np.maximum(measure.offset + measure.scale * values, measure.least))


def _draw_intervals(ax: Axes, x: list[float], rows: list[Row], measure: Measure, colour: str, shift: float) -> None:
    """``shift`` moves them sideways by some points, so that two entries' intervals do not hide each other."""
    low, high = (_values(rows, measure, part) for part in ("_low", "_high"))
    bars = [np.array([(at, a), (at, b)]) for at, a, b in zip(x, low, high, strict=True) if np.isfinite(a + b)]
    shifted = ax.transData + ScaledTranslation(shift / _POINTS_PER_INCH, 0, ax.figure.dpi_scale_trans)
    ax.add_collection(LineCollection(bars, colors=colour, linewidths=0.7, transform=shifted), autolim=False)
    for bar in bars:
        ax.update_datalim(bar)


def _draw_lines(ax: Axes, summary: list[Row], measure: Measure, setting: str, place: Places) -> list[str]:
    """Return the names for the legend."""
    names, solvers = [], list(dict.fromkeys(row["solver"] for row in summary))
    middle = (len(solvers) - 2) / 2  # the last is the bound
    for k, (solver, short) in enumerate(zip(solvers, shortened(solvers), strict=True)):
        rows = sorted((row for row in summary if row["solver"] == solver), key=lambda row: place[row[setting]])
        x, y = [place[row[setting]] for row in rows], _values(rows, measure)
        if np.isnan(y).all():
            continue
        names.append(label({**rows[0], "solver": short}))
        if solver == BOUND:
            ax.plot(x, y, color="black", linestyle=":", linewidth=1.2)
            continue
        colour, marker, line = COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)], _LINES[k % len(_LINES)]
        ax.plot(x, y, color=colour, marker=marker, linestyle=line, linewidth=1, markersize=4, markerfacecolor="none")
        _draw_intervals(ax, x, rows, measure, colour, (k - middle) * _APART_POINTS)
    ax.autoscale_view()
    return names


def _set_measure_axis(ax: Axes, measure: Measure) -> None:
    means = np.concatenate([line.get_ydata() for line in ax.lines])
    least, most = np.nanmin(means), np.nanmax(means)
    if measure.may_be_logarithmic and 0 < WIDE_RANGE * least < most:
        ax.set(yscale="log", ylim=(least / 1.5, ax.dataLim.y1 * 1.3))
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if most < WIDE_RANGE**3 * least else (1,)))
    else:
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if measure.scale < 0 and least > 99:  # so that "all" is not magnified into noise
            ax.set_ylim(min(ax.get_ylim()[0], 99), 100.05)
        elif most - least < 1e-3 * most:
            ax.set_ylim(0, 1.1 * most)


def _figure(summary: list[Row], measure: Measure, setting: str, values: list[float | str]) -> Figure | None:
    place = places(values)
    with_rejections = measure.served_only and any(row.get(_REJECTED.key) for row in summary)
    lower = _REJECTED._replace(title="Unserved (%)") if any(row.get("dropped") for row in summary) else _REJECTED
    panels = (measure, lower) if with_rejections else (measure,)
    figure = PaperFigure(figsize=(_COLUMN_INCHES, 3.7 if with_rejections else 2.6), dpi=220, layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=(5, 2)[: len(panels)])[:, 0]
    # An entry that serves nothing has no latency, and is only in the lower panel.
    lines = [_draw_lines(ax, summary, panel, setting, place) for ax, panel in zip(axes, panels, strict=True)]
    if not lines[0]:
        return None
    for ax, panel in zip(axes, panels, strict=True):
        _set_measure_axis(ax, panel)
        ax.set_ylabel(panel.title, fontsize=_POINTS)
        ax.tick_params(labelsize=_POINTS)
        ax.grid(alpha=0.25, linewidth=0.5)
        ax.spines[["top", "right"]].set_visible(False)
    ax, names = axes[-1], lines[-1]
    ax.set_xlabel(set_varied_axis(ax, setting, place), fontsize=_POINTS)
    columns = max(48 // (max(map(len, names)) + 7), 1)  # characters in a line, and in a line's sample
    legend = figure.legend(
        ax.lines, [" "] * len(names), loc="outside upper center", ncols=columns, frameon=False, fontsize=_POINTS
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return figure


def figures_of(results: dict[str, Any]) -> Iterator[Drawn]:
    """Each measure against the first setting, for each combination of the values of the others."""
    if not results.get("vary"):
        return
    (setting, values), *others = ((name, list(map(shown, each))) for name, each in results["vary"].items())
    own = {name: Measure(name, name.replace("_", " "), least=-np.inf) for name in results.get("metrics", ())}
    for number, fixed in enumerate(itertools.product(*(each for _, each in others)), 1):
        at = {name: value for (name, _), value in zip(others, fixed, strict=True)}
        summary = [row for row in results["summary"] if all(row[name] == value for name, value in at.items())]
        where = ", ".join(f"{name}={varied_text(name, value)}" for name, value in at.items())
        for name, measure in (MEASURES | own).items():
            if figure := _figure(summary, measure, setting, values):
                if where:
                    figure.axes[0].set_title(where, fontsize=_POINTS, parse_math=False)
                description = f"{measure.title} against {setting}" + f", at {where}" * bool(where)
                yield Drawn(f"{name}-by-{setting}" + f"-{number}" * bool(where), description, figure)


def save_figures(results: dict[str, Any], folder: Path) -> list[Path]:
    paths = []
    for drawn in figures_of(results):
        folder.mkdir(parents=True, exist_ok=True)
        save_figure(drawn.figure, path := folder / f"{drawn.name}.pdf")
        paths.append(path)
    return paths
