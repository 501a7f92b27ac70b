"""Where to draw servers and users, including those that an instance does not place."""

import networkx as nx
import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.scenario.topologies import distances, lattice


def _known(table: Array) -> Array:
    return np.column_stack((table["x_m"], table["y_m"]))


def server_positions(instance: Instance) -> Array:
    positions, count = _known(instance.servers), instance.num_servers
    missing = np.isnan(positions).any(axis=1)
    if missing.all():
        if count in (5, 6):  # on a lattice their links would lie on top of each other
            return np.array(list(nx.circular_layout(range(count)).values()))
        if count < 5 or not len(instance.links):
            return lattice(count, 1.0)
        graph = nx.empty_graph(count)
        graph.add_edges_from(instance.links[["source", "target"]].tolist())
        return np.array(list(nx.spring_layout(graph, seed=0).values()))
    # The rest, such as clouds, go in a row above the map.
    low, high = positions[~missing].min(axis=0), positions[~missing].max(axis=0)
    extent = max((high - low).max(), 1000.0)
    positions[missing, 0] = (low[0] + high[0]) / 2 + extent * (np.linspace(0, 1, missing.sum() + 2)[1:-1] - 0.5)
    positions[missing, 1] = high[1] + extent * (0.6 if count < 10 else 0.1)
    return positions


def user_positions(instance: Instance, servers: Array) -> Array:
    """Users without a position circle their station."""
    positions, homes = _known(instance.users), instance.users["server"]
    missing = np.isnan(positions).any(axis=1) | np.isnan(instance.servers["x_m"][homes])
    apart = distances(servers, servers)
    radius = 0.3 * np.median(np.where(apart > 0, apart, max(apart.max(), 1.0)).min(axis=1))
    for home in np.unique(homes[missing]):
        users = np.flatnonzero(missing & (homes == home))
        angles = 2 * np.pi * (np.arange(len(users)) + 0.5) / len(users)
        positions[users] = servers[home] + radius * np.column_stack((np.cos(angles), np.sin(angles)))
    return positions


def pushed_apart(users: Array, servers: Array, room: float) -> Array:
    """Nudge users until they are about ``room`` from each other and from the servers, so that none is hidden."""
    angles = np.arange(len(users))
    users = users + 1e-3 * room * np.column_stack((np.cos(angles), np.sin(angles)))
    for _ in range(40):
        offsets = users[:, None] - np.vstack((users, servers))
        apart = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9 * room)
        users = users + 0.4 * (offsets * (np.maximum(room - apart, 0) / apart)[..., None]).sum(axis=1)
    return np.asarray(users)
