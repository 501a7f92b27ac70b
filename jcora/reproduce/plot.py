"""An experiment's figure: its measure above, and the rejections behind it below."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from jcora.reports.figures import COLOURS
from jcora.reproduce.experiments import Experiment
from mec_env.aliases import Array
from mec_env.drawing.paper_figure import PaperFigure

Rows = list[dict[str, Any]]


def _column(rows: Rows, name: str) -> Array:
    return np.array([row.get(name) for row in rows], dtype=float)


def _band(ax: Axes, x: Array, rows: Rows, name: str, k: int, label: str) -> None:
    ax.plot(x, _column(rows, name), color=COLOURS[k], marker="os^Dv"[k], markersize=4, label=label)
    ax.fill_between(
        x, _column(rows, f"{name}_low"), _column(rows, f"{name}_high"), color=COLOURS[k], alpha=0.15, linewidth=0
    )


def plot_experiment(experiment: Experiment, rows: Rows) -> Figure:
    count = len(experiment.panels)
    figure = PaperFigure(figsize=(2 + 4.4 * count, 5.6), dpi=100, layout="constrained")
    axes = figure.subplots(2, count, sharex=True, squeeze=False, height_ratios=(5, 2))
    for panel, (top, bottom) in zip(experiment.panels, axes.T, strict=True):
        for k, line in enumerate(experiment.lines):
            own = [row for row in rows if (row["panel"], row["line"]) == (panel.label, line.label)]
            x = _column(own, experiment.setting) / experiment.x_scale
            _band(top, x, own, experiment.measure, k, line.label)
            _band(bottom, x, own, "rejected", k, line.label)
            top.plot(x, _column(own, "bound"), color=COLOURS[k], linestyle="--", linewidth=1)
        top.set(title=panel.label, ylabel=experiment.y_label)
        if top.dataLim.y1 > 8 * top.dataLim.y0 and experiment.measure != "offloaded_mbit":
            top.set_yscale("log")
            top.yaxis.set(
                major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter()
            )
        bottom.set(
            xlabel=experiment.x_label, ylabel="Rejected requests", xscale="log" if experiment.log_x else "linear"
        )
        bottom.set_ylim(-0.04 * max(bottom.dataLim.y1, 1), 1.05 * max(bottom.dataLim.y1, 1))
    for ax in axes.flat:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    handles = axes[0, 0].get_legend_handles_labels()[0]
    if "bound" in rows[0]:
        handles.append(Line2D([], [], color="grey", linestyle="--", linewidth=1, label="lower bound"))
    bands = ", with 95% bands" if rows[0]["rejected_low"] is not None else ""
    title = f"Means over {rows[0]['seeds']} seeds{bands}; GTDA unless named"
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False, title=title)
    return figure
