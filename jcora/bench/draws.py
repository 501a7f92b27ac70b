"""Which instances of a benchmark are independent draws. An interval may count only those."""

import dataclasses
import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from jcora.bench import limits
from jcora.bench.cells import Case
from jcora.bench.classes import class_names
from mec_env import Instance, Scenario
from mec_env.limits import check_count
from mec_env.problem.digest import digest
from mec_env.scenario.online import OnlineGenerator
from mec_env.scenario.own_generator import own_instance
from mec_env.scenario.settings import LOADS
from mec_env.scenario.sources import Generator, draw_instance

_NAME_LENGTH = 16


def _instances(scenario: Scenario, seeds: Sequence[int], online: bool) -> Iterator[tuple[Instance, str | None]]:
    """Each with the name of its draw, where other instances may share that."""
    if scenario.generator:
        instances = (own_instance(scenario.generator, seed, online or None) for seed in seeds)
        return ((each, draw_of(each)) for each in instances)
    generator = (OnlineGenerator if online else Generator)(scenario)
    traced, episodes = online and scenario.arrivals not in LOADS, generator.network.episodes
    return ((draw_instance(generator, seed), f"episode {episodes.of_seed(seed)}" if traced else None) for seed in seeds)


def draw_cases(scenario: Scenario, seeds: Sequence[int], online: bool, family: str = "", points: int = 1) -> list[Case]:
    """Seeds that replay the same stretch of a trace are one draw, though their chains differ.

    The benchmark draws these seeds at each of its ``points``, which counts towards its size.
    """
    cases = []
    for seed, (instance, draw) in zip(seeds, _instances(scenario, seeds, online), strict=True):
        case = Case.of(f"{family} seed {seed}".strip(), instance, seed, draw)
        requests = case.instance.num_requests * len(seeds) * points
        check_count("requests in all, judged by one instance,", requests, limits.REQUESTS)
        cases.append(dataclasses.replace(case, class_names=class_names(scenario, case.instance)))
    return cases


def draw_of(instance: Instance) -> str:
    """Where the scenario is unknown, episodes with the same uneven arrival times are taken to share a trace."""
    if instance.arrivals is None:
        return digest(instance)
    times = instance.arrivals["time_s"]
    gaps = np.diff(np.unique(times))
    evenly_spaced = np.allclose(gaps, gaps[:1])
    return digest(instance) if evenly_spaced else hashlib.sha256(times.tobytes()).hexdigest()[:_NAME_LENGTH]
