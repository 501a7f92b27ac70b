"""PPO with a shared baseline: each instance is played several times, and its samples are compared with each other.

Instances differ in cost far more than a policy's choices do, and that difference drowns the gradient. As in POMO
(Kwon et al., NeurIPS 2020), the mean over an instance's samples is the baseline. Here that is done at every step, and
the critic learns only the differences between the samples.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from agents.group_critic import GroupCritic
from agents.networks import Network
from mec_env import InputError
from mec_env.aliases import Array

MASKED_LOGIT = -1e8
_SCALE_MEMORY = 0.7  # of the running deviation of the returns, for each rollout
_CRITIC_LAMBDA, _CRITIC_LEARNING_RATE = 0.97, 2e-3  # its targets look further ahead than the policy's advantages
# At 0, the fear of rare rejections stops all other learning. At 1, they are ignored. Chosen on validation seeds.
_DAMPING = 0.5
_TINY = 1e-12


class GroupedPPO(MaskablePPO):
    """``MaskablePPO`` in which each ``samples`` environments in a row share a seed, and so play the same instances.

    It takes any ``VecEnv`` with ``action_masks``, a flat ``Box`` observation and ``Discrete`` actions, whose
    randomness comes from the seed of ``reset``. The number of environments must be a multiple of ``samples``.

    Args:
        samples: how many times each instance is played.
        critic_warm_up: steps at the start in which only the critic learns, so that a good first policy is kept.
        arguments: those of ``MaskablePPO``.
    """

    batch_size: int
    clip_range: Any  # a schedule, once the model is set up

    def __init__(self, *given: Any, samples: int = 8, critic_warm_up: int = 0, **arguments: Any) -> None:
        self.samples, self.critic_warm_up, self.return_scale = samples, critic_warm_up, 0.0
        defaults = {
            "n_steps": 160,
            "batch_size": 1024,
            "n_epochs": 1,
            "learning_rate": 2e-3,
            "gamma": 1.0,
            "gae_lambda": 0.8,
        }
        super().__init__(*given, **{**defaults, **arguments})

    def _setup_model(self) -> None:
        if not (isinstance(self.observation_space, spaces.Box) and isinstance(self.action_space, spaces.Discrete)):
            raise InputError("GroupedPPO needs a Box observation and Discrete actions")
        super()._setup_model()
        entries = self._critic_inputs(np.zeros((self.samples, *self.observation_space.shape))).shape[2]
        self.critic = GroupCritic(entries).to(self.device)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), _CRITIC_LEARNING_RATE, fused=True)

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        modules, variables = super()._get_torch_save_params()
        return [*modules, "critic", "critic_optimizer"], variables

    def _setup_learn(self, *given: Any, **arguments: Any) -> Any:
        assert self.env is not None
        if self.samples < 2 or self.n_envs % self.samples:
            raise InputError(f"samples: {self.samples} must be at least 2, and divide the {self.n_envs} environments")
        # Stable-Baselines3 gives each environment another seed, and has no public way to repeat one.
        seeds = np.random.randint(2**31, size=self.n_envs // self.samples)  # noqa: NPY002 (``seed`` seeds this)
        self.env.unwrapped._seeds = [int(seed) for seed in seeds.repeat(self.samples)]
        return super()._setup_learn(*given, **arguments)

    def _log_chances(self, observations: Tensor, masks: Tensor) -> Tensor:
        policy = self.policy
        features = BaseModel.extract_features(policy, observations, policy.pi_features_extractor)
        logits = policy.action_net(policy.mlp_extractor.forward_actor(features))
        return torch.log_softmax(torch.where(masks, logits, MASKED_LOGIT), 1)

    def _critic_inputs(self, observations: Any) -> Tensor:
        """Of shape (groups, samples, entries)."""
        rows, network = (
            torch.as_tensor(observations, dtype=torch.float32, device=self.device),
            self.policy.mlp_extractor,
        )
        rows = rows.reshape(-1, int(np.prod(self.observation_space.shape or ())))
        rows = network.summary(rows) if isinstance(network, Network) else rows
        return rows.view(-1, self.samples, rows.shape[1])

    def _values(self, inputs: Tensor) -> Array:
        with torch.no_grad():
            return np.asarray(self.critic(inputs).cpu()).reshape(-1, self.n_envs)

    def _centred(self, values: Any) -> Any:
        """Less the mean of their group. The last axis is that of the environments."""
        groups = values.reshape(*values.shape[:-1], -1, self.samples)
        return (groups - groups.mean(-1)[..., None]).reshape(values.shape)

    def collect_rollouts(
        self, env: VecEnv, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int, use_masking: bool = True
    ) -> bool:
        buffer, everyone = rollout_buffer, np.arange(env.num_envs)
        ended, final_values = np.zeros((2, n_rollout_steps, env.num_envs), np.float32)
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        for step in range(n_rollout_steps):
            masks = get_action_masks(env).astype(bool) if use_masking else np.ones(buffer.action_masks.shape[1:], bool)
            buffer.observations[step], buffer.action_masks[step] = self._last_obs, masks
            with torch.no_grad():
                seen = (torch.as_tensor(each, device=self.device) for each in (buffer.observations[step], masks))
                log_chances = self._log_chances(*seen).cpu()
                actions = (log_chances - torch.empty_like(log_chances).exponential_().log()).argmax(1).numpy()
            new_obs, rewards, dones, infos = env.step(actions)
            self.num_timesteps += env.num_envs
            callback.update_locals(locals())
            if not callback.on_step():
                return False
            buffer.actions[step, :, 0], buffer.log_probs[step] = actions, log_chances.numpy()[everyone, actions]
            buffer.rewards[step], ended[step] = rewards, dones
            if dones.any():
                self._update_info_buffer(infos, dones)
                if any(cut := [bool(info.get("TimeLimit.truncated")) for info in infos]):
                    final = [info.get("terminal_observation", own) for info, own in zip(infos, new_obs, strict=True)]
                    final_values[step] = self._values(self._critic_inputs(np.array(final)))[0] * cut
            self._last_obs, self._last_episode_starts = np.asarray(new_obs), dones
        if isinstance(network := self.policy.mlp_extractor, Network):
            network.fit_inputs(torch.as_tensor(buffer.observations, device=self.device).flatten(0, 1))
        self._estimate_advantages(buffer, ended, final_values)
        callback.on_rollout_end()
        return True

    def _discounted(self, terms: Array, ended: Array, decay: float) -> Array:
        sums, later = np.zeros_like(terms), 0.0
        for step in reversed(range(len(terms))):
            sums[step] = later = terms[step] + decay * (1 - ended[step]) * later
        return sums

    def _estimate_advantages(self, buffer: Any, ended: Array, final_values: Array) -> None:
        """Generalised advantage estimation, on rewards and values that are centred over each group."""
        rewards = self._centred(buffer.rewards)
        deviations = self._by_group(self._discounted(rewards, ended, self.gamma))
        deviation = float(np.median(deviations) or deviations.mean()) or self.return_scale or 1.0
        self.return_scale = _SCALE_MEMORY * (self.return_scale or deviation) + (1 - _SCALE_MEMORY) * deviation
        inputs = self._critic_inputs(buffer.observations)
        self.critic.fit_inputs(inputs)
        values = np.concatenate((self._values(inputs), self._values(self._critic_inputs(self._last_obs))))
        following = np.where(ended, final_values, values[1:])
        errors = self._centred(rewards / self.return_scale + self.gamma * following - values[:-1])
        buffer.values[:] = values[:-1]
        buffer.returns[:] = buffer.values + self._discounted(errors, ended, self.gamma * _CRITIC_LAMBDA)
        self._fit_critic(inputs, buffer.returns, self._weights(buffer.returns))
        buffer.advantages[:] = self._centred(self._discounted(errors, ended, self.gamma * self.gae_lambda))
        buffer.advantages *= self._weights(buffer.advantages)

    def _by_group(self, values: Array) -> Array:
        """The root mean square of each group, over a rollout."""
        return np.asarray(np.sqrt(np.square(values).reshape(len(values), -1, self.samples).mean(axis=(0, 2))))

    def _weights(self, values: Array) -> Array:
        """Less than 1 for a group whose values are larger than is typical, as when a rare rejection falls in it."""
        sizes = self._by_group(values) + _TINY
        return np.asarray((np.median(sizes) / np.maximum(sizes, np.median(sizes))).repeat(self.samples) ** _DAMPING)

    def _fit_critic(self, inputs: Tensor, returns: Array, weights: Array) -> None:
        targets, weighting = (
            torch.as_tensor(each.reshape(-1, self.samples), dtype=torch.float32, device=self.device)
            for each in (returns, np.tile(weights, (len(returns), 1)))
        )
        for rows in torch.randperm(len(inputs)).split(max(self.batch_size // self.samples, 1)):
            loss = ((self.critic(inputs[rows]) - targets[rows]) * weighting[rows]).square().mean()
            self.critic_optimizer.zero_grad()
            loss.backward()
            self.critic_optimizer.step()
        self.logger.record("train/value_loss", loss.item())

    def train(self) -> None:
        """PPO's update of the policy."""
        if self.num_timesteps <= self.critic_warm_up:
            return
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        buffer, clip_range = self.rollout_buffer, self.clip_range(self._current_progress_remaining)
        advantages = buffer.advantages / (buffer.advantages.std() + _TINY)
        columns = buffer.observations, buffer.action_masks > 0, buffer.actions.astype(np.int64), buffer.log_probs
        steps = [torch.as_tensor(each, device=self.device).flatten(0, 1) for each in (*columns, advantages)]
        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(steps[0]), device=self.device).split(self.batch_size):
                observations, masks, actions, old_log_chances, advantage = (
                    each.index_select(0, rows) for each in steps
                )
                log_chances = self._log_chances(observations, masks)
                ratio = (log_chances.gather(1, actions)[:, 0] - old_log_chances).exp()
                gain = torch.minimum(ratio * advantage, ratio.clamp(1 - clip_range, 1 + clip_range) * advantage).mean()
                entropy = -(log_chances.exp() * log_chances).sum(1).mean()
                self.policy.optimizer.zero_grad()
                (-gain - self.ent_coef * entropy).backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm, foreach=True)
                self.policy.optimizer.step()
            self._n_updates += 1
        self.logger.record("train/policy_gradient_loss", -gain.item())
        self.logger.record("train/entropy_loss", -entropy.item())
