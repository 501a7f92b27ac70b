"""The Gymnasium environments. Make them with ``gym.make`` and ``gym.make_vec``."""

from mec_env.envs._inner_loop import InnerLoop
from mec_env.envs._layout import ObservationLayout
from mec_env.envs._sequential import JcoraEnv
from mec_env.envs._vector import JcoraVectorEnv

__all__ = ["InnerLoop", "JcoraEnv", "JcoraVectorEnv", "ObservationLayout"]
