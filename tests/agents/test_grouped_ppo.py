"""The default trainer, as a Stable-Baselines3 algorithm of its own, and the network that predicts prices."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_util import make_vec_env

import agents
import mec_env
from agents.price_network import PriceNetwork


class NoisyBandit(gym.Env):
    """The best open action is the one that the observation names. Each episode's luck is a thousand times that gain."""

    observation_space, action_space = gym.spaces.Box(0, 1, (2,), np.float32), gym.spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.luck, self.hints = 1000 * self.np_random.standard_normal(), self.np_random.integers(2, size=5).tolist()
        return self.seen(), {}

    def seen(self):
        return np.eye(2, dtype=np.float32)[self.hints[-1]]

    def step(self, action):
        assert self.action_masks()[action]
        reward = self.luck + (action == self.hints.pop())
        return self.seen(), reward, len(self.hints) == 1, False, {}

    def action_masks(self):
        return np.array([True, True, False])


def test_it_learns_a_users_environment_through_noise_and_is_saved_whole(tmp_path):
    env = make_vec_env(NoisyBandit, 16)
    model = agents.GroupedPPO("MlpPolicy", env, n_steps=8, batch_size=32, samples=4, seed=0).learn(2000)
    assert np.unique(env.get_attr("luck"), return_counts=True)[1].tolist() == [4] * 4
    model.save(tmp_path / "model")
    loaded = agents.GroupedPPO.load(tmp_path / "model", env)
    chances = loaded.policy.get_distribution(torch.eye(2), np.array([[1, 1, 0]] * 2)).distribution.probs
    assert (chances.diagonal() > 0.9).all()
    assert loaded.samples == 4
    assert torch.equal(loaded.critic.deviation, model.critic.deviation)
    assert loaded.learn(128, reset_num_timesteps=False).num_timesteps == model.num_timesteps + 128


def test_while_the_critic_warms_up_the_policy_stands_still():
    model = agents.GroupedPPO("MlpPolicy", make_vec_env(NoisyBandit, 8), n_steps=8, batch_size=32, critic_warm_up=128)
    first = model.policy.parameters_to_vector()
    assert np.array_equal(model.learn(128).policy.parameters_to_vector(), first)
    assert not np.array_equal(model.learn(64, reset_num_timesteps=False).policy.parameters_to_vector(), first)


def test_what_it_cannot_train_is_refused():
    with pytest.raises(mec_env.InputError, match="divide the 6 environments"):
        agents.GroupedPPO("MlpPolicy", make_vec_env(NoisyBandit, 6), n_steps=8, batch_size=48).learn(1)
    with pytest.raises(mec_env.InputError, match="Box observation and Discrete"):
        agents.GroupedPPO("MultiInputPolicy", agents.make_vec_env("JCORA-v0", 8, observation="graph"), batch_size=160)


def test_the_price_networks_scores_follow_the_servers_order_and_ignore_padding():
    env = gym.make("JCORA-v0", scenario="memory", observation="usage").unwrapped
    shared, servers = env.layout.split(env.reset(seed=0)[0])
    network, order = PriceNetwork(env.layout, 16), [2, 0, 3, 1]

    def scores(blocks):
        return network.forward_actor(torch.tensor(np.append(shared, blocks)[None]))[0].detach().numpy()

    np.testing.assert_allclose(scores(servers[order]), scores(servers)[[0, 3, 1, 4, 2, 5]], atol=1e-4)
    padded = scores(np.vstack((servers, 0 * servers)))
    np.testing.assert_allclose(padded[[0, 1, 2, 3, 4, -1]], scores(servers), atol=1e-4)
    assert np.isfinite(scores(0 * servers)).all()
