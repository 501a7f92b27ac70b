"""Masked PPO in TorchRL: ``pip install torchrl``, then ``python examples/torchrl_ppo.py [STEPS]``."""

import sys

import gymnasium as gym
import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import GymWrapper, RewardScaling, TransformedEnv
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from mec_env.wrappers import MaskInObservation

ROLLOUT = 1600


def make_env():
    masked = MaskInObservation(gym.make("JCORA-v0"), observation_key="observation", mask_key="mask")
    env = GymWrapper(masked, categorical_action_encoding=True)
    return TransformedEnv(env, RewardScaling(loc=0, scale=10))


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    env = make_env()
    inputs, actions = env.observation_spec["observation"].shape[0], env.action_spec.n
    scores = MLP(inputs, actions, num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(
            lambda seen, mask: (scores(seen), mask.bool()), ["observation", "mask"], ["logits", "allowed"]
        ),
        in_keys={"logits": "logits", "mask": "allowed"},
        distribution_class=MaskedCategorical,
        default_interaction_type=InteractionType.RANDOM,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), in_keys=["observation"])
    advantage = GAE(gamma=0.99, lmbda=0.9, value_network=critic, average_gae=True)
    loss = ClipPPOLoss(actor, critic, functional=False)
    optimizer = torch.optim.Adam([*scores.parameters(), *critic.parameters()], 1e-3)

    masked_actions = 0
    for done in range(0, int(sys.argv[1]) if sys.argv[1:] else 32_000, ROLLOUT):
        with torch.no_grad():
            rollout = advantage(env.rollout(ROLLOUT, actor, break_when_any_done=False))
        masked_actions += int((rollout["mask"].gather(1, rollout["action"][:, None]) == 0).sum())
        for rows in torch.cat([torch.randperm(ROLLOUT) for _ in range(6)]).split(200):
            terms = loss(rollout[rows])
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimizer.step()
        cost = -rollout["next", "reward"].sum() / 10 / rollout["next", "done"].sum()
        print(f"{done + ROLLOUT} steps: mean cost {cost:.3f}, {masked_actions} masked actions taken")
