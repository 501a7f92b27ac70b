"""The scenarios that the generalists and the ``learned`` agents train on, drawn at random.

They leave out what the ``unseen`` suite has: real backbones, clouds, chains of more than 5 functions, catalogues of
chains, classes of users, data that grows along a chain, more than 7 requests for a user, and the noise-limited radio.
"""

from typing import Any

import numpy as np

from mec_env import Scenario, load_scenario

_TOPOLOGIES = ("full-mesh", "full-mesh", "ring", "grid", "mesh-c-cloud", "mesh-c-bs", "none")
_MEAN_CYCLES_PER_BIT, _MEAN_RATIO, _MEAN_DEVICE_HZ, _DEADLINE_S = 350, 0.45, 6e8, 0.8
_MEAN_MEMORY_BYTES = 225e6


def _least_hz_per_bit(lengths: tuple[int, int]) -> float:
    """Of a typical chain."""
    roots = np.cumsum(np.sqrt(_MEAN_CYCLES_PER_BIT * _MEAN_RATIO ** np.arange(1, lengths[1] + 1)))
    return float(np.mean(roots[lengths[0] - 1 :] ** 2)) / _DEADLINE_S


def draw_scenario(random: np.random.Generator, online: bool) -> Scenario:
    """Sizes are set from loads, so that devices are strained and servers contested, from a little to a lot."""
    cells, users, requests = (int(random.integers(low, high + 1)) for low, high in ((2, 6), (3, 8), (3, 7)))
    shortest = int(random.integers(1, 4))
    lengths = shortest, int(random.integers(max(shortest, 2), 6))
    device_load = random.uniform(0.6, 1.0) if online else random.uniform(0.8, 1.7)
    bits = device_load * _MEAN_DEVICE_HZ / (requests * _least_hz_per_bit(lengths))  # of one request
    offloaded = random.uniform(0.5, 0.9) if online else random.uniform(0.45, 0.75)  # the share that servers hold
    settings: dict[str, Any] = {
        "cells": cells,
        "users_per_cell": users,
        "requests_per_user": requests,
        "chain_length": lengths,
        "data_bits": bits * requests,
        "bandwidth_hz": 300e3 * bits / 160e3 * random.uniform(0.7, 2),
        "topology": str(random.choice(_TOPOLOGIES)),
        "link_delay_s": random.uniform(0.003, 0.03),
        "server_capacity_hz": (
            offloaded * users * device_load * 1.2 * _MEAN_DEVICE_HZ * random.lognormal(0, 0.35, cells)
        ).tolist(),
        "cost_budget": 0.035 * random.lognormal(0, 0.7),
    }
    if random.random() < 0.3:
        settings["library_size"] = int(random.integers(5, 8))
    if random.random() < 0.25:
        settings["link_bandwidth_bps"] = bits * random.uniform(0.8, 3)
    if random.random() < 0.25:
        functions = users * requests * np.mean(lengths) * offloaded * random.uniform(0.7, 1.1)
        settings["function_memory_bytes"] = 50e6, 400e6
        settings["server_memory_bytes"] = (functions * _MEAN_MEMORY_BYTES * random.lognormal(0, 0.25, cells)).tolist()
    if online:
        hold_s, spread = random.uniform(15, 60), random.uniform(0.2, 0.9)
        settings["hold_s"], settings["arrival_rate_hz"] = (
            (hold_s * (1 - spread), hold_s * (1 + spread)),
            requests / hold_s,
        )
        settings["speed_m_per_s"] = 0.5, random.uniform(2, 25)
        settings["arrivals"], settings["horizon"] = (
            str(random.choice(("poisson", "bursty"))),
            8 * cells * users * requests,
        )
    return load_scenario("paper", **settings)
