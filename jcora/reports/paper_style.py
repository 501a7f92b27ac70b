"""What a benchmark's figures share. Each is one column of a paper wide, and legible in grey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jcora.reports.figures import COLOURS, MARKERS
from jcora.reports.names import LONGEST_NAME, label, shortened
from jcora.reports.rows import Row
from mec_env.aliases import Array
from mec_env.drawing.paper_figure import PaperFigure

POINTS = 8  # of the text
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}
_COLUMN_INCHES = 3.5  # of a two-column paper
_LINES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LEGEND_CHARACTERS, _SAMPLE_CHARACTERS = 48, 7  # in a line of the legend, and in the sample before a name
_LEGEND_LINE_INCHES = 0.17
_UNSEEN = 1e-4  # a relative difference that no figure should magnify


@dataclass(frozen=True)
class Drawn:
    """A figure, which is drawn when it is first needed."""

    name: str  # for a file
    description: str
    varies: bool  # or else it shows a constant
    draw: Callable[[], Figure]

    @cached_property
    def figure(self) -> Figure:
        return self.draw()


def varies(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and np.ptp(known) > _UNSEEN * np.abs(known).max())


def new_figure(height_inches: float) -> Figure:
    return PaperFigure(figsize=(_COLUMN_INCHES, height_inches), dpi=220, layout="constrained")


def style_of(place: int) -> dict[str, Any]:
    """Of the entry at this place in the table, which is the same in every figure."""
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": MARKERS[place % len(MARKERS)],
        "linestyle": _LINES[place % len(_LINES)],
        "linewidth": 1,
        "markersize": 4,
        "markerfacecolor": "none",
    }


def labels_of(summary: Sequence[Row], longest: int = LONGEST_NAME) -> dict[str, str]:
    """By solver, in the table's order."""
    rows = {row["solver"]: row for row in summary}
    return {
        solver: label(rows[solver], short) for solver, short in zip(rows, shortened(list(rows), longest), strict=True)
    }


def tidy(ax: Axes) -> None:
    ax.tick_params(labelsize=POINTS)
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.spines[["top", "right"]].set_visible(False)


def add_legend(figure: Figure, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    columns = max(_LEGEND_CHARACTERS // (max(map(len, names)) + _SAMPLE_CHARACTERS), 1)
    legend = figure.legend(
        lines, [" "] * len(names), loc="outside upper center", ncols=columns, frameon=False, fontsize=POINTS
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    # The legend has its own room, so that many entries do not squeeze the plot.
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_INCHES * (math.ceil(len(names) / columns) - 1))
