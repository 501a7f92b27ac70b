"""A setting that every request class overrides changes nothing."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mec_env

SMALL = {"users_per_cell": 3, "uplink_channels": 2}
OWN = {"reject_penalty": 1, "deadline_s": 0.8, "delay_cost_per_s": 0}  # the values of the paper's scenario
OVERRIDDEN = [
    {"reject_penalty": penalty, "deadline_s": 0.05, "delay_cost_per_s": 3, "request_classes": [OWN]}
    for penalty in (0, 1e15)
]


@pytest.mark.parametrize("solver", ["price", "market"])
@pytest.mark.parametrize("settings", OVERRIDDEN)
def test_static_solvers_decide_alike(solver, settings):
    for seed in (150, 151):
        plain, overridden = (mec_env.generate("paper", seed, **SMALL, **each) for each in ({}, settings))
        assert baselines.solve(overridden, solver).solution == baselines.solve(plain, solver).solution


def test_hindsight_decides_alike():
    crowded = {"horizon": 60, "users_per_cell": 2, "arrival_rate_hz": 0.5, "server_capacity_hz": 1e9}
    tiny = {**OVERRIDDEN[0], "reject_penalty": 1e-20}
    plain, overridden = (mec_env.generate_online(**crowded, **each) for each in ({}, tiny))
    assert baselines.solve(overridden, "hindsight").solution == baselines.solve(plain, "hindsight").solution


def test_a_class_with_no_penalty_does_not_make_the_market_reject_the_others():
    classes = [{"reject_penalty": 1}, {"share": 0.2}]
    instances = [
        mec_env.generate("paper", seed, reject_penalty=0, request_classes=classes, **SMALL) for seed in range(150, 155)
    ]
    assert [baselines.solve(each, "market").report.penalty_cost for each in instances] == [0] * 5


@pytest.mark.parametrize(
    ("env_id", "observation"), [("JCORA-Batch-v0", "plain"), ("JCORA-Batch-v0", "priced"), ("JCORA-Market-v0", None)]
)
def test_environments_show_the_same(env_id, observation):
    options = {"observation": observation} if observation else {}
    plain, overridden = (gym.make(env_id, **options, **SMALL, **each).reset(seed=0)[0] for each in ({}, OVERRIDDEN[0]))
    np.testing.assert_array_equal(overridden, plain)


def test_an_overridden_setting_is_said_to_have_no_effect(caplog):
    mec_env.generate(reject_penalty=5, deadline_s=2, request_classes=[{"reject_penalty": 1}])
    assert caplog.messages == ["reject_penalty has no effect, since every request class has its own"]
