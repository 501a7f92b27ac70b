"""Stable-Baselines3's own ways to evaluate: ``EvalCallback`` and ``evaluate_policy``, and sb3-contrib's twins."""

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor

import agents
import mec_env
from mec_env import VALIDATION_SEEDS, InputError, wrappers
from mec_env.envs.player import play_episode

SMALL = {"users_per_cell": 1}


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
