"""Gymnasium's render modes, and the public ``plot``."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mec_env.drawing.scene import Scene
from mec_env.errors import unknown
from mec_env.problem.evaluator import evaluate
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRAMES_PER_SECOND = 8
RENDER_MODES = ("rgb_array", "human", "ansi")


def plot_scene(scene: Scene, figure: "Figure | None" = None) -> "Figure":
    from mec_env.drawing import picture, queue_picture  # Matplotlib is slow to import

    return (queue_picture.plot_queues if scene.instance.queues else picture.plot_scene)(scene, figure)


def plot(instance: Instance, solution: Solution | None = None, figure: "Figure | None" = None) -> "Figure":
    """Draw stations, users, backhaul, server loads and where each chain ran, on a Matplotlib figure.

    Of an online instance it shows the moment of the last arrival, or with queues their lengths over time.
    """
    if solution is None:
        return plot_scene(Scene(instance, [None] * instance.num_requests).at_arrival(instance.num_requests), figure)
    report = evaluate(instance, solution)
    title = f"Cost {report.cost:.4g}" + ("" if report.feasible else " (infeasible)")
    return plot_scene(Scene(instance, solution.decisions, title).at_arrival(instance.num_requests), figure)


class Viewer:
    """Draws scenes for one render mode. A copy opens a window of its own."""

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._window: Figure | None = None

    def show(self, scene: Scene) -> Any:
        if self._mode == "ansi":
            return scene.as_text()
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        if self._mode == "rgb_array":
            canvas: Any = FigureCanvasAgg(plot_scene(scene))
            canvas.draw()
            return np.array(canvas.buffer_rgba())[..., :3].copy()
        from matplotlib import pyplot

        self._window = plot_scene(scene, self._window or pyplot.figure(figsize=(10, 6.4)))
        if self._window.canvas.required_interactive_framework:  # there is none without a display
            pyplot.pause(1 / FRAMES_PER_SECOND)
        return None

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self._mode,)


def make_viewer(mode: str | None) -> Viewer | None:
    if mode is not None and mode not in RENDER_MODES:
        raise unknown("render_mode", mode, RENDER_MODES)
    return Viewer(mode) if mode else None
