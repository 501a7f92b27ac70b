"""What every environment promises."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import mec_env
from tests.support import EDGE_CASES, VALUES, build, random_instance, reference, request, run_python, server, user

STATIC = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0"]
ALL = [*STATIC, "JCORA-Online-v0"]


def finish(env, seed):
    """Random actions, masked ones included, to the end of the episode."""
    env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample())]
    while not (steps[-1][2] or steps[-1][3]):
        steps.append(env.step(env.action_space.sample()))
    return steps


def trace(steps):
    return [(observation.tolist(), *rest, np.asarray(info["action"]).tolist()) for observation, *rest, info in steps]


def check_return(env, seed):
    env.reset(seed=seed)
    steps = finish(env, seed)
    report = mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution)
    assert report.violations == ()
    assert sum(step[1] for step in steps) == pytest.approx(-report.cost, rel=1e-9)
    assert (steps[-1][4]["cost"], steps[-1][4]["rejected"]) == pytest.approx((report.cost, report.rejected))
    assert all(step[0] in env.observation_space for step in steps)


@pytest.mark.parametrize("env_id", ALL)
def test_checkers_pass_without_warnings(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        check_sb3_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", STATIC)
@pytest.mark.parametrize("name", VALUES)
def test_return_is_minus_the_cost_on_reference_instances(env_id, name):
    check_return(gym.make(env_id, instance=reference(name)), seed=1)


@pytest.mark.parametrize("env_id", STATIC)
@pytest.mark.parametrize("case", EDGE_CASES)
def test_return_is_minus_the_cost_in_edge_cases(env_id, case):
    env = gym.make(env_id, instance=EDGE_CASES[case]())
    for seed in range(4):
        check_return(env, seed)


@pytest.mark.parametrize("env_id", STATIC)
def test_return_is_minus_the_cost_on_random_instances(env_id):
    for seed in range(100):
        check_return(gym.make(env_id, instance=random_instance(seed, requests=4, servers=5)), seed)


@pytest.mark.parametrize("env_id", STATIC)
@pytest.mark.parametrize("scenario", ["paper", "libraries", "overload", "cloud"])
def test_return_is_minus_the_cost_episode_after_episode(env_id, scenario):
    env = gym.make(env_id, scenario=scenario)
    for seed in range(3):
        check_return(env, seed)


@pytest.mark.parametrize("env_id", STATIC)
@pytest.mark.parametrize("ghz", [30, 100, 300])
def test_return_is_minus_the_cost_at_very_fast_clocks(env_id, ghz):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        requests = [request(*rng.uniform(50, 500, rng.integers(1, 4)) * ghz) for _ in range(4)]
        instance = build([server(4 * ghz), server(2 * ghz, price=1e-11)], [user(*requests, ghz=ghz)], [(0, 1)])
        check_return(gym.make(env_id, instance=instance), seed)


@pytest.mark.parametrize("env_id", STATIC)
def test_the_cvxpy_allocator_keeps_the_promise(env_id):
    check_return(gym.make(env_id, scenario="cloud", allocator="cvxpy"), seed=0)


@pytest.mark.parametrize("env_id", ALL)
def test_a_seed_replays(env_id):
    def episodes(env, seed):
        first = env.reset(seed=seed)[0].tolist(), trace(finish(env, 0))
        return first, (env.reset()[0].tolist(), trace(finish(env, 0)))

    env = gym.make(env_id)
    once = episodes(env, 7)
    assert once == episodes(env, 7) == episodes(gym.make(env_id), 7) != episodes(env, 8)
    assert once[0] != once[1]


@pytest.mark.parametrize("env_id", ALL)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_independently(env_id, clone):
    env = gym.make(env_id)
    env.reset(seed=3)
    if isinstance(env.action_space, gym.spaces.Discrete):
        env.step(1)
    twin = clone(env)
    assert trace(finish(env, 1)) == trace(finish(twin, 1))
    assert env.reset()[0].tolist() == twin.reset()[0].tolist()


@pytest.mark.parametrize("env_id", ALL)
def test_wrappers(env_id):
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(gym.make(env_id)))
    env.reset(seed=0)
    assert get_action_masks(env).dtype == bool
    info = finish(env, 0)[-1][4]
    assert info["episode"]["r"] == pytest.approx(-info["cost"])


@pytest.mark.parametrize("env_id", ALL)
def test_subprocesses(env_id):
    envs, env = SubprocVecEnv([lambda: gym.make(f"mec_env:{env_id}")]), gym.make(env_id)
    try:
        envs.seed(4)
        assert np.array_equal(envs.reset()[0], env.reset(seed=4)[0])
        assert np.array_equal(get_action_masks(envs)[0], env.unwrapped.action_masks())
        action = env.action_space.sample()
        assert envs.step(np.array([action]))[1][0] == pytest.approx(env.step(action)[1])
    finally:
        envs.close()


@pytest.mark.parametrize("env_id", ALL)
def test_misuse_gets_clear_errors(env_id):
    with pytest.raises(mec_env.InputError, match="did you mean 'users_per_cell'"):
        gym.make(env_id, user_per_cell=2)
    env = gym.make(env_id).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    with pytest.raises(gym.error.ResetNeeded, match="until the episode ends"):
        _ = env.solution
    for action in (-1, 99, 0.5):
        with pytest.raises(mec_env.InputError, match="action"):
            env.step(action)
    finish(env, 0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize("env_id", STATIC)
def test_episodes_use_training_seeds_unless_told_otherwise(env_id):
    env = gym.make(env_id)
    seed = env.reset(seed=0)[1]["instance_seed"]
    assert seed in mec_env.TRAINING_SEEDS
    assert env.unwrapped.instance == mec_env.generate(seed=seed)
    env.reset(options={"instance_seed": 3})
    assert env.unwrapped.instance == mec_env.generate(seed=3)


def test_an_episode_loads_no_heavy_library():
    script = (
        "import sys, gymnasium, mec_env; env = gymnasium.make('JCORA-v0'); env.reset(); env.step(0);"
        "print([name for name in ('torch', 'cvxpy', 'ortools', 'matplotlib') if name in sys.modules])"
    )
    assert run_python("-c", script).stdout.strip() == "[]"
