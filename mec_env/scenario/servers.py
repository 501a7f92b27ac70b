"""A scenario's servers and links, as an instance with no users. The seed counts only where they have distributions."""

from typing import Any

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, about, unknown
from mec_env.problem.columns import FUNCTION, LINK, REQUEST, SERVER, USER
from mec_env.problem.instance import Instance
from mec_env.scenario.distributions import Distribution, highest
from mec_env.scenario.geometry import Geometry, Link, shaped_links
from mec_env.scenario.settings import Cloud, Scenario, ServerChange
from mec_env.scenario.topologies import STARS


def _station(which: str, geometry: Geometry) -> int:
    """By name, or else by number."""
    if geometry.names.count(which) == 1:
        return geometry.names.index(which)
    if which.isdecimal() and int(which) < len(geometry.positions):
        return int(which)
    if which in geometry.names:
        raise InputError(f"several stations are named {which!r}; give the number")
    raise unknown("station", which, geometry.names or map(str, range(len(geometry.positions))))


def _values(setting: Any, name: str, seed: int, keys: Any) -> Array:
    """One for each key: drawn, or else the setting's own values in turn. ``None`` is no limit."""
    if isinstance(setting, Distribution):
        return setting.draw(name, seed, keys)
    return np.resize(np.inf if setting is None else setting, len(keys))


def _with_drawn(links: list[Link], delay_s: Any, bandwidth_bps: Any, seed: int) -> list[Link]:
    """Fill in what is NaN. The two directions of a link draw the same."""
    table = np.array(links).reshape(-1, 4)
    ends = table[:, :2].astype(np.int64)
    keys = ends.min(axis=1) * limits.SERVERS + ends.max(axis=1)
    columns = (
        np.where(np.isnan(stated), _values(setting, name, seed, keys), stated).tolist()
        for stated, setting, name in ((table[:, 2], delay_s, "delay_s"), (table[:, 3], bandwidth_bps, "bandwidth_bps"))
    )
    return list(zip(*ends.T.tolist(), *columns, strict=True))


def _cloud_links(cloud: Cloud, m: int, geometry: Geometry, seed: int) -> list[Link]:
    chosen = (
        range(len(geometry.positions))
        if cloud.stations is None
        else {_station(each, geometry) for each in cloud.stations}
    )
    pairs = (pair for station in chosen for pair in [(station, m), (m, station)][: 1 + cloud.two_way])
    return _with_drawn([(a, b, np.nan, np.nan) for a, b in pairs], cloud.delay_s, cloud.bandwidth_bps, seed)


def _of_stations(scenario: Scenario, geometry: Geometry, seed: int) -> dict[str, Array]:
    """Each column, by its name in a ``ServerChange``. What a file states comes before the scenario's setting."""
    settings = {
        "capacity_hz": scenario.server_capacity_hz,
        "eta": scenario.eta,
        "price_per_cycle": scenario.price_per_cycle,
        "memory_bytes": scenario.server_memory_bytes,
        "uplink_channels": scenario.uplink_channels,
    }
    columns = {name: _values(value, name, seed, range(len(geometry.positions))) for name, value in settings.items()}
    for name in ("capacity_hz", "memory_bytes"):
        stated = getattr(geometry.stations, name)
        columns[name] = np.where(np.isnan(stated), columns[name], stated)
    return columns


def build_servers(scenario: Scenario, geometry: Geometry, seed: int) -> tuple[Instance, Array]:
    """The instance, and the servers whose libraries are still to be drawn."""
    count, functions, links = len(geometry.positions), scenario.function_names, geometry.links
    limits.check_count("servers", count + len(scenario.clouds), limits.SERVERS)
    columns = _of_stations(scenario, geometry, seed)
    if geometry.shape in STARS:
        links = shaped_links(scenario, geometry.shape, geometry.positions, columns["capacity_hz"])
    links = _with_drawn(links, scenario.link_delay_s, scenario.link_bandwidth_bps, seed)
    columns = {name: np.append(column, [np.inf] * len(scenario.clouds)) for name, column in columns.items()}
    servers = np.zeros(count + len(scenario.clouds), SERVER)
    servers["x_m"] = servers["y_m"] = np.nan
    servers["x_m"][:count], servers["y_m"][:count] = geometry.positions.T
    drawn = (np.arange(len(servers)) < count) & (scenario.library_size is not None)
    servers["has_all"] = ~drawn
    library = np.zeros((len(servers), len(functions)), dtype=bool)

    def apply(m: int, settings: Cloud | ServerChange) -> None:
        for name, column in columns.items():
            if (value := getattr(settings, name, None)) is not None:
                column[m] = _values(value, name, seed, [m])[0]
        if settings.functions is not None:
            for name in set(settings.functions) - set(functions):
                raise unknown("function", name, functions)
            servers["has_all"][m] = drawn[m] = False
            library[m] = [name in settings.functions for name in functions]

    for k, change in enumerate(scenario.servers):
        with about(f"servers[{k}]"):
            apply(_station(change.station, geometry), change)
    for k, cloud in enumerate(scenario.clouds):
        with about(f"clouds[{k}]"):
            apply(count + k, cloud)
            links += _cloud_links(cloud, count + k, geometry, seed)
            limits.check_count("links", len(links), limits.LINKS)
    for name in ("capacity_hz", "eta", "price_per_cycle"):
        servers[name] = columns[name]
    names = (*(geometry.names or [""] * count), *(cloud.name for cloud in scenario.clouds))
    nobody = np.zeros(0, USER), np.zeros(0, REQUEST), np.zeros(0, FUNCTION)
    objective = highest(scenario.theta_tx), highest(scenario.reject_penalty)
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
        server_memory_bytes=columns["memory_bytes"],
        server_uplink_channels=columns["uplink_channels"],
    )
    return instance, np.flatnonzero(drawn)
