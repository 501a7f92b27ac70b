"""One self-contained HTML page of a benchmark's results."""

import base64
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from jcora.reports.columns import ALL
from jcora.reports.figure_set import figures_of
from jcora.reports.figures import COLOURS, figure_bytes
from jcora.reports.names import label, shortened
from jcora.reports.notes import caption
from jcora.reports.paper_style import Drawn
from jcora.reports.rows import BOUND, Row
from jcora.reports.table import table_of
from mec_env.drawing.paper_figure import PaperFigure

_FEW_DECADES = 300
_SMALLEST_GAP = 0.01  # per cent; the plots' axes are logarithmic


def _percent(gaps: list[float]) -> Any:
    return np.maximum(100 * np.array(gaps, dtype=float), _SMALLEST_GAP)


def _labels(summary: list[Row]) -> list[str]:
    names = shortened([row["solver"] for row in summary])
    return [label(row, name) for row, name in zip(summary, names, strict=True)]


def plot_gaps(summary: list[Row], rows: list[Row], ax: Axes) -> None:
    random = np.random.default_rng(0)
    for k, solver in enumerate(summary):
        gaps = _percent([row.get("gap") for row in rows if row["solver"] == solver["solver"]])  # type: ignore[misc]
        ax.scatter(
            gaps,
            k + random.uniform(-0.25, 0.25, len(gaps)),
            s=12,
            alpha=0.6,
            color=COLOURS[k % len(COLOURS)],
            linewidths=0,
        )
        ax.vlines(_percent([solver["gap"]]), k - 0.38, k + 0.38, color="black")
        ax.vlines(_percent([solver["median_gap"]]), k - 0.38, k + 0.38, color="black", linestyles="dotted")
    ax.set_yticks(range(len(summary)), _labels(summary), parse_math=False)
    ax.set(
        xscale="log",
        xlabel="Gap to the bound (%), with its mean (solid) and median (dotted)",
        ylim=(len(summary) - 0.4, -0.6),
    )


def plot_speed(summary: list[Row], ax: Axes) -> None:
    for k, solver in enumerate(summary):
        ax.scatter(
            solver["seconds"],
            _percent([solver["gap"]]),
            s=50,
            color=COLOURS[k % len(COLOURS)],
            marker="os^Dv"[k % 5],
            label=" ",
        )
    labels = ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False).get_texts()
    for text, name in zip(labels, _labels(summary), strict=True):
        text.set(text=name, parse_math=False)
    ax.set(xscale="log", yscale="log", xlabel="Seconds for each instance", ylabel="Mean gap to the bound (%)")
    ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def plot_curves(curves: dict[str, list[Row]], ax: Axes) -> None:
    for k, points in enumerate(curves.values()):
        steps, gaps = np.array([(point["steps"], point["gap"]) for point in points], dtype=float).reshape(-1, 2).T
        ax.plot(steps / 1e6, _percent(list(gaps)), color=COLOURS[k % len(COLOURS)], marker="os^Dv"[k % 5], label=" ")
        if points and "gap_low" in points[0]:
            band = (_percent([point[part] for point in points]) for part in ("gap_low", "gap_high"))
            ax.fill_between(steps / 1e6, *band, color=COLOURS[k % len(COLOURS)], alpha=0.2, linewidth=0)
    for text, name in zip(ax.legend(frameon=False).get_texts(), shortened(list(curves)), strict=True):
        text.set(text=name, parse_math=False)
    ax.set(yscale="log", xlabel="Millions of training steps", ylabel="Gap on validation instances (%)")
    ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def plotted(plot: Callable[[Axes], None], solvers: int = 0) -> Figure:
    figure = PaperFigure(figsize=(6.2, max(3.4, 1.2 + 0.35 * solvers)), dpi=150, layout="constrained")
    ax = figure.subplots()
    plot(ax)
    ax.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        if axis.get_scale() == "log" and high < _FEW_DECADES * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else np.arange(1, 10, 0.5).tolist()))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def _pictures(results: dict[str, Any], drawn: Sequence[Drawn]) -> list[tuple[str, str]]:
    figures = {each.description: each.figure for each in drawn if each.varies}
    summary = [row for row in results["summary"] if row["solver"] != BOUND and row["gap"] is not None]
    if summary and not results.get("vary"):
        figures["Each solver's gap on each instance"] = plotted(
            partial(plot_gaps, summary, results["rows"]), len(summary)
        )
        figures["Mean gap against time"] = plotted(partial(plot_speed, summary), len(summary))
    if results["curves"]:
        figures["Learning curves"] = plotted(partial(plot_curves, results["curves"]))
    return [(text, base64.b64encode(figure_bytes(figure, "png")).decode()) for text, figure in figures.items()]


def render_report(results: dict[str, Any], drawn: Sequence[Drawn] | None = None) -> str:
    """``drawn`` are the figures of the results, if the caller has them already."""
    template = jinja2.Environment(autoescape=True).from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    return template.render(
        results=results,
        caption=caption(results),
        label=label,
        table=table_of(results),
        whole_table=table_of(results, ALL),
        pictures=_pictures(results, figures_of(results) if drawn is None else drawn),
        problems=[row for row in results["rows"] if row.get("error") or row.get("warnings")],
    )
