"""What Stable-Baselines3 expects of a ``VecEnv`` and a policy."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
from agents.networks.base import ServerAttention
from mec_env import InputError
from tests.agents.test_training import SMALL


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("JCORA-v0", {}),
        ("JCORA-v0", {"max_episode_steps": 7}),
        ("JCORA-Online-v0", {}),
        ("JCORA-v0", {"observation": "graph"}),
    ],
)
def test_the_adapter_repeats_monitored_single_environments(env_id, options):
    options = {"scenario": SMALL, "horizon": 20, **options}
    ours, theirs = (
        agents.make_vec_env(env_id, 3, **options),
        DummyVecEnv([lambda: Monitor(gym.make(env_id, **options))] * 3),
    )
    for env in (ours, theirs):
        env.seed(5)
        env.set_options([{}, {"instance_seed": 8}, {}])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(6, size=(45, 3)):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        (*found, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, expected)
        for info, wanted in zip(infos, expected_infos, strict=True):
            if "episode" in wanted:
                episode = info.pop("episode")
                assert episode["t"] > 0
                assert episode == pytest.approx({**wanted.pop("episode"), "t": episode["t"]}, abs=1e-6)
            np.testing.assert_equal(info, wanted)


@pytest.mark.parametrize("actions", [[0, 99], [0, -1], [0] * 5, [0], [0.5, 1]])
def test_the_adapter_refuses_bad_actions(actions):
    env = agents.make_vec_env("JCORA-v0", 2)
    env.reset()
    with pytest.raises(InputError, match="expected 2 whole numbers from 0 to 5"):
        env.step(np.array(actions))


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, agents.SharedPolicy), (MaskablePPO, agents.MaskableSharedPolicy)]
)
def test_a_policy_saved_alone_loads(algorithm, policy, tmp_path):
    env = agents.make_vec_env("JCORA-v0", 2)
    saved = algorithm(policy, env, policy_kwargs={"layout": env.layout, "width": 16}).policy
    saved.save(tmp_path / "policy.pt")
    observations = torch.tensor(env.reset())
    loaded = policy.load(tmp_path / "policy.pt")
    assert torch.equal(
        loaded.mlp_extractor.forward_actor(observations), saved.mlp_extractor.forward_actor(observations)
    )


def test_the_shared_network_still_knows_the_open_servers_under_vec_normalize():
    env = VecNormalize(agents.make_vec_env("JCORA-v0", 8, scenario=SMALL, topology="ring", chain_length=1))
    network, random = ServerAttention(env.layout, 16), np.random.default_rng(0)
    env.reset()
    for _ in range(60):
        observations = env.step(random.integers(5, size=8))[0]
        is_open = env.action_masks()[:, 1:-1]
        some = is_open.any(axis=1)
        assert some.any()
        chances = network.forward_actor(torch.tensor(observations))[:, 1:-1].softmax(1).detach().numpy()
        np.testing.assert_array_equal(chances[some] > 1e-4, is_open[some])
