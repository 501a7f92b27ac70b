"""One picture: a map of where each chain ran, beside the servers' loads."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.transforms import IdentityTransform

from mec_env.aliases import Array
from mec_env.drawing.paper_figure import PaperFigure
from mec_env.drawing.positions import pushed_apart, server_positions, user_positions
from mec_env.drawing.scene import LIMITS_SHOWN, Scene

# Told apart with any common colour blindness. With more servers, colour means home or away.
SERVER_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442")
HOME, AWAY = SERVER_COLOURS[:2]
LOCAL, REJECTED, UNDECIDED, INK, FAINT = "#c4c4c4", "#c1121f", "#ffffff", "#333333", "#d0d5db"
Slices = list[tuple[float, str]]


def _by_server(scene: Scene) -> bool:
    return scene.instance.num_servers <= len(SERVER_COLOURS)


def _slices(scene: Scene) -> list[Slices]:
    """Each request's share of a pie: one colour, or one for each function of an offloaded chain."""
    slices = []
    for home, decision in zip(scene.homes, scene.decisions, strict=True):
        if decision and decision.servers:
            colours = [
                SERVER_COLOURS[m] if _by_server(scene) else HOME if m == home else AWAY for m in decision.servers
            ]
        else:
            colours = [UNDECIDED if decision is None else LOCAL if decision.mode == "local" else REJECTED]
        slices.append([(1 / len(colours), colour) for colour in colours])
    return slices


def _merged(requests: list[Slices]) -> list[Slices]:
    shares: Counter[str] = Counter()
    for share, colour in (part for request in requests for part in request):
        shares[colour] += share / len(requests)  # type: ignore[assignment]
    return [[(share, colour) for colour, share in sorted(shares.items())]]


def _wedge(start: float, end: float) -> Array:
    angles = 2 * np.pi * np.linspace(start, end, 3 + int(24 * (end - start)))
    rim = np.column_stack((np.sin(angles), np.cos(angles)))
    return rim if end - start > 0.999 else np.vstack(([0, 0], rim))


def _pies(ax: Axes, centres: Array, pies: Sequence[list[Slices]], radius: float) -> None:
    fills, colours, outlines = [], [], []
    for centre, pie in zip(centres, pies, strict=True):
        for k, request in enumerate(pie):
            at = k / len(pie)
            outlines.append((_wedge(at, at + 1 / len(pie)), centre))
            for share, colour in request:
                fills.append((_wedge(at, at + share / len(pie)), centre))
                colours.append(colour)
                at += share / len(pie)
    for shapes, faces, width in ((fills, colours, 0), (outlines, ["none"], 0.4 if radius > 5 else 0)):
        if shapes:
            vertices, offsets = zip(*shapes, strict=True)
            pieces = PolyCollection(
                vertices, [radius**2], offsets=np.array(offsets), offset_transform=ax.transData, zorder=4
            )
            pieces.set(facecolors=faces, edgecolors=INK, linewidths=width, transform=IdentityTransform())
            ax.add_collection(pieces, autolim=False)


def _links(ax: Axes, scene: Scene, servers: Array) -> None:
    links, crossings = scene.instance.links, scene.crossings()
    segments = np.stack((servers[links["source"]], servers[links["target"]]), axis=1)
    few, most = _by_server(scene), max(crossings.values(), default=1)
    ax.add_collection(LineCollection(list(segments), colors=FAINT, linewidths=2 if few else 0.7, zorder=1))
    if not few:
        widths = [0.4 + 1.6 * count / most for count in crossings.values()]
        ax.add_collection(
            LineCollection(
                [servers[list(link)] for link in crossings], colors=INK, linewidths=widths, alpha=0.55, zorder=2
            )
        )
        return
    for (a, b), count in crossings.items():
        arrow = FancyArrowPatch(
            servers[a], servers[b], connectionstyle="arc3,rad=0.1", arrowstyle="-|>", mutation_scale=14
        )
        arrow.set(color=SERVER_COLOURS[b], linewidth=0.8 + 3.2 * count / most, zorder=3)
        arrow.shrinkA = arrow.shrinkB = 16
        ax.add_patch(arrow)


