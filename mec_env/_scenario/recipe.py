"""A scenario's random part, as the arrays that the drawing kernel reads."""

import numpy as np

from mec_env._kernels.draw import PROFILE, RULES, STEP, Recipe
from mec_env._scenario.network import Network
from mec_env._scenario.settings import Scenario


def build_recipe(scenario: Scenario, network: Network) -> Recipe:
    rules = (
        *scenario.chain_length,
        scenario.library_size or 0,
        *scenario.user_distance_m,
        scenario.path_loss_exponent,
        scenario.bandwidth_hz,
        10 ** (scenario.sir_cap_db / 10),
        *scenario.cycles_per_bit,
        *scenario.data_ratio,
    )
    profiles = np.zeros(1, PROFILE)
    for profile, users in zip(profiles, [scenario], strict=True):
        for name in ("kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget"):
            profile[name] = getattr(users, name)
        profile["requests"], profile["choices"] = users.requests_per_user, len(users.device_capacity_hz)
        profile["request_bits"] = users.data_bits / max(users.requests_per_user, 1)
        profile["capacity_hz"][: len(users.device_capacity_hz)] = users.device_capacity_hz
    return Recipe(
        rules=np.array([rules], RULES),
        seats=network.seats,
        by_pilot=np.argsort(network.seats["pilot"], kind="stable"),
        drawn_libraries=network.drawn_libraries,
        profiles=profiles,
        profile_weights=np.ones(1),
        chain_weights=np.ones((1, 0)),
        chain_start=np.zeros(1, np.int64),
        steps=np.zeros(0, STEP),
    )


def longest_chain(recipe: Recipe) -> int:
    return int(np.diff(recipe.chain_start).max() if len(recipe.steps) else recipe.rules["longest"][0])
