"""The part of a scenario that is the same for every seed: servers, links, and where users sit."""

import hashlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about, unknown
from mec_env.problem.columns import FUNCTION, LINK, REQUEST, SERVER, USER
from mec_env.problem.instance import Instance
from mec_env.scenario.episodes import DRAWN, Episodes, cut_episodes, seats_of
from mec_env.scenario.geometry import Geometry, Link, build_geometry
from mec_env.scenario.given import read_given, report
from mec_env.scenario.settings import LOADS, Cloud, Scenario, ServerChange


class Network(NamedTuple):
    instance: Instance  # with no users; the stations come first, then the clouds
    geometry: Geometry
    drawn_libraries: Array
    episodes: Episodes
    notes: tuple[str, ...]  # on its files


def build_network(scenario: Scenario, online: bool = False) -> Network:
    """Files are read, and their notes logged, once for as long as they do not change."""
    online = online and scenario.arrivals != LOADS[0]  # else it makes no difference
    names = scenario.sites, scenario.users, scenario.topology, online and scenario.arrivals
    return _build(scenario, online, tuple(map(_stamp, names)))


def _stamp(name: object) -> bytes | None:
    with suppress(OSError, ValueError):
        if isinstance(name, str) and Path(name).is_file() and Path(name).stat().st_size <= limits.TRACE_BYTES:
            with Path(name).open("rb") as file:
                return hashlib.file_digest(file, "sha1").digest()
    return None


def _from_files(scenario: Scenario, online: bool) -> tuple[Geometry, Episodes, tuple[str, ...]]:
    given = read_given(scenario, online)
    geometry, episodes = build_geometry(scenario, given), DRAWN
    if given.trace:
        episodes = cut_episodes(given.trace, given.readings["arrivals"], scenario, geometry)
    if episodes.placed:
        geometry = geometry._replace(seats=seats_of(episodes, len(geometry.positions)), user_names=())
    return geometry, episodes, report(scenario, given, online)


def _station(which: str, geometry: Geometry) -> int:
    """By name, or else by number."""
    if geometry.names.count(which) == 1:
        return geometry.names.index(which)
    if which.isdecimal() and int(which) < len(geometry.positions):
        return int(which)
    if which in geometry.names:
        raise InputError(f"several stations are named {which!r}; give the number")
    raise unknown("station", which, geometry.names or map(str, range(len(geometry.positions))))


def _cloud_links(cloud: Cloud, m: int, geometry: Geometry) -> list[Link]:
    chosen = (
        range(len(geometry.positions))
        if cloud.stations is None
        else {_station(each, geometry) for each in cloud.stations}
    )
    pairs = (pair for station in chosen for pair in [(station, m), (m, station)][: 1 + cloud.two_way])
    return [(a, b, cloud.delay_s, cloud.bandwidth_bps or np.inf) for a, b in pairs]


@lru_cache(maxsize=8)
def _build(scenario: Scenario, online: bool, _stamps: object) -> Network:
    (geometry, episodes, notes), functions = _from_files(scenario, online), scenario.function_names
    count, links = len(geometry.positions), list(geometry.links)
    limits.check_count("servers", count + len(scenario.clouds), limits.SERVERS)
    servers = np.zeros(count + len(scenario.clouds), SERVER)
    servers["x_m"] = servers["y_m"] = np.nan
    servers["x_m"][:count], servers["y_m"][:count] = geometry.positions.T
    servers["capacity_hz"][:count] = geometry.capacity_hz
    servers["eta"], servers["price_per_cycle"] = scenario.eta, scenario.price_per_cycle
    drawn = (np.arange(len(servers)) < count) & (scenario.library_size is not None)
    servers["has_all"] = ~drawn
    library = np.zeros((len(servers), len(functions)), dtype=bool)
    memory, stated = np.full(len(servers), np.inf), geometry.stations.memory_bytes
    memory[:count] = np.where(np.isnan(stated), np.resize(scenario.server_memory_bytes or np.inf, count), stated)
    channels = np.full(len(servers), np.inf)
    channels[:count] = np.resize(scenario.uplink_channels or np.inf, count)

    def apply(m: int, settings: Cloud | ServerChange) -> None:
        for name in ("capacity_hz", "eta", "price_per_cycle"):
            if (value := getattr(settings, name)) is not None:
                servers[name][m] = value
        memory[m] = settings.memory_bytes or memory[m]
        if settings.functions is not None:
            for name in set(settings.functions) - set(functions):
                raise unknown("function", name, functions)
            servers["has_all"][m] = drawn[m] = False
            library[m] = [name in settings.functions for name in functions]

    for k, change in enumerate(scenario.servers):
        with about(f"servers[{k}]"):
            apply(station := _station(change.station, geometry), change)
            channels[station] = change.uplink_channels or channels[station]
    for k, cloud in enumerate(scenario.clouds):
        with about(f"clouds[{k}]"):
            apply(count + k, cloud)
            links += _cloud_links(cloud, count + k, geometry)
            limits.check_count("links", len(links), limits.LINKS)
    names = (*(geometry.names or [""] * count), *(cloud.name for cloud in scenario.clouds))
    nobody = np.zeros(0, USER), np.zeros(0, REQUEST), np.zeros(0, FUNCTION)
    objective = scenario.theta_tx, scenario.reject_penalty
    links.sort()
    instance = Instance(
        servers,
        np.array([link[:3] for link in links], LINK),
        *nobody,
        library,
        functions,
        *objective,
        server_names=names if any(names) else (),
        link_bandwidth_bps=np.array([link[3] for link in links]),
        server_memory_bytes=memory,
        server_uplink_channels=channels,
    )
    return Network(instance, geometry, np.flatnonzero(drawn), episodes, notes)
