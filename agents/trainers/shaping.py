"""The rewards that the learner sees."""

from collections.abc import Sequence

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mec_env.aliases import Array
from mec_env.envs import ObservationLayout


class LearnerRewards(VecEnvWrapper):
    """Scales rewards, after shaping them with minus ``cost_to_come`` as the potential.

    A decision's true worth is a thousandth of an episode's cost, which a critic learning from raw
    rewards cannot resolve. With the estimate taken out, it only has to learn the estimate's error.
    """

    def __init__(
        self, venv: VecEnv, layout: ObservationLayout, scales: Sequence[float], gamma: float, shaping: bool
    ) -> None:
        super().__init__(venv)
        self._entry = layout.index("cost_to_come") if shaping and "cost_to_come" in layout.global_names else None
        self._scales, self._gamma = np.repeat(scales, venv.num_envs // len(scales)), gamma
        self._to_come = np.zeros(venv.num_envs)

    def _estimate(self, observations: Array) -> Array:
        if self._entry is None:
            return np.zeros(len(observations))
        return np.asarray(1000.0 ** observations[:, self._entry].astype(float) - 1 / 1000)

    def reset(self) -> Array:
        observations = np.asarray(self.venv.reset())
        self._to_come = self._estimate(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        before, self._to_come = self._to_come, self._estimate(np.asarray(observations))
        after = self._to_come.copy()
        for k in np.flatnonzero(dones):
            after[k] = self._estimate(infos[k]["terminal_observation"][None])[0]
        shaped = rewards + before - self._gamma * after
        return observations, (shaped * self._scales).astype(np.float32), dones, infos
