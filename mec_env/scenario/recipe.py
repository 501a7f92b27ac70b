"""A scenario's random part, as the arrays that the drawing kernel reads."""

import numpy as np

from mec_env.aliases import Array
from mec_env.scenario.draw import PROFILE, REQUEST_CLASS, RULES, STEP, Recipe
from mec_env.scenario.network import Network
from mec_env.scenario.settings import RequestClass, Scenario, UserClass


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
        *scenario.function_memory_bytes,
    )
    kinds, names, seats = (scenario.user_classes or (UserClass(),), scenario.function_names, network.geometry.seats)
    steps = [
        (
            names.index(step.function),
            *(step.cycles_per_bit or scenario.cycles_per_bit),
            *(step.data_ratio or scenario.data_ratio),
            *(step.memory_bytes or scenario.function_memory_bytes),
        )
        for chain in scenario.chains
        for step in chain.functions
    ]
    shares = [
        [chain.share * (not kind.chains or chain.name in kind.chains) for chain in scenario.chains] for kind in kinds
    ]
    classes = scenario.request_classes or (RequestClass(),)
    return Recipe(
        rules=np.array([rules], RULES),
        seats=seats,
        cell_scales=network.geometry.cell_scales,
        by_pilot=np.argsort(seats["pilot"], kind="stable"),
        pilot_start=np.cumsum([0, *np.bincount(seats["pilot"])]),
        drawn_libraries=network.drawn_libraries,
        profiles=np.concatenate([_profile(scenario, kind) for kind in kinds], dtype=PROFILE),
        profile_weights=np.array([kind.share for kind in kinds]),
        chain_weights=np.array(shares, dtype=float),
        chain_start=np.cumsum([0, *(len(chain.functions) for chain in scenario.chains)]),
        steps=np.array(steps, STEP),
        classes=np.array([_request_class(scenario, each) for each in classes], REQUEST_CLASS),
        class_weights=np.array([each.share for each in classes]),
    )


def _request_class(scenario: Scenario, kind: RequestClass) -> tuple[float, float, float]:
    penalty = scenario.reject_penalty if kind.reject_penalty is None else kind.reject_penalty
    delay_cost = scenario.delay_cost_per_s if kind.delay_cost_per_s is None else kind.delay_cost_per_s
    return kind.deadline_s or np.inf, penalty, delay_cost


def _profile(scenario: Scenario, kind: UserClass) -> Array:
    settings, profile = (
        {**dict(scenario), **{name: value for name, value in kind if value is not None}},
        np.zeros(1, PROFILE),
    )
    for name in ("kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget"):
        profile[name] = settings[name]
    clocks, requests = settings["device_capacity_hz"], settings["requests_per_user"]
    profile["requests"], profile["request_bits"] = requests, settings["data_bits"] / max(requests, 1)
    profile["choices"], profile["capacity_hz"][0, : len(clocks)] = len(clocks), clocks
    return profile


def longest_chain(recipe: Recipe) -> int:
    return int(np.diff(recipe.chain_start).max() if len(recipe.steps) else recipe.rules["longest"][0])
