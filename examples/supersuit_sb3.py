"""Train one MaskablePPO policy for all users through SuperSuit: ``python examples/supersuit_sb3.py [STEPS]``.

SuperSuit passes each agent's mask along inside its observation, and Stable-Baselines3 does not look for it there.
Its Stable-Baselines3 wrapper also cannot be seeded. The wrapper below supplies both.
"""

import sys

import supersuit
from sb3_contrib import MaskablePPO
from supersuit.vector.sb3_vector_wrapper import SB3VecEnvWrapper

from mec_env import multi_agent


class SeededWithMasks(SB3VecEnvWrapper):
    next_seed = seen = None
    masked_actions = 0

    def seed(self, seed=None):
        self.next_seed = seed

    def reset(self):
        self.seen, self.reset_infos = self.venv.reset(seed=self.next_seed)  # copy k gets the seed plus k
        self.next_seed = None
        return self.seen

    def step_async(self, actions):
        self.masked_actions += sum(not mask[k] for mask, k in zip(self.seen["action_mask"], actions, strict=True))
        super().step_async(actions)

    def step_wait(self):
        self.seen, rewards, dones, infos = super().step_wait()
        return self.seen, rewards, dones.astype(bool), infos

    def has_attr(self, name):
        return name == "action_masks"

    def env_method(self, name):
        """MaskablePPO asks for ``action_masks`` in this way."""
        return list(self.seen["action_mask"].astype(bool))


if __name__ == "__main__":
    agents_as_a_batch = supersuit.pettingzoo_env_to_vec_env_v1(multi_agent.parallel_env())
    env = SeededWithMasks(supersuit.concat_vec_envs_v1(agents_as_a_batch, 4))
    model = MaskablePPO("MultiInputPolicy", env, n_steps=10, batch_size=640, gamma=1, seed=0)
    model.learn(int(sys.argv[1]) if sys.argv[1:] else 100_000)
    instances = len({info["instance_seed"] for info in env.reset_infos})
    print(f"{model.num_timesteps} steps, begun on {instances} instances, {env.masked_actions} masked actions taken")
