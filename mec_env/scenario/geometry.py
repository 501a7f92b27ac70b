"""Where a scenario's stations and users stand, and what joins the stations."""

import random
from typing import NamedTuple

import networkx as nx
import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about, log, unknown
from mec_env.files.graph_formats import SUFFIXES, TOPOHUB, read_graph
from mec_env.files.places import Places, read_places
from mec_env.scenario.backbone import Backbone, backbone_of
from mec_env.scenario.draw import SEAT
from mec_env.scenario.geography import nearest, project, separation_m
from mec_env.scenario.settings import Scenario
from mec_env.scenario.topologies import TOPOLOGIES, lattice

Link = tuple[int, int, float]
_BEYOND_RADIO_M = 100e3


class Geometry(NamedTuple):
    positions: Array  # of the stations, in metres
    placed: bool  # whether those mean anything beyond the radio model
    capacity_hz: Array
    names: tuple[str, ...]
    links: list[Link]
    seats: Array
    user_names: tuple[str, ...]


def _chosen(places: Places, scenario: Scenario, sample: int | None, what: str) -> Array:
    """The indices inside the region, and among those the sample."""
    indices = np.arange(len(places.coordinates))
    if scenario.region:
        low, high = np.sort(np.reshape(scenario.region, (2, 2)), axis=0)
        indices = np.flatnonzero(np.all((places.coordinates >= low) & (places.coordinates <= high), axis=1))
        if not len(indices):
            order = "latitude, longitude" if places.geographic else "x, y"
            raise InputError(f"none of the {what} is inside the region, which is two corners as {order}")
    if sample and sample > len(indices):
        raise InputError(f"cannot sample {sample} of {len(indices)} {what}")
    draw = random.Random(scenario.sample_seed).random  # the one stream that Python promises to keep
    return np.sort(indices[np.argsort([draw() for _ in indices])[:sample]])


def _backbone(topology: str | Backbone | None) -> Backbone | None:
    if not isinstance(topology, str):
        return topology
    if topology in TOPOLOGIES:
        return None
    if topology.lower().endswith(SUFFIXES) or topology.startswith(TOPOHUB):
        return backbone_of(read_graph(topology), topology)
    if "/" in topology:
        return backbone_of(read_graph(TOPOHUB + topology), topology)
    raise InputError(f"{unknown('topology', topology, TOPOLOGIES)}, or a graph file, or {TOPOHUB}NAME")


def _nodes_as_places(backbone: Backbone) -> Places:
    coordinates = np.array([node.position or (np.nan, np.nan) for node in backbone.nodes])
    capacities = np.array([node.capacity_hz or np.nan for node in backbone.nodes])
    return Places(
        coordinates,
        backbone.geographic,
        tuple(node.name for node in backbone.nodes),
        capacities,
        np.arange(len(coordinates)),
    )


def _site_of_each_node(backbone: Backbone, sites: Places) -> list[int]:
    names = [node.name for node in backbone.nodes]
    if len(set(sites.names)) == len(sites.names) and set(names) <= set(sites.names):
        return [sites.names.index(name) for name in names]
    if len(names) != len(sites.coordinates):
        raise InputError(
            f"topology: its {len(names)} nodes match the {len(sites.coordinates)} sites neither by name nor in number"
        )
    log.warning("topology: its nodes are not named after the sites, so they are matched in order")
    return list(range(len(names)))


def _stations(scenario: Scenario, backbone: Backbone | None) -> tuple[Places, list[Link]]:
    """The stations, and the backbone's links between them."""
    if scenario.sites:
        places = read_places(scenario.sites)
    elif backbone:
        places = _nodes_as_places(backbone)
    else:
        count = scenario.cells
        places = Places(lattice(count, scenario.cell_spacing_m), False, (), np.full(count, np.nan), np.arange(count))
    with about(scenario.sites or "stations"):
        kept = _chosen(places, scenario, scenario.sample_sites, "sites")
        limits.check_count("servers (choose a region or a sample)", len(kept), limits.SERVERS)
    links = []
    if backbone:
        place = _site_of_each_node(backbone, places) if scenario.sites else range(len(backbone.nodes))
        number = {index: m for m, index in enumerate(kept.tolist())}
        for a, b, delay in backbone.links:
            if max(a, b) >= len(place):
                raise InputError(f"topology: a link names the unknown node {max(a, b)}")
            if place[a] in number and place[b] in number:
                links.append((number[place[a]], number[place[b]], scenario.link_delay_s if delay is None else delay))
    return places.take(kept), links


