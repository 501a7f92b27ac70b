"""Any NetworkX graph as servers and links, with a note of what had to be assumed."""

import math
from collections import Counter
from typing import Annotated, Any

import networkx as nx
import numpy as np
from pydantic import Field

from mec_env import limits
from mec_env.errors import InputError, about, brief, log
from mec_env.files import schema as s
from mec_env.files.places import LATITUDE, LONGITUDE, parse_degrees
from mec_env.files.quantities import check_clock, parse_quantity
from mec_env.files.text import plain_key
from mec_env.scenario.geography import separation_m

FIBRE_M_PER_S = 2e8
SHORTEST_DELAY_S = 1e-5  # between nodes in one place
Point = tuple[float, float]


class Node(s.Settings):
    name: s.Name
    position: tuple[s.Coordinate, s.Coordinate] | None = None
    capacity_hz: s.Hertz | None = None


class Backbone(s.Settings):
    """A graph in a form that a scenario can store. A link is source, target and delay, if that is known."""

    nodes: Annotated[tuple[Node, ...], Field(min_length=1, max_length=limits.SERVERS)]
    links: Annotated[tuple[tuple[s.Count, s.Count, s.Delay | None], ...], Field(max_length=limits.LINKS)] = ()
    geographic: bool = False


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    return {
        plain_key(key): value
        for key, value in attributes.items()
        if value is not None and str(value).strip().lower() not in ("", "nan")
    }


def _pair(node: dict[str, Any], first: tuple[str, ...], second: tuple[str, ...]) -> list[Any] | None:
    values = [next((node[name] for name in names if name in node), None) for names in (first, second)]
    if values.count(None) == 1:
        raise InputError(f"has only one of {first[0]} and {second[0]}")
    return None if values[0] is None else values


def _positions(nodes: dict[Any, dict[str, Any]], notes: list[str]) -> tuple[dict[Any, Point], bool]:
    degrees, metres = {}, {}
    for key, node in nodes.items():
        with about(f"node {brief(key)}"):
            if pair := _pair(node, LATITUDE, LONGITUDE):
                degrees[key] = parse_degrees(pair[0], "latitude"), parse_degrees(pair[1], "longitude")
            elif pair := _pair(node, ("x_m", "x"), ("y_m", "y")):
                metres[key] = parse_quantity(pair[0], "m"), parse_quantity(pair[1], "m")
    if metres and not degrees and any("x" in node for node in nodes.values()):
        notes.append("x and y taken as metres")
    return degrees or metres, bool(degrees)


def _positions_from_pos(
    graph: nx.Graph, nodes: dict[Any, dict[str, Any]], notes: list[str]
) -> tuple[dict[Any, Point], bool]:
    """``pos`` has no unit. It is used where the edges' ``dist``, in km as in TopoHub, shows which it has."""
    try:
        pos = {key: np.array(node["pos"], dtype=float).reshape(2) for key, node in nodes.items()}
        starts, ends, lengths = zip(
            *((pos[a], pos[b], 1e3 * float(km)) for a, b, km in graph.edges(data="dist")), strict=True
        )
        for geographic, order, scale in ((True, -1, 1.0), (False, 1, 1e3)):
            measured = separation_m(
                scale * np.array(starts)[:, ::order], scale * np.array(ends)[:, ::order], geographic
            )
            if np.allclose(measured, lengths, rtol=0.05, atol=2e3):
                return {key: (scale * p[::order][0], scale * p[::order][1]) for key, p in pos.items()}, geographic
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    if any("pos" in node for node in nodes.values()):
        notes.append("pos has no known unit and is not used")
    return {}, False


def _stated_delay(edge: dict[str, Any]) -> float | None:
    for name, value in edge.items():
        stem, _, unit = name.partition("_")
        if stem in ("delay", "latency"):
            text = str(value).strip()
            if not unit and text[-1:].isdigit():
                raise InputError(
                    f"{name} {brief(value)} has no unit; write '{text} ms', or call it delay_s or delay_ms"
                )
            delay = parse_quantity(f"{text} {unit}" if text[-1:].isdigit() else text, "s")
            if delay < 0:
                raise InputError(f"{name} {brief(value)} is negative")
            return delay
    return None


def _links(
    graph: nx.Graph, positions: dict[Any, Point], geographic: bool, notes: list[str]
) -> list[tuple[int, int, float | None]]:
    index = {key: m for m, key in enumerate(graph)}
    delays: dict[tuple[int, int], float] = {}
    counts: Counter[str] = Counter()
    for a, b, edge in graph.edges(data=True):
        with about(f"edge {brief(a)} to {brief(b)}"):
            delay = _stated_delay(_plain(edge))
        if delay is None and a in positions and b in positions:
            metres = separation_m(np.array(positions[a]), np.array(positions[b]), geographic)
            delay = max(round(float(metres) / FIBRE_M_PER_S, 9), SHORTEST_DELAY_S)
        counts["self-loops dropped"] += a == b
        counts["parallel edges merged"] += (index[a], index[b]) in delays
        for link in [(index[a], index[b]), (index[b], index[a])][: (a != b) * (1 if graph.is_directed() else 2)]:
            delays[link] = min(delays.get(link, math.inf), math.inf if delay is None else delay)
    notes += [f"{count} {what}" for what, count in counts.items() if count]
    return [(a, b, None if delay == math.inf else delay) for (a, b), delay in sorted(delays.items())]


def _names(nodes: dict[Any, dict[str, Any]], notes: list[str]) -> list[str]:
    names = [" ".join(str(node.get("label", node.get("name", key))).split())[:200] for key, node in nodes.items()]
    counts = Counter(names)
    if repeated := sum(count for count in counts.values() if count > 1):
        notes.append(f"{repeated} duplicate labels numbered")
    return [name if counts[name] == 1 else f"{name} ({m})" for m, name in enumerate(names)]


def backbone_of(graph: nx.Graph, source: str) -> Backbone:
    """Nodes keep their order. Delays come from the edges' own, or else from distance."""
    with about(source):
        limits.check_count("servers", len(graph), limits.SERVERS)
        limits.check_count("links", graph.number_of_edges(), limits.LINKS)
        if not len(graph):
            raise InputError("the graph has no nodes")
        notes: list[str] = []
        nodes = {key: _plain(node) for key, node in graph.nodes(data=True)}
        positions, geographic = _positions(nodes, notes)
        if not positions:
            positions, geographic = _positions_from_pos(graph, nodes, notes)
        links, built = _links(graph, positions, geographic, notes), []
        for (key, node), name in zip(nodes.items(), _names(nodes, notes), strict=True):
            with about(f"node {brief(key)}"):
                capacity = check_clock(parse_quantity(node["capacity_hz"], "Hz")) if "capacity_hz" in node else None
                built.append(Node(name=name, position=positions.get(key), capacity_hz=capacity))
        backbone = Backbone(nodes=tuple(built), links=tuple(links), geographic=geographic)
    if any(delay is None for *_, delay in links):
        notes.append(f"{len(nodes) - len(positions)} nodes have no coordinates, so their links take link_delay_s")
    elif 0 < len(positions) < len(nodes):
        notes.append(f"{len(nodes) - len(positions)} nodes have no coordinates")
    if (parts := nx.number_connected_components(graph.to_undirected(as_view=True))) > 1:
        notes.append(f"{parts} separate components kept apart")
    if notes:
        log.warning("%s: %s", source, "; ".join(notes))
    return backbone
