"""Figures of a benchmark's means against the setting that it varies."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jcora.reports.measures import Measure, draw_intervals, measures_of, set_measure_axis, unserved_word
from jcora.reports.paper_style import BOUND_STYLE, POINTS, Drawn, add_legend, labels_of, new_figure, style_of, tidy
from jcora.reports.rows import BOUND, Row
from jcora.reports.vary_axis import Places, places, set_varied_axis


def _draw_lines(ax: Axes, summary: Sequence[Row], measure: Measure, setting: str, place: Places) -> dict[str, Line2D]:
    """Return each line, by its name in the legend."""
    lines = {}
    for k, (solver, name) in enumerate(labels_of(summary).items()):
        rows = sorted((row for row in summary if row["solver"] == solver), key=lambda row: place[row[setting]])
        x, y = [place[row[setting]] for row in rows], measure.values(rows)
        if np.isnan(y).all():
            continue
        (lines[name],) = ax.plot(x, y, **(BOUND_STYLE if solver == BOUND else style_of(k)))
        if solver != BOUND:
            draw_intervals(ax, x, rows, measure, style_of(k)["color"])
    return lines


def _figure(summary: Sequence[Row], measure: Measure, setting: str, where: str) -> Figure:
    place = places(list(dict.fromkeys(row[setting] for row in summary)))
    unserved = Measure("rejected_share", f"{unserved_word(summary).capitalize()} (%)", scale=100)
    with_rejections = measure.served_only and any(row.get(unserved.key) for row in summary)
    panels = (measure, unserved) if with_rejections else (measure,)
    figure, lines = new_figure(3.7 if with_rejections else 2.6), {}
    axes = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=(5, 2)[: len(panels)])[:, 0]
    for ax, panel in zip(axes, panels, strict=True):
        # An entry that serves nothing has no latency, and is only in the lower panel.
        lines = _draw_lines(ax, summary, panel, setting, place)
        set_measure_axis(ax, panel, summary)
        tidy(ax)
    axes[-1].set_xlabel(set_varied_axis(axes[-1], setting, place), fontsize=POINTS)
    if where:
        axes[0].set_title(where, fontsize=POINTS, parse_math=False, wrap=True)
    add_legend(figure, list(lines.values()), list(lines))
    return figure


def vary_figures(results: dict[str, Any], summary: Sequence[Row], setting: str, where: str) -> Iterator[Drawn]:
    """``summary`` has the rows at one value of each other setting, and ``where`` gives those values in words."""
    for name, measure in measures_of(results, summary).items():
        draw = partial(_figure, summary, measure, setting, where)
        yield Drawn(f"{name}-by-{setting}", f"{measure.title} against {setting}", measure.varies_among(summary), draw)
