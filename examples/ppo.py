"""Masked PPO in one file, to read and to change: ``python examples/ppo.py --steps 1000000``."""

import inspect
from dataclasses import dataclass

import gymnasium as gym
import torch
import typer
from torch import nn
from torch.distributions import Categorical

import jcora
import mec_env  # noqa: F401 (it registers the environments)


@dataclass
class Settings:
    steps: int = 1_000_000
    observation: str = "priced"
    seed: int = 0
    num_envs: int = 64
    rollout_steps: int = 160
    epochs: int = 4
    batch_size: int = 1024
    learning_rate: float = 1e-3
    gamma: float = 1.0
    gae_lambda: float = 0.9
    clip_range: float = 0.2
    entropy: float = 0.001
    reward_scale: float = 30.0
    instances: int = 30  # of the paper suite, for the closing benchmark


class Agent(nn.Module):
    def __init__(self, inputs, actions):
        super().__init__()
        self.actor, self.critic = (
            nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))
            for outputs in (actions, 1)
        )
        with torch.no_grad():
            self.actor[-1].bias[-1] = -7  # one rejection costs more than an episode, so start by trying it rarely

    def choices(self, observations, masks):
        return Categorical(logits=self.actor(observations).masked_fill(~masks, -1e9), validate_args=False)

    def value(self, observations):
        return self.critic(observations).squeeze(-1)


def tensors(observations, info):
    return torch.from_numpy(observations), torch.from_numpy(info["action_mask"]).bool()


@torch.no_grad()
def collect(envs, agent, seen, settings):
    """One rollout, with its advantages, and what is seen at its end."""
    to_come, steps, costs = envs.layout.index("cost_to_come"), [], []
    for _ in range(settings.rollout_steps):
        choices = agent.choices(*seen)
        actions = choices.sample()
        observations, rewards, ended, _, info = envs.step(actions.numpy())
        costs += info["final_info"]["cost"][ended].tolist() if ended.any() else []
        following, going_on = tensors(observations, info), torch.from_numpy(~ended)
        # Shaping with an estimate of the cost to come leaves the best policy as it is, and the critic less to learn.
        shaping = 1000 ** seen[0][:, to_come] - going_on * 1000 ** following[0][:, to_come]
        rewards = settings.reward_scale * (torch.from_numpy(rewards).float() + shaping)
        steps.append((*seen, actions, choices.log_prob(actions), agent.value(seen[0]), rewards, going_on))
        seen = following
    observations, masks, actions, log_probs, values, rewards, going_on = map(torch.stack, zip(*steps, strict=True))

    advantages, advantage, next_value = torch.zeros_like(rewards), 0, agent.value(seen[0])
    for t in reversed(range(len(rewards))):
        error = rewards[t] + settings.gamma * going_on[t] * next_value - values[t]
        advantage = error + settings.gamma * settings.gae_lambda * going_on[t] * advantage
        advantages[t], next_value = advantage, values[t]
    rollout = (observations, masks, actions, log_probs, advantages, advantages + values)
    return [each.flatten(0, 1) for each in rollout], seen, costs


def update(agent, optimizer, rollout, settings):
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(rollout[0])).split(settings.batch_size):
            observations, masks, actions, old_log_probs, advantages, returns = (each[rows] for each in rollout)
            choices = agent.choices(observations, masks)
            ratio = (choices.log_prob(actions) - old_log_probs).exp()
            clipped = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            policy_loss = -torch.min(ratio * advantages, clipped * advantages).mean()
            value_loss = nn.functional.smooth_l1_loss(agent.value(observations), returns)
            optimizer.zero_grad()
            (policy_loss + value_loss - settings.entropy * choices.entropy().mean()).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimizer.step()


def train(settings):
    torch.manual_seed(settings.seed)
    torch.set_num_threads(1)
    envs = gym.make_vec("JCORA-v0", settings.num_envs, observation=settings.observation, autoreset_mode="SameStep")
    agent = Agent(envs.layout.size, envs.layout.num_actions)
    optimizer = torch.optim.Adam(agent.parameters())
    seen, rollouts = (
        tensors(*envs.reset(seed=settings.seed)),
        settings.steps // (settings.num_envs * settings.rollout_steps),
    )
    for done in range(rollouts):
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - done / rollouts)
        rollout, seen, costs = collect(envs, agent, seen, settings)
        update(agent, optimizer, rollout, settings)
        if costs and done % 10 == 0:
            print(f"rollout {done} of {rollouts}: mean cost {sum(costs) / len(costs):.3f}")
    return agent


def main(**changes):
    settings = Settings(**changes)
    agent = train(settings)

    @torch.no_grad()
    def policy(observation, mask):
        chances = agent.choices(torch.from_numpy(observation), torch.from_numpy(mask)).probs
        chances[1 + chances[1:-1].argmax()] = chances[1:-1].sum()  # the best server stands for offloading
        return int(chances.argmax())

    entries = {"ppo": policy, "threshold": "threshold", "gtda": "gtda"}
    print(jcora.benchmark(entries, suite="paper", instances=settings.instances, observation=settings.observation))


if __name__ == "__main__":
    main.__signature__, main.__annotations__ = inspect.signature(Settings), Settings.__annotations__
    typer.run(main)
