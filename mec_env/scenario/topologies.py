"""Backhaul shapes by name."""

from collections.abc import Callable

import networkx as nx
import numpy as np

from mec_env import limits
from mec_env.aliases import Array


def lattice(cells: int, spacing_m: float) -> Array:
    """Positions in rows that snake, so that four stations are numbered around their square."""
    columns = int(np.ceil(np.sqrt(cells)))
    rows, places = np.divmod(np.arange(cells), columns)
    return np.column_stack((spacing_m * np.where(rows % 2, columns - 1 - places, places), spacing_m * rows))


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
    pairs = np.argwhere(apart <= 1.001 * apart.min(axis=1, keepdims=True))
    limits.check_count("links", len(pairs), limits.LINKS)
    return nx.Graph(pairs.tolist())


def _nearby(positions: Array, capacities: Array) -> nx.Graph:
    """Each station's three nearest, and a shortest spanning tree so that no cluster is cut off."""
    apart = distances(positions, positions)
    np.fill_diagonal(apart, np.inf)
    graph = nx.Graph([(a, int(b)) for a, row in enumerate(apart) for b in np.argsort(row, kind="stable")[:3]])
    # Prim's algorithm on the matrix: NetworkX would first build every pair as an edge.
    reach, via, outside = apart[0].copy(), np.zeros(len(apart), np.int64), np.arange(1, len(apart))
    while len(outside):
        m = int(outside[reach[outside].argmin()])
        graph.add_edge(int(via[m]), m)
        via, reach, outside = (np.where(apart[m] < reach, m, via), np.minimum(apart[m], reach), outside[outside != m])
    return graph


STARS = ("mesh-c-cloud", "mesh-c-bs")  # the shapes that read the capacities
TOPOLOGIES: dict[str, Callable[[Array, Array], nx.Graph]] = {
    "full-mesh": _full_mesh,
    "ring": lambda positions, _: nx.cycle_graph(len(positions)),
    "mesh-c-cloud": lambda _, capacities: _star(int(capacities.argmax()), len(capacities)),
    "mesh-c-bs": lambda _, capacities: _star(int(capacities.argmin()), len(capacities)),
    "grid": _grid,
    "nearby": _nearby,
    "none": lambda positions, _: nx.empty_graph(len(positions)),
}
