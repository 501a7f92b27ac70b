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
from tests.support import (
    EDGE_CASES,
    VALUES,
    arriving,
    build,
    random_instance,
    reference,
    request,
    run_python,
    server,
    user,
)

STATIC = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0"]
ALL = [*STATIC, "JCORA-Online-v0"]


def own_observation(state):
    return {"free": state.server_free_hz / 1e9, "costs": state.action_cost.clip(max=9)}


OBSERVATIONS = ["priced", "plain", "graph", own_observation]


def finish(env, seed):
    """Random actions, masked ones included, to the end of the episode."""
    env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample())]
    while not (steps[-1][2] or steps[-1][3]):
        steps.append(env.step(env.action_space.sample()))
    return steps


def listed(observation):
    return (
        {key: each.tolist() for key, each in observation.items()}
        if isinstance(observation, dict)
        else observation.tolist()
    )


def trace(steps):
    return [(listed(observation), *rest, np.asarray(info["action"]).tolist()) for observation, *rest, info in steps]


def check_return(env, seed):
    env.reset(seed=seed)
    steps = finish(env, seed)
    report = mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution)
    assert report.violations == ()
    assert sum(step[1] for step in steps) == pytest.approx(-report.cost, rel=1e-9)
    assert (steps[-1][4]["cost"], steps[-1][4]["rejected"]) == pytest.approx((report.cost, report.rejected))
    assert all(step[0] in env.observation_space for step in steps)


@pytest.mark.parametrize("env_id", ALL)
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_checkers_pass_without_warnings(env_id, observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, observation=observation).unwrapped)
        if observation == "graph":
            warnings.filterwarnings("ignore", ".*unconventional shape")  # its own networks would flatten the tables
        check_sb3_env(gym.make(env_id, observation=observation))


@pytest.mark.parametrize("env_id", ALL)
@pytest.mark.parametrize("observation", OBSERVATIONS[1:])
def test_the_observation_changes_nothing_else(env_id, observation):
    instances = [make() for make in EDGE_CASES.values()] + [random_instance(seed, 3, 4, 5) for seed in range(20)]
    for instance in instances:
        if "Online" in env_id:
            instance = arriving(instance, range(instance.num_requests), [3] * instance.num_requests)
        env, twin = (gym.make(env_id, instance=instance, observation=each) for each in (observation, "priced"))
        for each in (env, twin):
            check_return(each, seed=0)
        assert env.unwrapped.solution == twin.unwrapped.solution


@pytest.mark.parametrize("env_id", ALL)
def test_info_has_the_mask(env_id):
    env = gym.make(env_id, scenario="overload", horizon=200).unwrapped
    info, ended = env.reset(seed=0)[1], False
    while not ended:
        assert (info["action_mask"].dtype, info["action_mask"].tolist()) == (np.int8, env.action_masks().tolist())
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        ended = terminated or truncated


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
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_seed_replays(env_id, observation):
    def episodes(env, seed):
        first = listed(env.reset(seed=seed)[0]), trace(finish(env, 0))
        return first, (listed(env.reset()[0]), trace(finish(env, 0)))

    env, twin = (gym.make(env_id, observation=observation, horizon=100) for _ in range(2))
    once = episodes(env, 7)
    assert once == episodes(env, 7) == episodes(twin, 7) != episodes(env, 8)
    assert once[0] != once[1]


@pytest.mark.parametrize("env_id", ALL)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_copy_goes_on_independently(env_id, clone, observation):
    env = gym.make(env_id, observation=observation, horizon=100)
    env.reset(seed=3)
    if isinstance(env.action_space, gym.spaces.Discrete):
        env.step(1)
    twin = clone(env)
    assert trace(finish(env, 1)) == trace(finish(twin, 1))
    assert listed(env.reset()[0]) == listed(twin.reset()[0])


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
