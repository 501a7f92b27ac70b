import copy
import os
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import mec_env
from tests.support import ROOT, run_python

IDS = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0"]
SMALL = {"scenario": "libraries", "users_per_cell": 1, "server_capacity_hz": 5e8}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("threads", "allocator"), [(1, "native"), (2, "native"), (1, "cvxpy")])
def test_a_batch_repeats_single_environments(env_id, mode, threads, allocator):
    options = {**SMALL, "allocator": allocator, **({"horizon": 20} if "Online" in env_id else {})}
    batch = gym.make_vec(env_id, 5, autoreset_mode=mode, threads=threads, **options)
    singles = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(batch, mec_env.envs.JcoraVectorEnv)
    assert batch.metadata["autoreset_mode"] is mode
    np.testing.assert_equal(batch.reset(seed=9), singles.reset(seed=9))
    endings = 0
    for actions in np.random.default_rng(0).integers(6, size=(130, 5)):
        np.testing.assert_array_equal(batch.action_masks(), singles.call("action_masks"))
        (*ours, info), (*theirs, expected) = batch.step(actions), singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        ended = ours[2] | ours[3]
        endings += ended.sum()
        if ended.any():
            np.testing.assert_equal(info.get("final_info", info)["cost"], expected.get("final_info", expected)["cost"])
            np.testing.assert_equal(list(info.get("final_obs", ())), list(expected.get("final_obs", ())))
    assert endings >= 10
    batch.close()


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


@pytest.mark.parametrize("cache", ["cache", "a-file/cache"])
def test_an_install_is_never_written_to_even_without_a_cache_folder(cache, tmp_path):
    shutil.copytree(ROOT / "mec_env", tmp_path / "site/mec_env", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "a-file").touch()
    before = sorted((tmp_path / "site").rglob("*"))
    script = "from mec_env._kernels import observe; print(observe.__file__, observe.contrast(2.0, 1.0))"
    done = run_python(
        "-B", "-c", script, cwd=tmp_path / "site", env={**os.environ, "JCORA_CACHE_DIR": str(tmp_path / cache)}
    )
    assert done.stdout.strip() == f"{tmp_path / 'site/mec_env/_kernels/observe.py'} 0.5"
    assert sorted((tmp_path / "site").rglob("*")) == before
    assert bool(list(tmp_path.rglob("*.nbi"))) == (cache == "cache")
