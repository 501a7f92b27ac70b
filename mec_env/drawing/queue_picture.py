"""A picture of queues over time: their lengths, and what became of each request."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_env.drawing.paper_figure import PaperFigure
from mec_env.drawing.picture import INK, REJECTED, SERVER_COLOURS
from mec_env.drawing.scene import Scene
from mec_env.problem.replay import NANOSECONDS, Replayed, Visit, replay

_ON_DEVICE, _ON_OTHER_SERVERS = "#8a8a8a", "#8c564b"
_COLOURS = {"all devices' CPUs": _ON_DEVICE, "all uplinks": INK}


def _plot_length(ax: Axes, visits: list[Visit], **style: str) -> None:
    """How many requests are in a queue, the one in service included."""
    times = np.array([0, *(visit.joined for visit in visits), *(visit.left for visit in visits)]) / NANOSECONDS
    changes, order = np.repeat([0, 1, -1], [1, len(visits), len(visits)]), np.argsort(times, kind="stable")
    ax.step(times[order], changes[order].cumsum(), where="post", linewidth=1, **style)  # type: ignore[arg-type]


def _plot_outcomes(ax: Axes, scene: Scene, replayed: Replayed, colours: dict[int, str]) -> None:
    assert scene.instance.arrivals is not None
    times, deadlines = scene.instance.arrivals["time_s"], scene.instance.request_classes["deadline_s"]
    modes = np.array([decision.mode if decision else "" for decision in scene.decisions], dtype=str)
    faces = [colours.get(d.servers[0], _ON_OTHER_SERVERS) if d and d.servers else _ON_DEVICE for d in scene.decisions]
    ax.scatter(times, replayed.delay_s, s=9, c=faces or None, linewidths=0)
    for label, chosen, heights, marker, colour in (
        ("dropped at its deadline", replayed.dropped, deadlines, "x", REJECTED),
        ("rejected", modes == "reject", 0 * times, "v", REJECTED),
        ("undecided", modes == "", 0 * times, "|", _ON_DEVICE),
    ):
        if chosen.any():
            ax.scatter(times[chosen], heights[chosen], s=16, marker=marker, color=colour, linewidths=0.8, label=label)


def plot_queues(scene: Scene, figure: Figure | None = None) -> Figure:
    """Of many servers, those that the most requests reach are shown."""
    figure = figure or PaperFigure(figsize=(10, 6.4), dpi=100)
    figure.clear()
    replayed = replay(scene.instance, scene.decisions)
    servers, devices, outcomes = figure.subplots(3, sharex=True, gridspec_kw={"left": 0.08, "right": 0.78, "top": 0.92})
    visits = [replayed.visits.get(("server", server), []) for server in range(scene.instance.num_servers)]
    busiest = sorted(range(len(visits)), key=lambda server: -len(visits[server]))[: len(SERVER_COLOURS)]
    colours = dict(zip(sorted(busiest), SERVER_COLOURS, strict=False))
    for server, colour in colours.items():
        _plot_length(servers, visits[server], color=colour, label=f"server {scene.label(server)}")
    for kind, (label, colour) in zip(("device", "uplink"), _COLOURS.items(), strict=True):
        together = [visit for queue, own in replayed.visits.items() if queue[0] == kind for visit in own]
        _plot_length(devices, together, color=colour, label=label)
    _plot_outcomes(outcomes, scene, replayed, colours)
    outcomes.scatter([], [], s=9, color=_ON_DEVICE, label="served, in the colour\nof its place")
    if len(visits) > len(colours):
        outcomes.scatter([], [], s=9, color=_ON_OTHER_SERVERS, label="served on another server")
    for ax, label in ((servers, "requests at a server"), (devices, "requests at devices"), (outcomes, "delay (s)")):
        ax.set_ylabel(label)
        ax.spines[["top", "right"]].set_visible(False)
        for text in ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9).get_texts():
            text.set_parse_math(False)
    for ax in (servers, devices):
        ax.yaxis.get_major_locator().set_params(integer=True)
    outcomes.set_xlabel("time (s); a delay is drawn at its request's arrival")
    figure.suptitle(": ".join(filter(None, (scene.title, scene.counts()))), parse_math=False)
    return figure
