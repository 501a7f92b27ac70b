import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import mec_env
from tests.mec_env.test_contract import own_observation

IDS = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0"]
SMALL = {"scenario": "libraries", "users_per_cell": 1, "server_capacity_hz": 5e8}


def free_clock(before, action, after):
    return after.server_free_hz.sum() / 1e9 + action


def assert_same_info(ours, theirs):
    """Wherever either mask is true. Ours may also have entries that no episode has."""
    assert theirs.keys() <= ours.keys()
    for name in (name for name in ours if not name.startswith("_")):
        mask = ours[f"_{name}"]
        np.testing.assert_array_equal(mask, theirs.get(f"_{name}", False))
        if name == "final_info":
            assert_same_info(ours[name], theirs[name])
        elif mask.any():
            np.testing.assert_equal(list(ours[name][mask]), list(theirs[name][mask]))


def assert_same_outcome(ours, theirs):
    np.testing.assert_equal(ours[:-1], theirs[:-1])
    assert_same_info(ours[-1], theirs[-1])


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("threads", "options"),
    [
        (1, {}),
        (2, {}),
        (1, {"allocator": "cvxpy"}),
        (2, {"max_episode_steps": 20}),
        (2, {"observation": "plain"}),
        (2, {"observation": "graph"}),
        (1, {"observation": own_observation, "reward": free_clock}),
        (1, {"max_episode_steps": 7}),
    ],
)
def test_a_batch_repeats_single_environments(env_id, mode, threads, options):
    options = {**SMALL, **options, "horizon": 20}
    batch = gym.make_vec(env_id, 5, autoreset_mode=mode, threads=threads, **options)
    singles = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(batch, mec_env.envs.JcoraVectorEnv)
    assert batch.metadata["autoreset_mode"] is mode
    assert_same_outcome(batch.reset(seed=9), singles.reset(seed=9))
    endings = 0
    for turn, actions in enumerate(np.random.default_rng(0).integers(6, size=(130, 5))):
        np.testing.assert_array_equal(batch.call("action_masks"), singles.call("action_masks"))
        assert_same_outcome(outcome := batch.step(actions), singles.step(actions))
        ended = outcome[2] | outcome[3]
        endings += ended.sum()
        chosen = (ended & (mode is AutoresetMode.DISABLED)) | ((np.arange(5) == 3) & (turn == 11))
        if chosen.any():
            assert_same_outcome(*(envs.reset(options={"reset_mask": chosen}) for envs in (batch, singles)))
    assert endings >= 10
    batch.close()


def test_reset_seeds_the_batchs_own_generator():
    envs = gym.make_vec("JCORA-v0", 2)
    envs.reset(seed=3)
    assert (envs.np_random_seed, envs.np_random.random()) == (3, np.random.default_rng(3).random())


def test_one_instance_seed_serves_all():
    envs = gym.make_vec("JCORA-v0", 2, **SMALL)
    envs.reset(options={"instance_seed": 4})
    assert envs.get_attr("instance") == (mec_env.generate(seed=4, **SMALL),) * 2


def test_misuse_of_resets():
    envs = gym.make_vec("JCORA-v0", 2, autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(gym.error.ResetNeeded, match="reset them all"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(mec_env.InputError, match="expected 2 booleans"):
        envs.reset(options={"reset_mask": np.array([1, 0])})
    envs.reset()
    envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="no solution"):
        envs.solution(0)
    with pytest.raises(gym.error.ResetNeeded, match="episode 0 has ended"):
        envs.step([0, 0])


def test_every_episode_gets_a_fresh_instance_and_a_solution():
    envs, seen = gym.make_vec("JCORA-v0", 3, **SMALL), set()
    envs.reset(seed=0)
    for _ in range(63):
        _, _, terminated, _, info = envs.step(np.ones(3, dtype=int))
        for index in np.flatnonzero(terminated):
            seen.add(envs.instance(index))
            assert mec_env.evaluate(envs.instance(index), envs.solution(index)).cost == pytest.approx(
                info["cost"][index]
            )
    assert len(seen) == 9


def test_a_threaded_batch_can_be_copied():
    envs, actions = gym.make_vec("JCORA-v0", 4, threads=2), np.arange(4)
    envs.reset(seed=0)
    envs.step(actions)
    np.testing.assert_equal(copy.deepcopy(envs).step(actions), envs.step(actions))


@pytest.mark.parametrize("actions", [[0], [0, 6], [0, -1], [0.0, 1.0]])
def test_bad_actions(actions):
    envs = gym.make_vec("JCORA-v0", 2)
    envs.reset()
    with pytest.raises(mec_env.InputError, match="expected 2 whole numbers from 0 to 5"):
        envs.step(actions)
