"""Where a scenario's stations and users stand, and what joins the stations."""

import random
from typing import NamedTuple

import networkx as nx
import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about
from mec_env.files.coordinates import spacing
from mec_env.files.meanings import NOT_THERE, option
from mec_env.files.places import Places, bare_places
from mec_env.scenario.backbone import Backbone
from mec_env.scenario.cells import own_cell_scales
from mec_env.scenario.distributions import Distribution, highest
from mec_env.scenario.draw import SEAT
from mec_env.scenario.geography import distinct_points, nearest, project, separation_m
from mec_env.scenario.given import Given
from mec_env.scenario.settings import Scenario
from mec_env.scenario.topologies import STARS, TOPOLOGIES, lattice

Link = tuple[int, int, float, float]  # source, target, delay and bandwidth; NaN for what each instance draws
_BEYOND_RADIO_M = 100e3


class Geometry(NamedTuple):
    positions: Array  # of the stations, in metres
    placed: bool  # whether those mean anything beyond the radio model
    drawn_at: Array  # where pictures show them: the same, unless a file has a sketch
    stations: Places  # as the files give them
    shape: str | None  # of the backhaul, unless a file gives the links
    names: tuple[str, ...]
    links: list[Link]  # none yet for a star, whose centre depends on the capacities
    cell_scales: Array  # for each station, a factor on ``user_distance_m``
    seats: Array
    user_names: tuple[str, ...]


def _fixed(value: float | Distribution) -> float:
    return np.nan if isinstance(value, Distribution) else value


def in_region(places: Places, scenario: Scenario, what: str) -> Array:
    """The indices inside it."""
    if not scenario.region:
        return np.arange(len(places.coordinates))
    low, high = np.sort(np.reshape(scenario.region, (2, 2)), axis=0)
    indices = np.flatnonzero(np.all((places.coordinates >= low) & (places.coordinates <= high), axis=1))
    if not len(indices):
        order = "latitude, longitude" if places.geographic else "x, y"
        raise InputError(f"none of the {what} is inside the region, which is two corners as {order}")
    return indices


def _chosen(places: Places, scenario: Scenario, sample: int | None, what: str) -> Array:
    """The indices inside the region, and among those the sample."""
    indices = in_region(places, scenario, what)
    if sample and sample > len(indices):
        raise InputError(f"cannot sample {sample} of {len(indices)} {what}")
    draw = random.Random(scenario.sample_seed).random  # the one stream that Python promises to keep
    return np.sort(indices[np.argsort([draw() for _ in indices])[:sample]])


def _nodes_as_places(backbone: Backbone) -> Places:
    coordinates = np.array([node.position or (np.nan, np.nan) for node in backbone.nodes])
    capacities = np.array([node.capacity_hz or np.nan for node in backbone.nodes])
    return Places(
        coordinates,
        backbone.geographic,
        tuple(node.name for node in backbone.nodes),
        capacities,
        np.array([node.memory_bytes or np.nan for node in backbone.nodes]),
        np.arange(len(coordinates)),
    )


def _site_of_each_node(backbone: Backbone, sites: Places, notes: list[str]) -> list[int]:
    names = [node.name for node in backbone.nodes]
    if len(set(sites.names)) == len(sites.names) and set(names) <= set(sites.names):
        return [sites.names.index(name) for name in names]
    if len(names) != len(sites.coordinates):
        raise InputError(
            f"topology: its {len(names)} nodes match the {len(sites.coordinates)} sites neither by name nor in number"
        )
    notes.append("the topology's nodes are not named after the sites, so they are matched in order")
    return list(range(len(names)))


def _all_stations(scenario: Scenario, given: Given) -> Places:
    if given.sites:
        return given.sites
    if given.backbone:
        return _nodes_as_places(given.backbone)
    if trace := given.placed_trace:
        given.readings["arrivals"].notes.append("with no sites file, its positions are the stations")
        positions = trace.rows["position"]
        first, _ = distinct_points(positions)
        return bare_places(positions[np.sort(first)], trace.geographic)
    return bare_places(lattice(scenario.cells, scenario.cell_spacing_m), geographic=False)


def _stations(scenario: Scenario, given: Given) -> tuple[Places, list[Link]]:
    """The stations, and the backbone's links between them."""
    places, backbone = _all_stations(scenario, given), given.backbone
    with about(given.readings["sites"].source if given.sites else "stations"):
        kept = _chosen(places, scenario, scenario.sample_sites, "sites")
        limits.check_count("servers (choose a region or a sample)", len(kept), limits.SERVERS)
    links = []
    if backbone:
        place = (
            _site_of_each_node(backbone, places, given.readings["sites"].notes)
            if given.sites
            else range(len(backbone.nodes))
        )
        number = {index: m for m, index in enumerate(kept.tolist())}
        for a, b, delay, bandwidth in backbone.full_links():
            if max(a, b) >= len(place):
                raise InputError(f"topology: a link names the unknown node {max(a, b)}")
            if place[a] in number and place[b] in number:
                delay_s = _fixed(scenario.link_delay_s) if delay is None else delay
                bandwidth_bps = bandwidth or _fixed(scenario.link_bandwidth_bps or np.inf)
                links.append((number[place[a]], number[place[b]], delay_s, bandwidth_bps))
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


