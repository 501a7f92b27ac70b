"""Masked multi-agent PPO in TorchRL: ``pip install torchrl``, then ``python examples/torchrl_mappo.py [ROUNDS]``.

All users share one actor, which sees only each one's own observation. The critic sees ``state()``.
"""

import sys

import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from mec_env import multi_agent

ROLLOUT = 100  # rounds, in each of which every user acts
SEEN, MASK, LOGITS = ("user", "observation", "observation"), ("user", "action_mask"), ("user", "logits")
KEYS = {name: ("user", name) for name in ("action", "reward", "done", "terminated", "value")}
REWARD_SCALE = 10

if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    users = multi_agent.parallel_env(agents="users")
    env = PettingZooWrapper(users, return_state=True, categorical_actions=True, seed=0)
    inputs, states = users.layout.size, users.state_space.shape[0]
    scores = MLP(inputs, users.layout.num_actions, num_cells=[64, 64])
    summary, values = MLP(states, 16, num_cells=[32]), MLP(inputs + 16, 1, num_cells=[64])

    def value_of(seen, state):
        return values(seen, summary(state).unsqueeze(-2).expand(*seen.shape[:-1], -1))

    actor = ProbabilisticActor(
        TensorDictModule(scores, [SEEN], [LOGITS]),
        in_keys={"logits": LOGITS, "mask": MASK},
        out_keys=[KEYS["action"]],
        distribution_class=MaskedCategorical,
        default_interaction_type=InteractionType.RANDOM,
        return_log_prob=True,
    )
    loss = ClipPPOLoss(actor, TensorDictModule(value_of, [SEEN, "state"], [KEYS["value"]]), functional=False)
    loss.set_keys(**KEYS)
    loss.make_value_estimator(ValueEstimators.GAE, gamma=1.0, lmbda=0.9, differentiable=False, deactivate_vmap=True)
    optimizer = torch.optim.Adam([*scores.parameters(), *summary.parameters(), *values.parameters()], 2e-3)

    masked_actions = 0
    for done in range(0, int(sys.argv[1]) if sys.argv[1:] else 2000, ROLLOUT):
        with torch.no_grad():
            rollout = env.rollout(ROLLOUT, actor, break_when_any_done=False)
            cost = -rollout["next", "user", "reward"].sum() / rollout["next", "done"].sum()
            rollout["next", "user", "reward"] *= REWARD_SCALE
            loss.value_estimator(rollout)
        masked_actions += int((~rollout[MASK].gather(-1, rollout[KEYS["action"]].unsqueeze(-1))).sum())
        for rows in torch.cat([torch.randperm(ROLLOUT) for _ in range(6)]).split(10):
            terms = loss(rollout[rows])
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimizer.step()
        print(f"{done + ROLLOUT} rounds: mean cost {cost:.3f}, {masked_actions} masked actions taken")
