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
    limited_instance,
    random_instance,
    reference,
    request,
    run_python,
    server,
    user,
    with_extension,
)

ALL = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Online-v0"]  # that the wrappers and observations suit
EVERY_ID = [
    env_id for env_id in gym.registry if env_id.startswith("JCORA") and "Queue" not in env_id
]  # see test_queues
STATIC = [env_id for env_id in EVERY_ID if "Online" not in env_id]
OBSERVED = [env_id for env_id in EVERY_ID if "Market" not in env_id and "Prices" not in env_id]  # those have their own


def own_observation(state):
    return {"free": state.server_free_hz / 1e9, "costs": state.action_cost.clip(max=9)}


OBSERVATIONS = ["priced", "plain", "graph", own_observation]
EVERY_FORM = [
    pytest.param(
        env_id, arguments, id=" ".join([env_id, *(getattr(each, "__name__", each) for each in arguments.values())])
    )
    for env_id in EVERY_ID
    for arguments in ([{"observation": each} for each in OBSERVATIONS] if env_id in OBSERVED else [{}])
]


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


def suited(env_id, instance):
    """For an online environment, its requests arrive in order, and three overlap."""
    count = instance.num_requests
    return instance if env_id in STATIC else arriving(instance, range(count), [3] * count)


def check_return(env, seed):
    env.reset(seed=seed)
    steps = finish(env, seed)
    report = mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution)
    assert report.violations == ()
    assert sum(step[1] for step in steps) == pytest.approx(-report.cost, rel=1e-9)
    assert (steps[-1][4]["cost"], steps[-1][4]["rejected"]) == pytest.approx((report.cost, report.rejected))
    assert all(step[0] in env.observation_space for step in steps)


def test_the_contract_covers_the_released_ids():
    assert len(EVERY_ID) >= 8


@pytest.mark.parametrize(("env_id", "arguments"), EVERY_FORM)
def test_checkers_pass_without_warnings(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **arguments).unwrapped)
        if arguments.get("observation") == "graph":
            warnings.filterwarnings("ignore", ".*unconventional shape")  # its own networks would flatten the tables
        check_sb3_env(gym.make(env_id, **arguments))


@pytest.mark.parametrize("env_id", OBSERVED)
@pytest.mark.parametrize("observation", OBSERVATIONS[1:])
def test_the_observation_changes_nothing_else(env_id, observation):
    instances = [make() for make in EDGE_CASES.values()] + [random_instance(seed, 3, 4, 5) for seed in range(20)]
    for instance in instances:
        played = suited(env_id, instance)
        env, twin = (gym.make(env_id, instance=played, observation=each) for each in (observation, "priced"))
        for each in (env, twin):
            check_return(each, seed=0)
        assert env.unwrapped.solution == twin.unwrapped.solution


@pytest.mark.parametrize("env_id", EVERY_ID)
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


@pytest.mark.parametrize("env_id", EVERY_ID)
@pytest.mark.parametrize("case", EDGE_CASES)
def test_return_is_minus_the_cost_in_edge_cases(env_id, case):
    env = gym.make(env_id, instance=suited(env_id, EDGE_CASES[case]()))
    for seed in range(4):
        check_return(env, seed)


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_return_is_minus_the_cost_on_random_instances(env_id):
    for seed in range(100):
        check_return(gym.make(env_id, instance=suited(env_id, random_instance(seed, requests=4, servers=5))), seed)


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_return_is_minus_the_cost_with_every_extension(env_id):
    for seed in range(20):
        instance = with_extension(limited_instance(seed, requests=4, servers=5), "all", seed)
        check_return(gym.make(env_id, instance=suited(env_id, instance)), seed)


@pytest.mark.parametrize("env_id", EVERY_ID)
@pytest.mark.parametrize("scenario", ["paper", "libraries", "overload", "cloud"])
def test_return_is_minus_the_cost_episode_after_episode(env_id, scenario):
    env = gym.make(env_id, scenario=scenario, horizon=100)
    for seed in range(3):
        check_return(env, seed)


@pytest.mark.parametrize("env_id", EVERY_ID)
@pytest.mark.parametrize("ghz", [30, 100, 300])
def test_return_is_minus_the_cost_at_very_fast_clocks(env_id, ghz):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        requests = [request(*rng.uniform(50, 500, rng.integers(1, 4)) * ghz) for _ in range(4)]
        instance = build([server(4 * ghz), server(2 * ghz, price=1e-11)], [user(*requests, ghz=ghz)], [(0, 1)])
        check_return(gym.make(env_id, instance=suited(env_id, instance)), seed)


@pytest.mark.parametrize("env_id", STATIC)
def test_the_cvxpy_allocator_keeps_the_promise(env_id):
    check_return(gym.make(env_id, scenario="cloud", allocator="cvxpy"), seed=0)


@pytest.mark.parametrize(("env_id", "arguments"), EVERY_FORM)
def test_a_seed_replays(env_id, arguments):
    def episodes(env, seed):
        first = listed(env.reset(seed=seed)[0]), trace(finish(env, 0))
        return first, (listed(env.reset()[0]), trace(finish(env, 0)))

    env, twin = (gym.make(env_id, horizon=100, **arguments) for _ in range(2))
    once = episodes(env, 7)
    assert once == episodes(env, 7) == episodes(twin, 7) != episodes(env, 8)
    assert once[0] != once[1]


@pytest.mark.parametrize(("env_id", "arguments"), EVERY_FORM)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_independently(env_id, clone, arguments):
    env = gym.make(env_id, horizon=100, **arguments)
    env.reset(seed=3)
    if "Batch" not in env_id:  # whose one step would end the episode
        env.step(1 if isinstance(env.action_space, gym.spaces.Discrete) else np.zeros(env.action_space.shape))
    twin = clone(env)
    assert trace(finish(env, 1)) == trace(finish(twin, 1))
    assert listed(env.reset()[0]) == listed(twin.reset()[0])


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_wrappers(env_id):
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(gym.make(env_id, horizon=100)))
    env.reset(seed=0)
    assert get_action_masks(env).dtype == bool
    info = finish(env, 0)[-1][4]
    assert info["episode"]["r"] == pytest.approx(-info["cost"])


@pytest.mark.parametrize("env_id", EVERY_ID)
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


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_misuse_gets_clear_errors(env_id):
    with pytest.raises(mec_env.InputError, match="did you mean 'users_per_cell'"):
        gym.make(env_id, user_per_cell=2)
    env = gym.make(env_id, horizon=100).unwrapped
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


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_episodes_use_training_seeds_unless_told_otherwise(env_id):
    env, draw = gym.make(env_id), mec_env.generate if env_id in STATIC else mec_env.generate_online
    seed = env.reset(seed=0)[1]["instance_seed"]
    assert seed in mec_env.TRAINING_SEEDS
    assert env.unwrapped.instance == draw(seed=seed)
    env.reset(options={"instance_seed": 3})
    assert env.unwrapped.instance == draw(seed=3)


def test_an_episode_loads_no_heavy_library():
    script = (
        "import sys, gymnasium, mec_env; env = gymnasium.make('JCORA-v0'); env.reset(); env.step(0);"
        "print([name for name in ('torch', 'cvxpy', 'ortools', 'matplotlib') if name in sys.modules])"
    )
    assert run_python("-c", script).stdout.strip() == "[]"
