"""The part of a scenario that is the same for every seed: servers, links, and where users sit."""

import hashlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from mec_env import limits
from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.scenario.episodes import DRAWN, Episodes, cut_episodes, seats_of
from mec_env.scenario.geometry import Geometry, build_geometry
from mec_env.scenario.given import read_given, report
from mec_env.scenario.servers import build_servers
from mec_env.scenario.settings import LOADS, Scenario
from mec_env.seeds import TRAINING_SEEDS


class Network(NamedTuple):
    instance: Instance  # with no users; the stations come first, then the clouds. Drawn servers are those of one seed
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


@lru_cache(maxsize=8)
def _build(scenario: Scenario, online: bool, _stamps: object) -> Network:
    geometry, episodes, notes = _from_files(scenario, online)
    instance, drawn_libraries = build_servers(scenario, geometry, TRAINING_SEEDS[0])
    return Network(instance, geometry, drawn_libraries, episodes, notes)
