"""Scenarios drawn at random, so that a method is also measured where nobody tuned it."""

import numpy as np

import mec_env

CHANGED = 4  # settings of each drawn scenario
PAPER_CAPACITIES_HZ = np.array([1.7e9, 3.6e9, 3.8e9, 4.5e9])
DEADLINE_S, DEVICE_HZ = 0.8, 6e8  # of a typical user of the paper's scenario


def pick(random, *options):
    return options[random.integers(len(options))]


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


# Each gives one change to the paper's scenario.
CHANGES = (
    lambda random: {"cells": int(random.integers(2, 10))},
    lambda random: {"users_per_cell": int(random.integers(3, 13))},
    lambda random: {"requests_per_user": int(random.integers(2, 11))},
    lambda random: {"topology": pick(random, "ring", "grid", "mesh-c-cloud", "mesh-c-bs", "none")},
    lambda random: {"library_size": int(random.integers(4, 8))},
    lambda random: {"chain_length": pick(random, 1, 2, 3, (1, 3), (3, 5))},
    lambda random: {"data_bits": log_uniform(random, 4e5, 1.3e6)},
    lambda random: {"deadline_s": log_uniform(random, 0.5, 1.5)},
    lambda random: {"cycles_per_bit": pick(random, 250, 350, (100, 600), (300, 700))},
    lambda random: {"data_ratio": pick(random, 0.5, (0.2, 0.5), (0.4, 0.7))},
    lambda random: {"server_capacity_hz": (PAPER_CAPACITIES_HZ * random.lognormal(0, 0.4, 4)).tolist()},
    lambda random: {"device_capacity_hz": log_uniform(random, 4e8, 1.2e9)},
    lambda random: {"link_delay_s": log_uniform(random, 0.002, 0.08)},
    lambda random: {"bandwidth_hz": log_uniform(random, 1.5e5, 1e6)},
    lambda random: {"theta_tx": random.uniform(0.1, 0.9)},
    lambda random: {"cost_budget": log_uniform(random, 0.003, 0.1)},
    lambda random: {"reject_penalty": log_uniform(random, 0.05, 5)},
    lambda random: {"link_bandwidth_bps": log_uniform(random, 1.5e5, 1e6)},
    lambda random: {"server_memory_bytes": log_uniform(random, 7e9, 2e10), "function_memory_bytes": (5e7, 4e8)},
    lambda random: {"clouds": [{"capacity_hz": log_uniform(random, 2e9, 1e10)}]},
    lambda random: {"radio": "noise", "user_distance_m": (50, 400), "fading": "rayleigh"},
)


def varied(random):
    """The paper's scenario with a few settings changed."""
    chosen = random.choice(len(CHANGES), CHANGED, replace=False)
    return {name: value for k in chosen for name, value in CHANGES[k](random).items()}


def alike(random):
    """Functions of one size, as most papers have them, at a load from light to more than fits."""
    lengths, cycles_per_bit = pick(random, (1, 1), (2, 2), (3, 3), (2, 4)), pick(random, 100, 200, 350, 500)
    device_load = random.uniform(0.8, 2.2)  # what a user's requests need, as a multiple of its device
    mean_square_length = np.mean(np.arange(lengths[0], lengths[1] + 1) ** 2)
    return {
        "data_ratio": 1,
        "cycles_per_bit": cycles_per_bit,
        "chain_length": lengths,
        "data_bits": float(device_load * DEVICE_HZ * DEADLINE_S / (mean_square_length * cycles_per_bit)),
        "topology": pick(random, "full-mesh", "full-mesh", "ring"),
    }


KINDS = {"varied": varied, "alike": alike}


def draw_instances(kind, seeds):
    """For each seed, the settings of a scenario that is drawn with it, and that scenario's instance."""
    for seed in seeds:
        settings = KINDS[kind](np.random.default_rng(seed))
        yield settings, mec_env.generate("paper", seed, **settings)
