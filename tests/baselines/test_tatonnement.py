"""The solver that updates prices by a fixed rule."""

import gymnasium as gym
import pytest

import baselines
import mec_env
from baselines.pricing.tatonnement import price_changes


def test_it_is_its_rule_played_in_the_environment():
    instance = mec_env.generate("memory", 1)
    env = gym.make("JCORA-Prices-v0", instance=instance).unwrapped
    observation, _ = env.reset(seed=0)
    for played in range(32):
        observation, *_ = env.step(price_changes(env.layout.rows(observation), played))
    assert baselines.solve(instance, "tatonnement").solution == env.solution


@pytest.mark.parametrize("preset", ["paper", "libraries", "memory"])
def test_it_ends_near_price(preset):
    instance = mec_env.generate(preset, mec_env.VALIDATION_SEEDS[0])
    assert baselines.solve(instance, "tatonnement").cost < 1.03 * baselines.solve(instance, "price").cost


def test_a_time_limit_leaves_one_binding_round():
    result = baselines.solve(mec_env.generate(), "tatonnement", time_limit=1e-9)
    assert (result.cut_short, result.report.feasible, result.report.offloaded > 0) == (True, True, True)
    assert "straight to its last round" in result.warnings[0]
