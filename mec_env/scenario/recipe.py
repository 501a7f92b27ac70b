"""A scenario's random part, as the arrays that the drawing kernel reads."""

from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.scenario.distributions import Distribution, highest, lowest
from mec_env.scenario.draw import PROFILE, REQUEST_CLASS, RULES, STEP, TRAITS, Recipe
from mec_env.scenario.network import Network
from mec_env.scenario.settings import RequestClass, Scenario, UserClass
from mec_env.scenario.stand_ins import UNSET, StandIns


def build_recipe(scenario: Scenario, network: Network, stand_ins: StandIns) -> Recipe:
    """A count that has a distribution is drawn at its highest, and cut down afterwards."""
    lengths = scenario.chain_length
    rules = (
        *(lengths if isinstance(lengths, tuple) else (highest(lengths),) * 2),
        highest(scenario.library_size or 0),
        lowest(scenario.user_distance_m),
        highest(scenario.user_distance_m),
        scenario.path_loss_exponent,
        highest(scenario.bandwidth_hz),
        10 ** (scenario.sir_cap_db / 10),
        *stand_ins.pair(scenario.cycles_per_bit),
        *stand_ins.pair(scenario.data_ratio),
        *stand_ins.pair(scenario.function_memory_bytes),
    )
    kinds, names, seats = (scenario.user_classes or (UserClass(),), scenario.function_names, network.geometry.seats)
    steps = [
        (
            names.index(step.function),
            *stand_ins.pair(step.cycles_per_bit or scenario.cycles_per_bit),
            *stand_ins.pair(step.data_ratio or scenario.data_ratio),
            *stand_ins.pair(step.memory_bytes or scenario.function_memory_bytes),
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
        profiles=np.concatenate([_profile(each, stand_ins) for each in settings_of_users(scenario)], dtype=PROFILE),
        profile_weights=np.array([kind.share for kind in kinds]),
        chain_weights=np.array(shares, dtype=float),
        chain_start=np.cumsum([0, *(len(chain.functions) for chain in scenario.chains)]),
        steps=np.array(steps, STEP),
        classes=np.array([_request_class(scenario, each, stand_ins) for each in classes], REQUEST_CLASS),
        class_weights=np.array([each.share for each in classes]),
        traits=np.zeros(0, TRAITS),
    )


def _request_class(scenario: Scenario, kind: RequestClass, stand_ins: StandIns) -> tuple[float, float, float]:
    penalty = scenario.reject_penalty if kind.reject_penalty is None else kind.reject_penalty
    delay_cost = scenario.delay_cost_per_s if kind.delay_cost_per_s is None else kind.delay_cost_per_s
    return stand_ins.number(kind.deadline_s or np.inf), stand_ins.number(penalty), stand_ins.number(delay_cost)


def settings_of_users(scenario: Scenario) -> list[dict[str, Any]]:
    """For each class of users, its own settings over the scenario's."""
    merged = []
    for kind in scenario.user_classes or (UserClass(),):
        own = {name: value for name, value in kind if value is not None}
        overruled = {"request_bits": None} if kind.data_bits else {}
        merged.append({**dict(scenario), **overruled, **own})
    return merged


def _request_bits(settings: dict[str, Any]) -> float:
    bits, shares = settings["data_bits"], settings["requests_per_user"]
    if settings["request_bits"]:
        bits, shares = settings["request_bits"], 1
    return UNSET if isinstance(bits, Distribution) or isinstance(shares, Distribution) else float(bits / max(shares, 1))


def _profile(settings: dict[str, Any], stand_ins: StandIns) -> Array:
    profile = np.zeros(1, PROFILE)
    for name in ("kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget"):
        profile[name] = stand_ins.number(settings[name])
    clocks = settings["device_capacity_hz"]
    clocks = clocks if isinstance(clocks, tuple) else (stand_ins.number(clocks),)
    profile["requests"], profile["request_bits"] = highest(settings["requests_per_user"]), _request_bits(settings)
    profile["choices"], profile["capacity_hz"][0, : len(clocks)] = len(clocks), clocks
    return profile


def longest_chain(recipe: Recipe) -> int:
    return int(np.diff(recipe.chain_start).max() if len(recipe.steps) else recipe.rules["longest"][0])
