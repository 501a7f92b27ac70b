"""The part of a scenario that is the same for every seed: servers, links, and where users sit."""

from typing import NamedTuple

import numpy as np

from mec_env import _limits as limits
from mec_env._errors import InputError, unknown
from mec_env._instance import FUNCTION, LINK, REQUEST, SERVER, USER, Instance
from mec_env._kernels.draw import SEAT
from mec_env._scenario.settings import Scenario
from mec_env._scenario.topologies import TOPOLOGIES, lattice
from mec_env._types import Array


class Network(NamedTuple):
    instance: Instance  # with no users
    stations: int  # the first servers; the rest are clouds
    seats: Array
    drawn_libraries: Array


def build_network(scenario: Scenario) -> Network:
    count = scenario.cells
    limits.check_count("servers", count + len(scenario.clouds), limits.SERVERS)
    limits.check_count("users", count * scenario.users_per_cell, limits.USERS)
    positions = lattice(count, scenario.cell_spacing_m)
    servers = np.zeros(count + len(scenario.clouds), SERVER)
    servers["x_m"] = servers["y_m"] = np.nan
    stations = servers[:count]
    stations["x_m"], stations["y_m"] = positions.T
    stations["capacity_hz"] = np.resize(scenario.server_capacity_hz, count)
    stations["eta"], stations["price_per_cycle"] = scenario.eta, scenario.price_per_cycle
    stations["has_all"] = scenario.library_size is None
    if scenario.topology not in TOPOLOGIES:
        raise unknown("topology", scenario.topology, TOPOLOGIES)
    graph = TOPOLOGIES[scenario.topology](positions, stations["capacity_hz"])
    links = [(a, b, scenario.link_delay_s) for a, b in graph.to_directed().edges if a != b]
    names = scenario.function_names
    library = np.zeros((len(servers), len(names)), dtype=bool)
    for m, cloud in enumerate(scenario.clouds, count):
        servers[m] = (
            cloud.functions is None,
            cloud.capacity_hz,
            cloud.eta,
            cloud.price_per_cycle,
            np.nan,
            np.nan,
        )
        for name in cloud.functions or ():
            if name not in names:
                raise unknown("function", name, names)
            library[m, names.index(name)] = True
        for station in range(count) if cloud.stations is None else cloud.stations:
            if station >= count:
                raise InputError(f"clouds: {station} is an unknown station")
            links += [(station, m, cloud.delay_s), (m, station, cloud.delay_s)][: 1 + cloud.two_way]
    seats = np.zeros(count * scenario.users_per_cell, SEAT)
    seats["server"], seats["pilot"] = np.divmod(np.arange(len(seats)), scenario.users_per_cell)
    seats["x_m"] = seats["y_m"] = np.nan
    instance = Instance(
        servers,
        np.array(sorted(links), LINK),
        np.zeros(0, USER),
        np.zeros(0, REQUEST),
        np.zeros(0, FUNCTION),
        library,
        names,
        scenario.theta_tx,
        scenario.reject_penalty,
    )
    return Network(instance, count, seats, np.arange(0 if scenario.library_size is None else count))
