"""The distribution of the requests' delays, as the share of all requests that finished within each delay.

A request that was not served never finishes. So a curve ends at the acceptance ratio, and rejecting cannot lift it.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jcora.reports.delays import delays_of, has_delays
from jcora.reports.paper_style import POINTS, Drawn, add_legend, labels_of, new_figure, style_of, tidy, varies
from jcora.reports.rows import Row
from jcora.reports.setting_text import varied_text
from mec_env.aliases import Array

Delays = dict[str, Array]  # by solver

_MOST_STEPS = 500  # of a curve, each of which is then thinner than the line
_MARKERS = 5  # on a curve
_FRAME_INCHES, _PANEL_INCHES = 1.3, 1.3
_RIGHT_MARGIN = 1.04


def _curve(delays: Array, end: float) -> tuple[Array, Array]:
    """The corners of the steps, from a delay of 0 to ``end``, in seconds and per cent."""
    served = np.sort(delays[~np.isnan(delays)])
    kept = np.unique(np.linspace(0, len(served) - 1, min(len(served), _MOST_STEPS)).astype(int))
    counts = np.concatenate([[0], kept + 1, [len(served)]])
    return np.concatenate([[0], served[kept], [end]]), 100 * counts / max(len(delays), 1)


def _draw_curves(ax: Axes, by_solver: Delays, labels: Mapping[str, str], end: float) -> dict[str, Line2D]:
    lines = {}
    for k, solver in enumerate(labels):
        if solver in by_solver:
            x, y = _curve(by_solver[solver], end)
            # Each curve has its markers at other delays, so that curves which coincide can all be seen.
            marked = end * (np.arange(_MARKERS) + (k + 1) / (len(labels) + 1)) / _MARKERS
            heights = y[np.searchsorted(x, marked, side="right") - 1]
            ax.plot(x, y, drawstyle="steps-post", **{**style_of(k), "marker": ""})
            ax.plot(marked, heights, **{**style_of(k), "linestyle": ""})
            lines[labels[solver]] = Line2D([], [], **style_of(k))
    return lines


def _figure(panels: Mapping[str, Delays], labels: Mapping[str, str]) -> Figure:
    everything = np.concatenate([delays for panel in panels.values() for delays in panel.values()])
    end = _RIGHT_MARGIN * (float(np.nanmax(everything, initial=0)) or 1)
    figure, lines = new_figure(_FRAME_INCHES + _PANEL_INCHES * len(panels)), {}
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for ax, (title, panel) in zip(axes, panels.items(), strict=True):
        lines.update(_draw_curves(ax, panel, labels, end))
        ax.set(xlim=(0, end), ylim=(-3, 103))
        ax.set_title(title, fontsize=POINTS, parse_math=False, wrap=True)
        tidy(ax)
    axes[-1].set_xlabel("Delay (s)", fontsize=POINTS)
    figure.supylabel("Requests finished within the delay (%)", fontsize=POINTS)
    add_legend(figure, list(lines.values()), list(lines))
    return figure


def _panel(results: dict[str, Any], summary: Sequence[Row], at: Row) -> Delays:
    """Without a solver that failed on any instance, since its hard cases would be missing."""
    wanted = {solver: {**at, "solver": solver} for solver in labels_of(summary)}
    return {solver: delays_of(results, each) for solver, each in wanted.items() if has_delays(results, each)}


def delay_figures(results: dict[str, Any], summary: Sequence[Row], setting: str | None = None) -> Iterator[Drawn]:
    """One figure or none. If a ``setting`` is varied, it has panels for its first, middle and last values."""
    varied = results.get("vary", ())
    points = list({row[setting] if setting else "": {n: row[n] for n in varied} for row in summary}.values())
    panels = {}
    for at in (points[k] for k in sorted({0, len(points) // 2, len(points) - 1})):
        if panel := _panel(results, summary, at):
            panels[", ".join(f"{name}={varied_text(name, value)}" for name, value in at.items())] = panel
    if panels:
        differ = any(varies(np.concatenate(list(panel.values()))) for panel in panels.values())
        draw = partial(_figure, panels, labels_of(summary))
        yield Drawn(f"delays-by-{setting or 'solver'}", "The distribution of the delays", differ, draw)
