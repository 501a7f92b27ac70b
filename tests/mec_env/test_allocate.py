"""The environments in which the agent also sets the speeds."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import SAC

import jcora
import mec_env
from mec_env import InputError
from mec_env.wrappers import ScoreActions
from tests.jcora.test_api import by_hand
from tests.mec_env.test_timing import play_at_random
from tests.support import EDGE_CASES, build, limited_instance, made_extreme, request, server, user

IDS = ("JCORA-Allocate-v0", "JCORA-Allocate-Online-v0")
LOCAL, SERVER, REJECT = np.eye(3).tolist()


def decided(scores, entries, chain=(90,), ghz=1.0, **changes):
    """One request, which has 0.9 s for computing on a server and 1 s on its device."""
    instance = build([{**server(ghz), **changes}], [user(request(*chain), ghz=ghz)])
    env = gym.make(IDS[0], instance=instance, clock_entries=2).unwrapped
    env.reset(seed=0)
    info = env.step([*scores, *entries])[4]
    return env.solution.decisions[0], info


@pytest.mark.parametrize(
    ("scores", "entries", "chain", "ghz", "clocks"),
    [
        (SERVER, [0, 0, 0, 0], (90,), 1.0, [0.1]),
        (SERVER, [0.5, 0, 0, 0], (90,), 1.0, [0.2]),
        (SERVER, [-1, 0, -1, 0], (90,), 1.0, [0.1]),  # raised to meet the deadline
        (SERVER, [1, 0, 1, 0], (90,), 0.3, [0.3]),  # lowered to fit
        (SERVER, [7, 0, 0, 0], (90,), 1.0, [0.4]),  # outside the box
        (LOCAL, [0, 0, 1, 0], (100, 100, 100), 2.0, [0.6, 0.3, 0.3]),
        (LOCAL, [1, 0, 0, 0], (100, 100), 1.0, [0.5, 0.5]),
    ],
)
def test_the_clocks_by_hand(scores, entries, chain, ghz, clocks):
    assert decided(scores, entries, chain, ghz)[0].clock_hz == pytest.approx(np.array(clocks) * 1e9)


def test_the_share_by_hand():
    # The planned share is 0.1 + 1 * 0.1 / 1, so the uplink takes 0.5 s. At -1 it takes half of the other 0.5 s too.
    for entry, share, clock_hz in ((0, 0.2, 2e8), (0.5, 0.6, 2e8), (1, 1, 2e8), (-1, 0.1 / 0.75, 4e8)):
        decision, _ = decided(SERVER, [0, entry, 0, 0], (100,), uplink_channels=1)
        assert (decision.uplink_share, *decision.clock_hz) == pytest.approx((share, clock_hz))


def test_a_masked_action_gives_way_to_the_next_best():
    decision, info = decided([0.2, 1, 0.5], [0] * 4, functions=[])
    assert (decision.mode, info["action"], info["overridden"]) == ("reject", 2, True)
    assert not decided(REJECT, [0] * 4)[1]["overridden"]


def test_the_middle_of_the_box_is_gtdas_rule_at_the_default_speeds():
    ours, usual = (gym.make(env_id, horizon=200).unwrapped for env_id in (IDS[1], "JCORA-Online-v0"))
    ours.reset(seed=0), usual.reset(seed=0)
    for _ in range(200):
        observation, reward, _, _, info = ours.step(np.zeros(ours.action_space.shape))
        expected, expected_reward, *_ = usual.step(info["action"])
        assert (reward, observation) == (pytest.approx(expected_reward), pytest.approx(expected, abs=1e-5))
    report = mec_env.evaluate(ours.instance, ours.solution)
    assert (report.acceptance > 0.95, report.local > 0, report.offloaded > 0) == (True, True, True)


def test_random_actions_without_the_extensions():
    awkward = (made_extreme(limited_instance(seed, length=6), seed) for seed in range(20))
    for seed, instance in enumerate((*awkward, *(case() for case in EDGE_CASES.values()))):
        play_at_random(gym.make(IDS[0], instance=instance), seed)


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_and_a_learner(env_id):
    small = {"scenario": "binary", "users_per_cell": 4, "horizon": 20}
    with warnings.catch_warnings(action="error"):  # the checker reports most faults only as warnings
        check_env(gym.make(env_id, **small).unwrapped, skip_render_check=True)
    env = gym.make(env_id, clock_entries=1, **small)
    model = SAC("MlpPolicy", env, learning_starts=20, seed=0).learn(25)
    result = jcora.benchmark({"sac": model}, instances=2, online="Online" in env_id, progress=False, **small)
    by_steps = by_hand(lambda seen, _: model.predict(seen, deterministic=True)[0], env)
    assert [row["cost"] for row in result.rows] == by_steps


def test_bad_input_is_refused():
    for entries in ([0] * 3, [0, 0, 0, np.nan], ["a"] * 4):
        with pytest.raises(InputError, match=r"action: expected finite numbers of the shape \(7,\)"):
            decided(SERVER, entries)
    with pytest.raises(InputError, match="clock_entries"):
        gym.make(IDS[0], clock_entries=0)
    with pytest.raises(InputError, match="needs no such wrapper"):
        ScoreActions(gym.make(IDS[0]))
