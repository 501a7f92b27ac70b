"""All the figures of a benchmark, by name."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from jcora.reports.delay_figure import delay_figures
from jcora.reports.figures import save_figure
from jcora.reports.paper_style import Drawn
from jcora.reports.setting_text import shown, varied_text
from jcora.reports.solver_figures import solver_figures
from jcora.reports.vary_figures import vary_figures


def figures_of(results: dict[str, Any]) -> list[Drawn]:
    """If settings are varied, they are against the first, for each combination of the values of the others."""
    if not results.get("vary"):
        return [*solver_figures(results), *delay_figures(results, results["summary"])]
    setting, *others = results["vary"]
    found: list[Drawn] = []
    for number, fixed in enumerate(itertools.product(*(map(shown, results["vary"][name]) for name in others)), 1):
        at = dict(zip(others, fixed, strict=True))
        summary = [row for row in results["summary"] if all(row[name] == value for name, value in at.items())]
        where = ", ".join(f"{name}={varied_text(name, value)}" for name, value in at.items())
        for each in (*vary_figures(results, summary, setting, where), *delay_figures(results, summary, setting)):
            numbered = {"name": f"{each.name}-{number}", "description": f"{each.description}, at {where}"}
            found.append(dataclasses.replace(each, **numbered) if where else each)  # type: ignore[arg-type]
    return found


class Figures(dict[str, Figure]):
    """It lists no figure of a constant. A script that asks for one by name still gets it, whatever its results."""

    def __init__(self, drawn: Sequence[Drawn]) -> None:
        super().__init__({each.name: each.figure for each in drawn if each.varies})
        self._constant = {each.name: each for each in drawn if not each.varies}

    def __missing__(self, name: str) -> Figure:
        return self._constant[name].figure


def save_figures(drawn: Sequence[Drawn], folder: Path) -> None:
    """A figure of a constant is saved only over an earlier one, which would otherwise be out of date."""
    for each in drawn:
        path = folder / f"{each.name}.pdf"
        if each.varies or path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            save_figure(each.figure, path)
