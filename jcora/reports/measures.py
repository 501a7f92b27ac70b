"""The means that a benchmark's figures show, their error bars and their axes."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from jcora.reports.paper_style import POINTS, varies
from jcora.reports.rows import BOUND, Row
from jcora.reports.vary_axis import WIDE_RANGE
from mec_env.aliases import Array

Direction = Literal["x", "y"]  # of the axis along which a measure lies


class Measure(NamedTuple):
    key: str  # in the summary
    title: str
    scale: float = 1.0
    offset: float = 0.0
    may_be_logarithmic: bool = False
    least: float = 0.0  # a smaller value is drawn at this one, since a logarithmic axis has no room for 0
    served_only: bool = False  # then the figure also shows the share rejected

    def values(self, rows: Sequence[Row], part: str = "") -> Array:
        values = np.array([row.get(self.key + part) for row in rows], dtype=float)
        return np.asarray(np.maximum(self.offset + self.scale * values, self.least))

    def varies_among(self, summary: Sequence[Row]) -> bool:
        """Without the offset, so that one rejection in a million still counts."""
        return varies(self.values([row for row in summary if row["solver"] != BOUND]) - self.offset)


_MEASURES = {
    "cost": Measure("cost", "Cost", may_be_logarithmic=True),
    "acceptance": Measure("rejected_share", "Requests accepted (%)", scale=-100, offset=100),
    "gap": Measure("gap", "Gap to the bound (%)", scale=100, may_be_logarithmic=True, least=0.01),
    "latency": Measure("mean_latency_s", "Mean latency of served requests (s)", served_only=True),
    "energy": Measure("energy_j", "Energy of served requests (J)", served_only=True),
}


def measures_of(results: dict[str, Any], summary: Sequence[Row]) -> dict[str, Measure]:
    """Ours and the user's metrics, by the names of their figures, if these rows have any value of them."""
    own = {name: Measure(name, name.replace("_", " "), least=-np.inf) for name in results.get("metrics", ())}
    return {name: each for name, each in (_MEASURES | own).items() if np.isfinite(each.values(summary)).any()}


def unserved_word(summary: Sequence[Row]) -> str:
    return "unserved" if any(row.get("dropped") for row in summary) else "rejected"


def draw_intervals(
    ax: Axes, places: Sequence[float], rows: Sequence[Row], measure: Measure, colour: str, along: Direction = "y"
) -> None:
    """Each bar runs through its marker. Its caps show where it ends when it overlaps another."""
    means = measure.values(rows)
    low, high = np.sort([measure.values(rows, "_low"), measure.values(rows, "_high")], axis=0)
    if (known := np.isfinite(low + high)).any():
        at, errors = np.array(places)[known], np.maximum([means - low, high - means], 0)[:, known]
        style: dict[str, Any] = {"fmt": "none", "ecolor": colour, "elinewidth": 0.7, "capsize": 2, "capthick": 0.7}
        if along == "y":
            ax.errorbar(at, means[known], yerr=errors, **style)
        else:
            ax.errorbar(means[known], at, xerr=errors, **style)


def set_measure_axis(ax: Axes, measure: Measure, summary: Sequence[Row], along: Direction = "y") -> None:
    axis, set_limits = (ax.yaxis, ax.set_ylim) if along == "y" else (ax.xaxis, ax.set_xlim)
    axis.set_label_text(measure.title, fontsize=POINTS)
    means = measure.values(summary)
    least, most = np.nanmin(means), np.nanmax(means)
    if measure.may_be_logarithmic and 0 < WIDE_RANGE * least < most:
        ax.set(**{f"{along}scale": "log"})
        lows = measure.values(summary, "_low")
        lowest = np.min(
            lows[lows > max(measure.least, least / WIDE_RANGE)], initial=least
        )  # a bar to 0 leaves the plot
        set_limits(lowest / 1.5, axis.get_data_interval()[1] * 1.3)
        axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axis.set_major_locator(LogLocator(subs=(1, 3) if most < WIDE_RANGE**3 * least else (1,)))
        return
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if measure.scale < 0 and least > 99:  # so that "all" is not magnified into noise
        set_limits(min(axis.get_view_interval()[0], 99), 100.05)
    elif most > 0 and not varies(means):
        set_limits(0, 1.1 * max(most, axis.get_data_interval()[1]))
