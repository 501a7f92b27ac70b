"""Stable-Baselines3's own ways to evaluate: ``EvalCallback`` and ``evaluate_policy``, and sb3-contrib's twins."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import agents
import mec_env
from agents.agent import Design
from agents.networks.architectures import make_network
from agents.serving.features import feature_layout
from agents.storage.loading import SHIPPED
from mec_env import VALIDATION_SEEDS, InputError, wrappers
from mec_env.envs.player import play_episode
from mec_env.naming import name_of

SMALL = {"users_per_cell": 1}
CROWDED = {"users_per_cell": 3, "horizon": 30, "server_capacity_hz": "3 GHz"}  # so that actions are masked


@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
@pytest.mark.parametrize("episodes", [2, 3, 4])
@pytest.mark.parametrize(("algorithm", "callback"), [(PPO, EvalCallback), (MaskablePPO, MaskableEvalCallback)])
def test_an_unchanged_model_scores_the_same_in_every_evaluation(algorithm, callback, episodes, tmp_path):
    validation = Monitor(wrappers.FixedInstances(gym.make("JCORA-v0", **SMALL), 3))
    evaluating = callback(validation, n_eval_episodes=episodes, eval_freq=2, log_path=tmp_path, verbose=0)
    env = agents.make_vec_env("JCORA-v0", 1, **SMALL)
    algorithm("MlpPolicy", env, learning_rate=0, n_steps=6, batch_size=6, n_epochs=1, seed=0).learn(6, evaluating)
    first, *later = evaluating.evaluations_results
    assert later == [first] * 2
    assert len(set(first)) == min(episodes, 3)


def test_fixed_instances_are_played_in_turn():
    def played(instances, resets):
        env = wrappers.FixedInstances(gym.make("JCORA-v0", **SMALL), instances)
        for reset in resets:
            play_episode(env, lambda *_: 0, **reset)
            yield env.unwrapped.instance

    a, b, other = (mec_env.generate(seed=seed, **SMALL) for seed in (*VALIDATION_SEEDS[:2], 5))
    assert list(played(2, [{}] * 3)) == [a, b, a]
    assert list(played([5, VALIDATION_SEEDS[0]], [{}, {"seed": 0}, {}])) == [other, other, a]
    assert list(played(iter([b, a]), [{}, {"options": {"instance_seed": 5}}, {}, {}])) == [b, other, b, a]


@pytest.mark.parametrize("instances", [0, 10**9, 2.5, [], [-1], [None]])
def test_bad_fixed_instances_are_refused(instances):
    with pytest.raises(InputError, match=r"instances: |seed: "):
        wrappers.FixedInstances(gym.make("JCORA-v0", **SMALL), instances)


def test_a_vec_env_takes_an_instance_for_one_episode():
    env, instance = agents.make_vec_env("JCORA-v0", 2, **SMALL), mec_env.generate(seed=4)
    env.set_options([{"instance": instance}, {"instance_seed": 9}])
    first = env.reset()[0]
    assert (first == gym.make("JCORA-v0", instance=instance).reset()[0]).all()
    assert [info["instance_seed"] for info in env.reset_infos] == [-1, 9]


def free_share(state):
    return {"free": state.server_free_hz / state.server_capacity_hz, "home": [state.home]}


def untrained(env_id, observation, policy):
    env = gym.make(env_id, observation=observation, **CROWDED).unwrapped
    layout = feature_layout(env.layout, env.observation_space)
    torch.manual_seed(0)
    network = make_network(policy, layout, 16)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    design = Design(env=env_id, algo="ppo", policy=policy, width=16, layout=layout, observation=name_of(observation))
    return agents.Agent(network, design)


@pytest.mark.parametrize(
    "given",
    [
        *SHIPPED,
        ("JCORA-v0", "graph", "shared"),
        ("JCORA-Chain-v0", "priced", "shared"),
        ("JCORA-Chain-v0", "usage", "prices"),
        ("JCORA-Batch-v0", "plain", "shared"),
    ],
)
def test_evaluate_policy_gives_the_cost_of_the_agents_own_play(given):
    agent = agents.load(given) if isinstance(given, str) else untrained(*given)
    options = {**CROWDED, **({} if "Market" in agent.env_id else {"observation": agent.observation})}
    expected = [-mec_env.evaluate(*pair).cost for pair in agent.play([0, 1], **options)]
    env = Monitor(wrappers.FixedInstances(gym.make(agent.env_id, **options), [0, 1]))
    for evaluate in (evaluate_policy, evaluate_with_masks):
        assert evaluate(agent, env, 2, return_episode_rewards=True)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("count", [1, 3])
def test_evaluate_policy_takes_a_batch_with_a_users_own_observation(count):
    agent, rewards = untrained("JCORA-v0", free_share, "mlp"), []
    for evaluate in (evaluate_with_masks, evaluate_policy):
        env = agents.make_vec_env("JCORA-v0", count, observation=free_share, **CROWDED)
        env.set_options({"instance_seed": 0})
        rewards.append(evaluate(agent, env, count)[0])
    assert rewards[0] == pytest.approx(-mec_env.evaluate(*agent.play([0], **CROWDED)[0]).cost)
    assert rewards[1] < 0


def test_both_forms_of_predict():
    agent, env = untrained("JCORA-v0", "plain", "shared"), gym.make("JCORA-v0", observation="plain", cells=6)
    observation, info = env.reset(seed=0)
    mask = info["action_mask"]
    assert agent.predict(observation, deterministic=True) == (agent.predict(observation, mask), None)
    drawn = []
    for _ in range(2):
        torch.manual_seed(0)
        drawn.append(agent.predict(np.tile(observation, (200, 1)))[0].tolist())
    assert drawn[0] == drawn[1]
    assert len(set(drawn[0])) > 1
    assert mask[drawn[0]].all()
    with pytest.raises(InputError, match="either mask and random, or"):
        agent.predict(observation, mask, deterministic=True)
    with pytest.raises(InputError, match="does not fit an observation"):
        agent.predict(observation[:-1])
