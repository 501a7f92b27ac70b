"""The default trainer, as a Stable-Baselines3 algorithm of its own, and the network that predicts prices."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize
from torch.nn.utils import parameters_to_vector

import agents
import mec_env
from agents.networks.price_network import PriceNetwork
from agents.serving.features import feature_layout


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


def test_episodes_that_end_at_different_steps_are_refused(tmp_path):
    cart_pole = agents.GroupedPPO("MlpPolicy", make_vec_env("CartPole-v1", 8), seed=0)
    with pytest.raises(mec_env.InputError, match="ended at different steps"):
        cart_pole.learn(1, use_masking=False)
    with pytest.raises(mec_env.InputError, match="has no action_masks"):
        cart_pole.learn(1)
    with pytest.raises(mec_env.InputError, match=r"JCORA-Chain-v0.*use MaskablePPO"):
        agents.GroupedPPO("MlpPolicy", agents.make_vec_env("JCORA-Chain-v0", 8)).learn(1)
    with pytest.raises(mec_env.InputError, match=r"JCORA-Chain-v0.*use maskable-ppo"):
        agents.train(tmp_path / "run", env="JCORA-Chain-v0", algo="grouped-ppo", steps=1, num_envs=2)
    assert not (tmp_path / "run").exists()


def bandit(algorithm=agents.GroupedPPO, *given, **arguments):
    return algorithm("MlpPolicy", make_vec_env(NoisyBandit, 8), *given, **{"n_steps": 8, "seed": 0, **arguments})


def adam_steps(optimizer):
    return int(next(iter(optimizer.state.values()))["step"])


@pytest.mark.parametrize(("batch_size", "steps"), [(16, 4), (None, 1)])
def test_a_positional_learning_rate_and_one_batch_for_the_whole_rollout(batch_size, steps):
    model = bandit(agents.GroupedPPO, 0.03, batch_size=batch_size).learn(64)
    assert model.policy.optimizer.param_groups[0]["lr"] == 0.03
    assert [adam_steps(model.policy.optimizer), adam_steps(model.critic_optimizer)] == [steps, steps]


@pytest.mark.parametrize(("target_kl", "steps"), [(None, 12), (1e9, 12), (1e-7, 1)])
def test_target_kl_stops_the_update(target_kl, steps):
    model = bandit(batch_size=16, n_epochs=3, learning_rate=0.03, target_kl=target_kl).learn(64)
    assert adam_steps(model.policy.optimizer) == steps


def test_normalize_advantage_divides_by_their_deviation():
    """With plain gradient descent and one step, the weights move in proportion to the advantages."""
    moves, plain = [], {"policy_kwargs": {"optimizer_class": torch.optim.SGD}, "max_grad_norm": 1e9, "learning_rate": 1}
    for normalise in (False, True):
        model = bandit(normalize_advantage=normalise, **plain)
        first = model.policy.parameters_to_vector()
        moves.append(np.linalg.norm(model.learn(64).policy.parameters_to_vector() - first))
    assert moves[0] / moves[1] == pytest.approx(model.rollout_buffer.advantages.std(), rel=1e-3)
    assert moves[0] != pytest.approx(moves[1], rel=0.05)


def on_jcora(**arguments):
    """The bandit's samples all see the same, which leaves the critic nothing to learn."""
    return agents.GroupedPPO("MlpPolicy", agents.make_vec_env("JCORA-v0", 8), n_steps=8, seed=0, **arguments)


def test_vf_coef_scales_the_critics_steps():
    moves = []
    for vf_coef in (0, 0.5, 1):
        model = on_jcora(vf_coef=vf_coef)
        first = parameters_to_vector(model.critic.parameters())
        moves.append((parameters_to_vector(model.learn(64).critic.parameters()) - first).abs().max().item())
    assert moves == pytest.approx([0, 2e-3, 4e-3], rel=1e-2)  # Adam's first step is its learning rate


def test_clip_range_vf_stops_the_gradient_of_values_that_have_moved_that_far():
    def last_gradient(clip_range_vf):
        model = on_jcora(batch_size=32, clip_range_vf=clip_range_vf).learn(64)
        return sum(weights.grad.abs().sum() for weights in model.critic.parameters())

    assert last_gradient(1e-9) == 0 < last_gradient(1e9) == last_gradient(None)


class Reader(BaseCallback):
    def _on_step(self):
        names = "n_steps", "obs_tensor", "action_masks", "actions", "values", "log_probs", "new_obs", "rewards", "dones"
        self.shapes = {name: (type(self.locals[name]), np.shape(self.locals[name])) for name in names}
        return True

    def _on_rollout_end(self):
        self.starts = self.locals["rollout_buffer"].episode_starts.sum()
        self.rows = len(next(self.locals["rollout_buffer"].get()).actions)


def test_it_has_the_logs_and_the_callbacks_locals_of_maskable_ppo(tmp_path):
    found = []
    for algorithm in (agents.GroupedPPO, MaskablePPO):
        model = bandit(algorithm, batch_size=32, clip_range_vf=1.0)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        model.learn(128, reader := Reader()).logger.close()
        logged = (tmp_path / "progress.csv").read_text().splitlines()[0].split(",")
        found.append((set(logged), reader.shapes, reader.starts, reader.rows))
    assert found[0] == found[1]


@pytest.mark.parametrize("algorithm", [agents.GroupedPPO, MaskablePPO])
@pytest.mark.parametrize(
    ("env_id", "options", "network"),
    [("JCORA-v0", {"observation": "usage"}, "prices"), ("JCORA-Market-v0", {}, "market")],
)
def test_a_network_that_reads_raw_costs_refuses_normalised_observations(algorithm, env_id, options, network):
    def learnt(**normalising):
        env = agents.make_vec_env(env_id, 8, users_per_cell=1, **options)
        design = {"layout": feature_layout(env.layout, env.observation_space), "network": network, "width": 8}
        arguments = {"n_steps": 8, "batch_size": 64, "n_epochs": 1, "seed": 0, "policy_kwargs": design}
        return algorithm(agents.MaskableSharedPolicy, VecNormalize(env, **normalising), **arguments).learn(128)

    assert np.isfinite(learnt(norm_obs=False).policy.parameters_to_vector()).all()
    with pytest.raises(mec_env.InputError, match=f"the {network} network .* norm_obs=False"):
        learnt()
