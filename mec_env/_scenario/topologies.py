"""Backhaul shapes by name."""

from collections.abc import Callable

import networkx as nx
import numpy as np

from mec_env import _limits as limits
from mec_env._types import Array


def lattice(cells: int, spacing_m: float) -> Array:
    """Positions in rows that snake, so that four stations are numbered around their square."""
    columns = int(np.ceil(np.sqrt(cells)))
    rows, places = np.divmod(np.arange(cells), columns)
    return spacing_m * np.column_stack((np.where(rows % 2, columns - 1 - places, places), rows))


def distances(a: Array, b: Array) -> Array:
    return np.asarray(np.hypot(a[:, None, 0] - b[None, :, 0], a[:, None, 1] - b[None, :, 1]))


def _full_mesh(positions: Array, capacities: Array) -> nx.Graph:
    limits.check_count("links", len(positions) * (len(positions) - 1), limits.LINKS)
    return nx.complete_graph(len(positions))


def _star(centre: int, count: int) -> nx.Graph:
    return nx.star_graph([centre, *(m for m in range(count) if m != centre)])


def _grid(positions: Array, capacities: Array) -> nx.Graph:
    apart = distances(positions, positions)
    np.fill_diagonal(apart, np.inf)
    return nx.Graph(np.argwhere(apart <= 1.001 * apart.min(axis=1, keepdims=True)).tolist())


TOPOLOGIES: dict[str, Callable[[Array, Array], nx.Graph]] = {
    "full-mesh": _full_mesh,
    "ring": lambda positions, _: nx.cycle_graph(len(positions)),
    "mesh-c-cloud": lambda _, capacities: _star(int(capacities.argmax()), len(capacities)),
    "mesh-c-bs": lambda _, capacities: _star(int(capacities.argmin()), len(capacities)),
    "grid": _grid,
    "none": lambda positions, _: nx.empty_graph(len(positions)),
}
