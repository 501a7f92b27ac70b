"""Every environment plays as it did in 0.3.0."""

import dataclasses
import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from tests.pins import measure, trajectories
from tests.pins.differences import TOLERANCES, report
from tests.pins.scenarios import scenarios

CASES = trajectories.cases()
# Here the market's iterations magnify a change in the last digit of an input to a millionth of a reward.
LOOSER = {
    "single JCORA-Market-v0 all market": {
        **TOLERANCES,
        **dict.fromkeys(("reward", "cost", "clock_hz", "uplink_share"), (2e-5, 1e-7)),
        **dict.fromkeys(("sum of each step", "sum of each entry"), (0, 1e-4)),
    }
}


@functools.cache
def pins():
    return measure.read_compressed("0.3.0/trajectories")


@pytest.mark.parametrize("name", CASES)
def test_a_trajectory_is_as_released(name):
    if found := report(trajectories.play(CASES[name]).summary(), pins()[name], LOOSER.get(name, TOLERANCES)):
        pytest.fail(f"{name}\n{found}", pytrace=False)


def test_every_pin_is_played():
    assert CASES.keys() == pins().keys()


@pytest.mark.parametrize("name", ["single JCORA-v0 all graph", "single JCORA-Online-v0 all usage"])
def test_a_small_change_of_one_value_is_found_and_named(name):
    recording, random = trajectories.play(CASES[name]), np.random.default_rng(0)
    for _ in range(5):
        step = random.integers(len(recording.steps))
        label, seen = list(recording.steps)[step], recording.observations[step]
        entry = random.choice(list(seen))
        seen[entry] += 2e-6
        lines = report(recording.summary(), pins()[name]).splitlines()
        seen[entry] -= 2e-6
        assert [line.partition(": ")[0] for line in lines] == [
            f"sum of each step / {label}",
            f"sum of each entry / {entry}",
        ]


def test_nearly_every_trajectory_has_a_masked_action_and_a_rejection():
    for fact in ("overridden", "rejected"):
        met = [any(step.get(fact) for step in pinned["steps"].values()) for pinned in pins().values()]
        assert np.mean(met) > 0.95, fact


@pytest.mark.parametrize("env_id", [trajectories.V0, trajectories.ONLINE])
@pytest.mark.parametrize(
    ("scenario", "limit"),
    [
        *((name, "link_bandwidth_bps") for name in ("backhaul", "all")),
        *((name, "server_memory_bytes") for name in ("memory", "all")),
        *((name, "server_uplink_channels") for name in ("uplink", "binary", "all")),
    ],
)
def test_each_limit_masks_a_pinned_action(env_id, scenario, limit):
    """With much more of that resource and the same actions, a server opens that the pin has masked."""
    reset, *steps = pins()[f"single {env_id} {scenario} plain"]["steps"].values()
    online = env_id == trajectories.ONLINE
    draw = mec_env.generate_online if online else mec_env.generate
    instance = draw(seed=reset["instance_seed"], **scenarios(online)[scenario])
    env = gym.make(env_id, instance=dataclasses.replace(instance, **{limit: getattr(instance, limit) * 100}))
    env.reset()
    opened = 0
    for step in itertools.takewhile(lambda step: not step["ending"], steps):
        mask = env.step(step["action"])[4]["action_mask"]
        opened += sum(now > int(pinned) for now, pinned in zip(mask, step["mask"], strict=True))
    assert opened >= 5
