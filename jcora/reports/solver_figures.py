"""Figures of each entry's means, for a benchmark that varies no setting."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jcora.reports.columns import lost_percent
from jcora.reports.measures import Measure, draw_intervals, measures_of, set_measure_axis, unserved_word
from jcora.reports.paper_style import BOUND_STYLE, Drawn, add_legend, labels_of, new_figure, style_of, tidy
from jcora.reports.rows import BOUND, Row

_FRAME_INCHES, _LINE_INCHES = 0.75, 0.15
_FEWEST_LINES = 2  # of text, that each entry has room for
_LONGEST_NAME = 18  # characters, which leaves the plot more than half of the width


def _figure(summary: Sequence[Row], measure: Measure) -> Figure:
    labels = labels_of(summary, _LONGEST_NAME)
    names: list[str] = []
    figure = new_figure(_FRAME_INCHES)
    ax = figure.subplots()
    for k, (row, mean) in enumerate(zip(summary, measure.values(summary), strict=True)):
        if np.isnan(mean):
            continue
        if row["solver"] == BOUND:
            add_legend(figure, [ax.axvline(mean, **BOUND_STYLE)], [labels[BOUND]])
            continue
        ax.plot(mean, len(names), **style_of(k))
        draw_intervals(ax, [len(names)], [row], measure, style_of(k)["color"], along="x")
        lost = row.get("rejected_share") if measure.served_only else None
        name = textwrap.fill(labels[row["solver"]], _LONGEST_NAME, break_long_words=False, break_on_hyphens=False)
        names.append(f"{name}\n{lost_percent(lost)} {unserved_word(summary)}" if lost else name)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    lines = max([_FEWEST_LINES, *(len(name.splitlines()) for name in names)])
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * lines * len(names))
    set_measure_axis(ax, measure, summary, along="x")
    # The title may be wider than the plot, when the names are long.
    figure.supxlabel(ax.get_xlabel(), fontsize=ax.xaxis.label.get_fontsize())
    ax.set_xlabel("")
    tidy(ax)
    return figure


def solver_figures(results: dict[str, Any]) -> Iterator[Drawn]:
    summary = results["summary"]
    for name, measure in measures_of(results, summary).items():
        draw = partial(_figure, summary, measure)
        yield Drawn(f"{name}-by-solver", f"{measure.title} for each solver", measure.varies_among(summary), draw)
