"""Any NetworkX graph as servers and links, with a note of what had to be assumed."""

import math
from collections import Counter
from itertools import zip_longest
from typing import Annotated, Any

import networkx as nx
import numpy as np
from pydantic import Field

from mec_env import limits
from mec_env.errors import InputError, about, brief, log
from mec_env.files import schema as s
from mec_env.files.coordinates import span_of
from mec_env.files.reading import Reading
from mec_env.scenario.attributes import Attributes, Layout
from mec_env.scenario.geography import separation_m

FIBRE_M_PER_S = 2e8
SHORTEST_DELAY_S = 1e-5  # between nodes in one place


class Node(s.Settings):
    name: s.Name
    position: tuple[s.Coordinate, s.Coordinate] | None = None
    capacity_hz: s.Hertz | None = None
    memory_bytes: s.Memory | None = None


class Backbone(s.Settings):
    """A graph in a form that a scenario can store. A link is source, target and delay, if that is known."""

    nodes: Annotated[tuple[Node, ...], Field(min_length=1, max_length=limits.SERVERS)]
    links: Annotated[tuple[tuple[s.Count, s.Count, s.Delay | None], ...], Field(max_length=limits.LINKS)] = ()
    geographic: bool = False
    sketch: bool = False  # the positions have no unit, and are only for drawing
    bandwidth_bps: tuple[s.BitRate | None, ...] = ()  # of each link, if any has one

    def full_links(self) -> list[tuple[int, int, float | None, float | None]]:
        """Each link, with its bandwidth last."""
        if len(self.bandwidth_bps) not in (0, len(self.links)):
            raise InputError(f"topology: {len(self.bandwidth_bps)} bandwidths for {len(self.links)} links")
        return [(a, b, delay, bandwidth) for (a, b, delay), bandwidth in zip_longest(self.links, self.bandwidth_bps)]


def _delay_s(attributes: Attributes, edge: dict[str, Any], ends: list[Any], layout: Layout) -> tuple[float, str]:
    """Infinite if it is unknown, and where it comes from."""
    if (delay := attributes.delay_s(edge)) is not None:
        return delay, "the file"
    placed = not layout.sketch and all(end in layout.positions for end in ends)
    metres = attributes.length_m(edge, placed)
    if metres is None and placed:
        source, target = (np.array(layout.positions[end]) for end in ends)
        metres = float(separation_m(source, target, layout.geographic))
    if metres is None:
        return math.inf, "link_delay_s"
    return max(round(metres / FIBRE_M_PER_S, 9), SHORTEST_DELAY_S), "distance"


def _links(
    graph: nx.Graph, attributes: Attributes, layout: Layout
) -> dict[tuple[int, int], tuple[float, float | None]]:
    """The delay and bandwidth of each. Of parallel edges, the fastest is kept."""
    index = {key: m for m, key in enumerate(graph)}
    links: dict[tuple[int, int], tuple[float, float | None]] = {}
    counts: Counter[str] = Counter()
    for a, b, edge in graph.edges(data=True):
        with about(f"edge {brief(a)} to {brief(b)}"):
            item = attributes.item(edge)
            delay, origin = _delay_s(attributes, item, [a, b], layout)
            bandwidth = attributes.limit("bandwidth", item, "bit/s")
        counts[f"delays from {origin}"] += a != b
        counts["self-loops dropped"] += a == b
        counts["parallel edges merged"] += (index[a], index[b]) in links
        for link in [(index[a], index[b]), (index[b], index[a])][: (a != b) * (1 if graph.is_directed() else 2)]:
            if link not in links or delay < links[link][0]:
                links[link] = delay, bandwidth
    counts["links are one-way"] = sum((b, a) not in links for a, b in links)
    attributes.reading.notes += [f"{count} {what}" for what, count in counts.items() if count]
    return dict(sorted(links.items()))


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    counts = Counter(names)
    if repeated := sum(count for count in counts.values() if count > 1):
        notes.append(f"{repeated} duplicate labels numbered")
    return [name if counts[name] == 1 else f"{name} ({m})" for m, name in enumerate(names)]


def backbone_of(graph: nx.Graph, reading: Reading) -> Backbone:
    """Nodes keep their order. Delays come from the edges' own, or else from distance."""
    with about(reading.source):
        limits.check_count("servers", len(graph), limits.SERVERS)
        limits.check_count("links", graph.number_of_edges(), limits.LINKS)
        if not len(graph):
            raise InputError("the graph has no nodes")
        attributes, notes = Attributes(reading), reading.notes
        items = {key: attributes.item(node) for key, node in graph.nodes(data=True)}
        layout = attributes.layout(graph, items)
        notes += ["its coordinates are no degrees or metres, so they are only for drawing"] * layout.sketch
        links, nodes = _links(graph, attributes, layout), []
        names = _distinct([attributes.name(key, item) for key, item in items.items()], notes)
        for (key, item), name in zip(items.items(), names, strict=True):
            with about(f"node {brief(key)}"):
                capacity, memory = attributes.capacity_hz(item), attributes.limit("memory", item, "B")
                position = layout.positions.get(key)
                nodes.append(Node(name=name, position=position, capacity_hz=capacity, memory_bytes=memory))
        bandwidths = tuple(bandwidth for _, bandwidth in links.values())
        backbone = Backbone(
            nodes=tuple(nodes),
            links=tuple((a, b, None if delay == math.inf else delay) for (a, b), (delay, _) in links.items()),
            geographic=layout.geographic,
            sketch=layout.sketch,
            bandwidth_bps=bandwidths if any(bandwidths) else (),
        )
    if layout.positions and not layout.sketch:
        notes.append(span_of(np.array(list(layout.positions.values())), layout.geographic))
    if unplaced := len(items) - len(layout.positions):
        notes.append(f"{unplaced} nodes have no coordinates")
    if (parts := nx.number_connected_components(graph.to_undirected(as_view=True))) > 1:
        notes.append(f"{parts} separate components kept apart")
    return backbone


def backbone_of_object(
    graph: nx.Graph, read_elsewhere: tuple[str, ...] = (), reading: Reading | None = None
) -> Backbone:
    """Of a graph that is given in Python."""
    reading = reading or Reading("topology", "graph")
    backbone = backbone_of(graph, reading)
    reading.titles = {title: None for title in reading.titles if title not in read_elsewhere}
    log.warning("%s", reading.note())
    return backbone