def _in_metres(stations: Places, links: list[Link], spacing_m: float) -> Array:
    """A station with no coordinates goes beside the middle of its neighbours, or of all."""
    known = ~np.isnan(stations.coordinates[:, 0])
    if not known.any():
        return lattice(len(known), spacing_m)
    positions = (
        project(stations.coordinates, stations.coordinates) if stations.geographic else stations.coordinates.copy()
    )
    graph = nx.empty_graph(len(known))
    graph.add_edges_from(link[:2] for link in links)
    outward = [m for layer in nx.bfs_layers(graph, np.flatnonzero(known).tolist()) for m in sorted(layer)]
    for m in (m for m in dict.fromkeys([*outward, *graph]) if not known[m]):
        around = [other for other in graph[m] if known[other]] or np.flatnonzero(known).tolist()
        positions[m], known[m] = (positions[around].mean(axis=0) + spacing_m * np.array([np.cos(m), np.sin(m)]), True)
    return np.asarray(positions.round(2))


def _homes(users: Places, stations: Places, source: str) -> tuple[Array, Array]:
    """Each user's nearest station and the distance to it."""
    if users.geographic != stations.geographic or np.isnan(stations.coordinates).all():
        kind = "latitude and longitude" if users.geographic else "x and y"
        raise InputError(f"these users have {kind}, so the stations need the same")

    def attach(points: Array) -> tuple[Array, Array]:
        homes = nearest(points, stations.coordinates, users.geographic)
        return homes, separation_m(points, stations.coordinates[homes], users.geographic)

    homes, metres = attach(users.coordinates)
    far = np.flatnonzero(metres > _BEYOND_RADIO_M)
    if len(far):
        words = f"row {users.rows[far[0]]} is {metres[far[0]] / 1e3:,.0f} km from the nearest station"
        if attach(users.coordinates[far[:1], ::-1])[1][0] < min(_BEYOND_RADIO_M, metres[far[0]] / 10):
            raise InputError(f"{words}; are the coordinates swapped, here or in the sites?")
        log.warning("%s: %s, and %d users in all are over 100 km", source, words, len(far))
    return homes, metres


def _seats(scenario: Scenario, stations: Places, positions: Array) -> tuple[Array, tuple[str, ...]]:
    """User ``k`` of each cell shares a pilot."""
    if not scenario.users:
        limits.check_count("users", len(positions) * scenario.users_per_cell, limits.USERS)
        seats = np.zeros(len(positions) * scenario.users_per_cell, SEAT)
        seats["server"], seats["pilot"] = np.divmod(np.arange(len(seats)), scenario.users_per_cell)
        seats["x_m"] = seats["y_m"] = np.nan
        return seats, ()
    users = read_places(scenario.users)
    with about(scenario.users):
        users = users.take(_chosen(users, scenario, scenario.sample_users, "users"))
        limits.check_count("users (choose a region or a sample)", len(users.rows), limits.USERS)
        homes, metres = _homes(users, stations, scenario.users)
    offsets = (project(users.coordinates, stations.coordinates) if users.geographic else users.coordinates) - positions[
        homes
    ]
    # Far from its middle the projection stretches, so the true distance to home is put back.
    offsets *= (metres / np.maximum(np.hypot(*offsets.T), 1e-9))[:, None]
    seats, order = np.zeros(len(homes), SEAT), np.argsort(homes, kind="stable")
    seats["server"] = homes
    seats["pilot"][order] = np.arange(len(homes)) - np.searchsorted(homes[order], homes[order])
    seats["x_m"], seats["y_m"] = (positions[homes] + offsets).round(2).T
    return seats, users.names


def build_geometry(scenario: Scenario) -> Geometry:
    backbone = _backbone(scenario.topology)
    stations, links = _stations(scenario, backbone)
    positions = _in_metres(stations, links, scenario.cell_spacing_m)
    given = stations.capacity_hz
    capacities = np.where(np.isnan(given), np.resize(scenario.server_capacity_hz, len(given)), given)
    if not backbone:
        shape = str(scenario.topology or ("nearby" if scenario.sites else "full-mesh"))
        links = [
            (a, b, scenario.link_delay_s)
            for a, b in TOPOLOGIES[shape](positions, capacities).to_directed().edges
            if a != b
        ]
    placed = not np.isnan(stations.coordinates).all()
    return Geometry(positions, placed, capacities, stations.names, links, *_seats(scenario, stations, positions))
