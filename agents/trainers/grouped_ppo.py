"""PPO with a shared baseline: each instance is played several times, and its samples are compared with each other.

Instances differ in cost far more than a policy's choices do, and that difference drowns the gradient. As in POMO
(Kwon et al., NeurIPS 2020), the mean over an instance's samples is the baseline. Here that is done at every step, and
the critic learns only the differences between the samples.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.type_aliases import GymEnv, Schedule
from stable_baselines3.common.utils import explained_variance, update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from agents.networks.base import Network
from agents.trainers.group_critic import GroupCritic
from agents.trainers.settings import CHAIN
from mec_env import InputError
from mec_env.aliases import Array
from mec_env.envs.origin import origin_of

MASKED_LOGIT = -1e8
_SCALE_MEMORY = 0.7  # of the running deviation of the returns, for each rollout
_CRITIC_LAMBDA, _CRITIC_LEARNING_RATE = 0.97, 2e-3  # its targets look further ahead than the policy's advantages
# At 0, the fear of rare rejections stops all other learning. At 1, they are ignored. Chosen on validation seeds.
_DAMPING = 0.5
_TINY = 1e-12
_OUT_OF_STEP = "GroupedPPO compares the samples of an instance step by step, so use MaskablePPO"
_USUAL_VF_COEF, _KL_MARGIN = 0.5, 1.5  # both are Stable-Baselines3's


class GroupedPPO(MaskablePPO):
    """``MaskablePPO`` in which each ``samples`` environments in a row share a seed, and so play the same instances.

    It takes any ``VecEnv`` with ``action_masks``, a flat ``Box`` observation and ``Discrete`` actions, whose
    randomness comes from the seed of ``reset``. The number of environments must be a multiple of ``samples``.
    Episodes with one seed must end at the same step, whatever the actions; ``learn`` raises if they do not.

    Args:
        samples: how many times each instance is played.
        critic_warm_up: steps at the start in which only the critic learns, so that a good first policy is kept.
        arguments: those of ``MaskablePPO``. The critic has its own optimiser, whose learning rate is in proportion
            to ``vf_coef``. Its values, and ``clip_range_vf``, are in units of the returns' deviation within a group.
    """

    # Schedules, once the model is set up.
    clip_range: Any
    clip_range_vf: Any
    _shows_values = True  # to callbacks, at each step. Nothing else needs them then, and they slow training

    def __init__(
        self,
        policy: str | type[MaskableActorCriticPolicy],
        env: GymEnv | str,
        learning_rate: float | Schedule = 2e-3,
        n_steps: int = 160,
        batch_size: int | None = 1024,
        n_epochs: int = 1,
        gamma: float = 1.0,
        gae_lambda: float = 0.8,
        *given: Any,
        samples: int = 8,
        critic_warm_up: int = 0,
        **arguments: Any,
    ) -> None:
        self.samples, self.critic_warm_up, self.return_scale = samples, critic_warm_up, 0.0
        super().__init__(
            policy, env, learning_rate, n_steps, batch_size, n_epochs, gamma, gae_lambda, *given, **arguments
        )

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
        if origin_of(self.env.action_space).get("env") == CHAIN:
            raise InputError(f"in {CHAIN} the length of an episode depends on the actions; {_OUT_OF_STEP}")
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
        """Callbacks read the local variables, which therefore have the names that they have in ``MaskablePPO``."""
        if use_masking and not is_masking_supported(env):
            raise InputError("the environment has no action_masks; add them, or call learn with use_masking=False")
        buffer, all_open = rollout_buffer, np.ones((env.num_envs, rollout_buffer.mask_dims), bool)
        ended, final_values = np.zeros((2, n_rollout_steps, env.num_envs), np.float32)
        shows_values = self._shows_values and not (isinstance(callback, ConvertCallback) and callback.callback is None)
        self.policy.set_training_mode(False)
        buffer.reset()
        callback.on_rollout_start()
        for n_steps in range(n_rollout_steps):
            action_masks = get_action_masks(env).astype(bool) if use_masking else all_open
            buffer.observations[n_steps], buffer.action_masks[n_steps] = self._last_obs, action_masks
            obs_tensor = torch.as_tensor(buffer.observations[n_steps], device=self.device)
            actions, log_probs = self._sample(obs_tensor, action_masks)
            if shows_values:
                values = torch.as_tensor(self._values(self._critic_inputs(obs_tensor)).T, device=self.device)
            new_obs, rewards, dones, infos = env.step(actions)
            self.num_timesteps += env.num_envs
            callback.update_locals(locals())
            if not callback.on_step():
                return False
            buffer.actions[n_steps, :, 0], buffer.log_probs[n_steps] = actions, log_probs
            buffer.rewards[n_steps], buffer.episode_starts[n_steps] = rewards, self._last_episode_starts
            buffer.pos, ended[n_steps] = n_steps + 1, dones
            if dones.any():
                self._check_ended_together(dones)
                self._update_info_buffer(infos, dones)
                if any(cut := [bool(info.get("TimeLimit.truncated")) for info in infos]):
                    final = [info.get("terminal_observation", own) for info, own in zip(infos, new_obs, strict=True)]
                    final_values[n_steps] = self._values(self._critic_inputs(np.array(final)))[0] * cut
            self._last_obs, self._last_episode_starts = np.asarray(new_obs), dones
        if isinstance(network := self.policy.mlp_extractor, Network):
            network.fit_inputs(torch.as_tensor(buffer.observations, device=self.device).flatten(0, 1))
        self._estimate_advantages(buffer, ended, final_values)
        buffer.full = True
        callback.on_rollout_end()
        return True

    def _sample(self, observations: Tensor, masks: Array) -> tuple[Array, Tensor]:
        """An action for each environment, and the logarithm of its probability."""
        with torch.no_grad():
            log_chances = self._log_chances(observations, torch.as_tensor(masks, device=self.device)).cpu()
            actions = (log_chances - torch.empty_like(log_chances).exponential_().log()).argmax(1, keepdim=True)
        return actions[:, 0].numpy(), log_chances.gather(1, actions)[:, 0]

    def _check_ended_together(self, dones: Array) -> None:
        groups = dones.reshape(-1, self.samples)
        if (groups != groups[:, :1]).any():
            raise InputError(f"episodes that share a seed ended at different steps; {_OUT_OF_STEP}")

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
        self._fit_critic(inputs, buffer)
        buffer.advantages[:] = self._centred(self._discounted(errors, ended, self.gamma * self.gae_lambda))
        buffer.advantages *= self._weights(buffer.advantages)

    def _by_group(self, values: Array) -> Array:
        """The root mean square of each group, over a rollout."""
        return np.asarray(np.sqrt(np.square(values).reshape(len(values), -1, self.samples).mean(axis=(0, 2))))

    def _weights(self, values: Array) -> Array:
        """Less than 1 for a group whose values are larger than is typical, as when a rare rejection falls in it."""
        sizes = self._by_group(values) + _TINY
        return np.asarray((np.median(sizes) / np.maximum(sizes, np.median(sizes))).repeat(self.samples) ** _DAMPING)

    def _minibatches(self, count: int, size_of_row: int = 1, device: torch.device | None = None) -> tuple[Tensor, ...]:
        size = count if self.batch_size is None else max(self.batch_size // size_of_row, 1)
        return tuple(torch.randperm(count, device=device).split(size))

    def _fit_critic(self, inputs: Tensor, buffer: Any) -> None:
        old_values, targets, weights = (
            torch.as_tensor(each.reshape(-1, self.samples), dtype=torch.float32, device=self.device)
            for each in (buffer.values, buffer.returns, np.tile(self._weights(buffer.returns), (buffer.buffer_size, 1)))
        )
        # Adam's steps do not depend on the scale of a loss, so the weight of the critic's loss scales its steps.
        update_learning_rate(self.critic_optimizer, _CRITIC_LEARNING_RATE * (self.vf_coef / _USUAL_VF_COEF))
        clip_range_vf, losses = self.clip_range_vf and self.clip_range_vf(self._current_progress_remaining), []
        for rows in self._minibatches(len(inputs), self.samples):
            values = self.critic(inputs[rows])
            if clip_range_vf is not None:
                values = old_values[rows] + (values - old_values[rows]).clamp(-clip_range_vf, clip_range_vf)
            loss = ((values - targets[rows]) * weights[rows]).square().mean()
            self.critic_optimizer.zero_grad()
            loss.backward()
            self.critic_optimizer.step()
            losses.append(loss.item())
        self._value_loss = float(np.mean(losses))
        self.logger.record("train/value_loss", self._value_loss)
        self.logger.record(
            "train/explained_variance", explained_variance(buffer.values.ravel(), buffer.returns.ravel())
        )
        if clip_range_vf is not None:
            self.logger.record("train/clip_range_vf", clip_range_vf)

    def _steps(self) -> list[Tensor]:
        """The rollout, with a row for each step. A callback that has read the buffer has flattened it already."""
        buffer, advantages = self.rollout_buffer, self.rollout_buffer.advantages
        if self.normalize_advantage:  # their mean is 0 already
            advantages = advantages / (advantages.std() + _TINY)
        columns = (
            buffer.observations.reshape(-1, *buffer.obs_shape),
            buffer.action_masks.reshape(-1, buffer.mask_dims) > 0,
            buffer.actions.reshape(-1, 1).astype(np.int64),
            buffer.log_probs.ravel(),
            advantages.ravel(),
        )
        return [torch.as_tensor(each, device=self.device) for each in columns]

    def _policy_loss(self, minibatch: list[Tensor], clip_range: float) -> tuple[Tensor, dict[str, float]]:
        """With the measures that PPO logs."""
        observations, masks, actions, old_log_chances, advantage = minibatch
        log_chances = self._log_chances(observations, masks)
        log_ratio = log_chances.gather(1, actions)[:, 0] - old_log_chances
        ratio = log_ratio.exp()
        gain = torch.minimum(ratio * advantage, ratio.clamp(1 - clip_range, 1 + clip_range) * advantage).mean()
        entropy = -(log_chances.exp() * log_chances).sum(1).mean()
        loss = -gain - self.ent_coef * entropy
        with torch.no_grad():
            return loss, {
                "policy_gradient_loss": -gain.item(),
                "entropy_loss": -entropy.item(),
                "loss": loss.item() + self.vf_coef * self._value_loss,
                "approx_kl": (ratio - 1 - log_ratio).mean().item(),
                "clip_fraction": ((ratio - 1).abs() > clip_range).float().mean().item(),
            }

    def _update_policy(self, clip_range: float) -> Iterator[dict[str, float]]:
        """Yield the measures of each minibatch."""
        steps = self._steps()
        for _ in range(self.n_epochs):
            self._n_updates += 1
            for rows in self._minibatches(len(steps[0]), device=self.device):
                loss, measures = self._policy_loss([each.index_select(0, rows) for each in steps], clip_range)
                yield measures
                if self.target_kl is not None and measures["approx_kl"] > _KL_MARGIN * self.target_kl:
                    return
                self.policy.optimizer.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm, foreach=True)
                self.policy.optimizer.step()

    def train(self) -> None:
        """PPO's update of the policy."""
        if self.num_timesteps <= self.critic_warm_up:
            return
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        clip_range = self.clip_range(self._current_progress_remaining)
        measured = list(self._update_policy(clip_range))
        for name in measured[0]:
            self.logger.record(f"train/{name}", np.mean([measures[name] for measures in measured]))
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        self.logger.record("train/clip_range", clip_range)