def plot_map(scene: Scene, ax: Axes) -> str:
    """Stations, backhaul and users. Return what a pie stands for."""
    instance, few = scene.instance, _by_server(scene)
    servers = server_positions(instance)
    users, homes = user_positions(instance, servers), instance.users["server"]
    everything = np.vstack((servers, users))
    extent = max(np.ptp(everything, axis=0).max(), 1e-9)
    slices, start = _slices(scene), instance.request_start
    _links(ax, scene, servers)
    # On a map of a continent, users would hide under their stations.
    pooled = bool(len(users)) and np.median(np.hypot(*(users - servers[homes]).T)) < 0.012 * extent
    if pooled:
        by_station: list[list[Slices]] = [[] for _ in servers]
        for home, request in zip(scene.homes, slices, strict=True):
            by_station[home].append(request)
        _pies(ax, servers, [_merged(requests) for requests in by_station], np.clip(60 / len(servers) ** 0.5, 3, 14))
    else:
        radius = np.clip(65 / max(len(users), 1) ** 0.5, 2.5, 10)
        if len(users) <= 150:
            users = pushed_apart(users, servers, radius * extent / (140 if few else 190))
        ax.add_collection(
            LineCollection(list(np.stack((users, servers[homes]), 1)), colors=FAINT, linewidths=0.4, zorder=0)
        )
        pies = [slices[start[u] : start[u + 1]] for u in range(len(users))]
        _pies(ax, users, pies if radius > 5 else [_merged(pie) for pie in pies], radius)
    if few and not pooled:
        ax.scatter(
            servers[:, 0], servers[:, 1], s=330, marker="s", c=SERVER_COLOURS[: len(servers)], edgecolors=INK, zorder=5
        )
        for m, (x, y) in enumerate(servers):
            ax.text(
                x,
                y,
                str(m),
                ha="center",
                va="center_baseline",
                weight="bold",
                color="white" if m < 4 else INK,
                zorder=6,
            )
    else:
        ax.scatter(
            servers[:, 0],
            servers[:, 1],
            s=np.clip(1200 / len(servers), 3, 12) / (3 if pooled else 1),
            marker="s",
            c=INK,
            zorder=5,
        )
        for m in range(len(servers) if len(servers) <= 16 else 0):
            ax.annotate(
                scene.label(m),
                servers[m],
                (0, 16),
                textcoords="offset points",
                ha="center",
                size=8,
                parse_math=False,
                zorder=6,
            )
    ax.update_datalim(np.vstack((servers, users)))
    ax.margins(0.05)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    if not pooled and instance.num_users == instance.num_requests:
        return "Each circle is a request"
    return "Each pie is a station's requests" if pooled else "Each pie is a user, with a slice for each request"


def plot_loads(scene: Scene, ax: Axes) -> None:
    """Each server's load against its capacity."""
    count, (own, visiting) = scene.instance.num_servers, scene.loads_hz() / 1e9
    rows, few = np.arange(count), _by_server(scene)
    height = 0.7 if count <= 50 else 1.0
    ax.barh(rows, scene.instance.servers["capacity_hz"] / 1e9, height, color="#e9ecef")
    ax.barh(rows, own, height, color=SERVER_COLOURS[:count] if few else HOME)
    ax.barh(
        rows,
        visiting,
        height,
        own,
        color=SERVER_COLOURS[:count] if few else AWAY,
        hatch="///" if few else None,
        edgecolor="white",
        linewidth=0,
    )
    if count <= 40:
        labels = [
            scene.label(m) if not few or scene.label(m) == str(m) else f"{m}: {scene.label(m)}" for m in range(count)
        ]
        ax.set_yticks(rows, labels, parse_math=False, size=9 if count <= 16 else 6)
    ax.set(ylim=(count - 0.5, -0.5), xlabel="Load and capacity (GHz)", ylabel="Server")
    ax.spines[["top", "right"]].set_visible(False)


def plot_limits(limits: list[tuple[str, float]], ax: Axes) -> None:
    names, shares = zip(*limits, strict=True)
    rows = np.arange(len(names))
    ax.barh(rows, 100, 0.7, color="#e9ecef")
    ax.barh(rows, 100 * np.array(shares), 0.7, color=INK)
    ax.set_yticks(rows, names, parse_math=False, size=8)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Used (%)")
    ax.spines[["top", "right"]].set_visible(False)


def plot_scene(scene: Scene, figure: Figure | None = None) -> Figure:
    few = _by_server(scene)
    figure = figure or PaperFigure(figsize=(10, 6.4) if few else (14.4, 8), dpi=100)
    figure.clear()
    left, right = (
        figure.add_axes((0.01, 0.13, 0.72, 0.8)),
        figure.add_axes((0.82, 0.3 if few else 0.19, 0.16, 0.45 if few else 0.72)),
    )
    caption = plot_map(scene, left)
    plot_loads(scene, right)
    if limits := scene.fullest_limits(LIMITS_SHOWN):
        right.set_position((0.82, 0.66, 0.16, 0.26))
        plot_limits(limits, figure.add_axes((0.82, 0.2, 0.16, 0.37)))
    places = (
        [(f"on server {m}", SERVER_COLOURS[m]) for m in range(scene.instance.num_servers)]
        if few
        else [("on the home server", HOME), ("on another server", AWAY)]
    )
    handles = [
        *(
            Patch(color=colour, label=label)
            for label, colour in (("on the device", LOCAL), *places, ("rejected", REJECTED))
        ),
        *([Patch(facecolor="grey", edgecolor="white", hatch="///", label="load from other cells")] if few else []),
        Line2D([], [], color=FAINT, linewidth=2, label="backhaul link"),
        Line2D([], [], color=INK, linewidth=2, label="chains crossing it"),
    ]
    figure.legend(handles=handles, loc="lower center", ncols=6 if few else 7, frameon=False, fontsize=9, title=caption)
    figure.suptitle(": ".join(filter(None, (scene.title, scene.counts()))), parse_math=False)
    return figure