def _sketched(stations: Places, links: list[Link], spacing_m: float) -> Array:
    """A sketch, scaled so that neighbours are as far apart as cells are."""
    known = stations.coordinates[~np.isnan(stations.coordinates[:, 0])]
    scale = spacing_m / spacing(known) if len(known) else 1.0
    return _in_metres(stations._replace(coordinates=stations.coordinates * scale), links, spacing_m)


def _homes(users: Places, stations: Places, notes: list[str], by_tree: bool) -> tuple[Array, Array]:
    """Each user's nearest station and the distance to it."""
    if users.geographic != stations.geographic or np.isnan(stations.coordinates).all():
        kind = "latitude and longitude" if users.geographic else "x and y"
        raise InputError(
            f"these users have {kind}, so the stations need the same; say what a column means as in "
            f"{option('longitude')}, or ignore a trace's as in {option('arrivals.latitude', NOT_THERE)}"
        )

    def attach(points: Array) -> tuple[Array, Array]:
        homes = nearest(points, stations.coordinates, users.geographic, by_tree)
        return homes, separation_m(points, stations.coordinates[homes], users.geographic)

    homes, metres = attach(users.coordinates)
    far = np.flatnonzero(metres > _BEYOND_RADIO_M)
    if len(far):
        words = f"row {users.rows[far[0]]} is {metres[far[0]] / 1e3:,.0f} km from the nearest station"
        if attach(users.coordinates[far[:1], ::-1])[1][0] < min(_BEYOND_RADIO_M, metres[far[0]] / 10):
            raise InputError(f"{words}; are the coordinates swapped, here or in the sites?")
        notes.append(f"{words}, and {len(far)} places in all are over 100 km")
    return homes, metres


def attach_users(
    users: Places, stations: Places, positions: Array, notes: list[str], by_tree: bool = False
) -> tuple[Array, Array]:
    """Each one's home, and its position in metres."""
    homes, metres = _homes(users, stations, notes, by_tree)
    in_metres = project(users.coordinates, stations.coordinates) if users.geographic else users.coordinates
    offsets = in_metres - positions[homes]
    # Far from its middle the projection stretches, so the true distance to home is put back.
    offsets *= (metres / np.maximum(np.hypot(*offsets.T), 1e-9))[:, None]
    return homes, (positions[homes] + offsets).round(2)


def _seats(scenario: Scenario, given: Given, stations: Places, positions: Array) -> tuple[Array, tuple[str, ...]]:
    """User ``k`` of each cell shares a pilot."""
    if not given.users:
        in_a_cell = highest(scenario.users_per_cell)
        limits.check_count("users", len(positions) * in_a_cell, limits.USERS)
        seats = np.zeros(len(positions) * in_a_cell, SEAT)
        seats["server"], seats["pilot"] = np.divmod(np.arange(len(seats)), in_a_cell)
        seats["x_m"] = seats["y_m"] = np.nan
        return seats, ()
    with about(given.readings["users"].source):
        users = given.users.take(_chosen(given.users, scenario, scenario.sample_users, "users"))
        limits.check_count("users (choose a region or a sample)", len(users.rows), limits.USERS)
        homes, places = attach_users(users, stations, positions, given.readings["users"].notes)
    seats, order = np.zeros(len(homes), SEAT), np.argsort(homes, kind="stable")
    seats["server"] = homes
    seats["pilot"][order] = np.arange(len(homes)) - np.searchsorted(homes[order], homes[order])
    seats["x_m"], seats["y_m"] = places.T
    return seats, users.names


def _cell_scales(scenario: Scenario, given: Given, stations: Places, positions: Array) -> Array:
    """Only users that are drawn around given stations are brought closer."""
    scales, known = np.ones(len(positions)), ~np.isnan(stations.coordinates[:, 0])
    if scenario.users_in_own_cell and (given.sites or given.backbone) and not (given.users or given.placed_trace):
        scales[known] = own_cell_scales(positions[known], highest(scenario.user_distance_m))
    if (reading := given.readings.get("sites") or given.readings.get("topology")) and (scales < 1).any():
        reading.notes.append(
            f"at {np.count_nonzero(scales < 1)} stations, users are drawn closer than user_distance_m says, "
            "to stay in their own cell"
        )
    return scales


def shaped_links(scenario: Scenario, shape: str, positions: Array, capacities: Array) -> list[Link]:
    delay_s, bandwidth_bps = _fixed(scenario.link_delay_s), _fixed(scenario.link_bandwidth_bps or np.inf)
    graph = TOPOLOGIES[shape](positions, capacities).to_directed()
    return [(a, b, delay_s, bandwidth_bps) for a, b in graph.edges if a != b]


def build_geometry(scenario: Scenario, given: Given) -> Geometry:
    (stations, links), spacing_m = _stations(scenario, given), scenario.cell_spacing_m
    placed, sketch = not np.isnan(stations.coordinates).all(), None
    if given.backbone and given.backbone.sketch and not given.sites:
        sketch = _sketched(stations, links, spacing_m)
        stations = stations._replace(coordinates=np.full_like(sketch, np.nan))
    positions, shape = _in_metres(stations, links, spacing_m), None
    if not given.backbone:
        shape = str(scenario.topology or ("nearby" if given.sites or given.placed_trace else "full-mesh"))
        links = [] if shape in STARS else shaped_links(scenario, shape, positions, stations.capacity_hz)
    drawn_at, seats = positions if sketch is None else sketch, _seats(scenario, given, stations, positions)
    scales = _cell_scales(scenario, given, stations, positions)
    return Geometry(positions, placed, drawn_at, stations, shape, stations.names, links, scales, *seats)
