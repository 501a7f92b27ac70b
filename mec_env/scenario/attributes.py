"""What the attributes of a graph's nodes and edges say: positions, delays, lengths, names and limits."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from mec_env.errors import InputError, about, brief
from mec_env.files.coordinates import Axes, check_metres, parse_degrees, with_one_unit
from mec_env.files.meanings import MEANINGS, NOT_THERE, PIXELS, option
from mec_env.files.odd_rows import is_missing
from mec_env.files.places import tidy_name
from mec_env.files.points import LARGEST_DEGREES
from mec_env.files.quantities import check_clock, parse_quantity
from mec_env.files.reading import Column, Reading
from mec_env.files.schema import check_positive
from mec_env.files.text import plain_key
from mec_env.scenario.geography import separation_m

Point = tuple[float, float]
Item = dict[str, Any]  # the attributes of a node or an edge
_STRUCTURE = ("id", "key", "source", "target")
_DEGREE_LIMITS = tuple(LARGEST_DEGREES.values())
_METRES_PER_KM = 1e3


class Layout(NamedTuple):
    positions: dict[Any, Point]
    geographic: bool = False
    sketch: bool = False  # a plane with no unit, good only for drawing


def _is_absent(title: str, value: str) -> bool:
    """A node may well be called NA or None."""
    return value.strip().lower() in ("", "nan") or (is_missing(value) and plain_key(title) not in ("label", "name"))


class Attributes:
    """Nodes may spell one attribute in different ways, so each is looked up among its own titles."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._found: dict[tuple[str, ...], Column | None] = {}

    def item(self, attributes: dict[Any, Any]) -> Item:
        """Without what is empty."""
        item = {
            str(title): value
            for title, value in attributes.items()
            if value is not None and not _is_absent(str(title), str(value))
        }
        self.reading.titles.update({title: None for title in item if title not in _STRUCTURE})
        return item

    def _find(self, meaning: str, item: Item) -> Column | None:
        if (key := (meaning, *item)) not in self._found:
            column = self.reading.find(meaning, list(item), lenient=True)
            usable = column and (column.stated or column.unit in MEANINGS[meaning].units or meaning == "delay")
            self._found[key] = column if usable else None
        return self._found[key]

    def _quantity(self, item: Item, column: Column, dimension: str) -> float:
        text = str(item[self.reading.use(column).title]).strip()
        return parse_quantity(f"{text} {column.symbol()}".strip() if text[-1:].isdigit() else text, dimension)

    def name(self, key: Any, node: Item) -> str:
        titles, stated = {plain_key(title): title for title in node}, self._find("name", node)
        usual = (Column(0, titles[name], "", "name") for name in ("label", "name") if name in titles)
        column = stated if stated and stated.stated else next(usual, None)
        return tidy_name(node[self.reading.use(column).title] if column and not self.reading.is_off("name") else key)

    def capacity_hz(self, node: Item) -> float | None:
        column = self._find("capacity", node)
        return check_clock(self._quantity(node, column, "Hz")) if column else None

    def limit(self, meaning: str, item: Item, dimension: str) -> float | None:
        """A node's memory or an edge's bandwidth."""
        column = self._find(meaning, item)
        return check_positive(self._quantity(item, column, dimension)) if column else None

    def delay_s(self, edge: Item) -> float | None:
        if not (column := self._find("delay", edge)):
            return None
        value = edge[column.title]
        if not column.unit and str(value).strip()[-1:].isdigit():
            raise InputError(
                f"{column.title} {brief(value)} has no unit; say {option('delay', column.title, 'ms')} with its unit, "
                f"or call it delay_ms or delay_s, or ignore it with {option('delay', NOT_THERE)}"
            )
        if (delay := self._quantity(edge, column, "s")) < 0:
            raise InputError(f"{column.title} {brief(value)} is negative")
        return delay

    def length_m(self, edge: Item, placed: bool) -> float | None:
        """Where both ends are ``placed``, their distance counts unless the user names a length."""
        column = self._find("length", edge)
        if not column or (placed and not column.stated):
            return None
        if (length := self._quantity(edge, column, "m")) < 0:
            raise InputError(f"{column.title} {brief(edge[column.title])} is negative")
        return length

    def _axes(self, node: Item) -> Axes | None:
        found = []
        for names in (("latitude", "longitude"), ("x", "y")):
            first, second = (self._find(name, node) for name in names)
            if first and second:
                found.append(Axes(first, second))
            elif (first or second) and not found and not any(map(self.reading.is_off, names)):
                raise InputError(f"has only one of {names[0]} and {names[1]}")
        return max(found, key=lambda axes: axes.first.stated or axes.second.stated, default=None)

    def layout(self, graph: nx.Graph, nodes: dict[Any, Item]) -> Layout:
        degrees, plane, plane_axes = {}, {}, None
        for key, node in nodes.items():
            with about(f"node {brief(key)}"):
                if (axes := self._axes(node)) and axes.first.meaning == "latitude":
                    a, b = (parse_degrees(node[self.reading.use(each).title], each.meaning, False) for each in axes)
                    degrees[key] = a, b
                elif axes:
                    plane_axes = with_one_unit(axes)
                    plane[key] = self._quantity(node, plane_axes[0], "m"), self._quantity(node, plane_axes[1], "m")
        if degrees:
            return _in_degrees(degrees)
        if not plane_axes:
            return self._from_pos(graph, nodes)
        if plane_axes.guessed and not any(str(node.get(plane_axes.first.title))[-1] == "m" for node in nodes.values()):
            check_metres(np.array(list(plane.values())), plane_axes, stations=True)
        return Layout(plane, sketch=plane_axes.first.unit == PIXELS)

    def _from_pos(self, graph: nx.Graph, nodes: dict[Any, Item]) -> Layout:
        """``pos`` has no unit. It is used where the edges' ``dist``, in km as in TopoHub, shows which it has."""
        try:
            pos = {key: np.array(node["pos"], dtype=float).reshape(2) for key, node in nodes.items()}
            edges = [(pos[a], pos[b], _METRES_PER_KM * float(km)) for a, b, km in graph.edges(data="dist")]
            starts, ends, lengths = map(np.array, zip(*edges, strict=True))
        except (KeyError, TypeError, ValueError, OverflowError):
            return Layout({})
        for geographic, order, scale in ((True, -1, 1.0), (False, 1, _METRES_PER_KM)):
            measured = separation_m(scale * starts[:, ::order], scale * ends[:, ::order], geographic)
            if np.allclose(measured, lengths, rtol=0.05, atol=2e3):
                positions = {key: (scale * p[::order][0], scale * p[::order][1]) for key, p in pos.items()}
                self.reading.use(Column(0, "pos", "", "point"), "")
                self.reading.use(Column(0, "dist", "", "length"), "")
                return _in_degrees(positions) if geographic else Layout(positions)
        return Layout({})


def _in_degrees(positions: dict[Any, Point]) -> Layout:
    """Where most "degrees" are out of range, and not just swapped, they are a drawing's."""
    points = np.abs(list(positions.values()))
    if (points > _DEGREE_LIMITS).any(axis=1).mean() > 0.5 and (points[:, ::-1] > _DEGREE_LIMITS).any():
        return Layout({key: (x, y) for key, (y, x) in positions.items()}, sketch=True)
    for key, point in positions.items():
        with about(f"node {brief(key)}"):
            for value, axis in zip(point, LARGEST_DEGREES, strict=True):
                parse_degrees(value, axis)
    return Layout(positions, geographic=True)
