"""The Gymnasium environments. Make them with ``gym.make`` and ``gym.make_vec``."""

from mec_env.envs._inner_loop import InnerLoop
from mec_env.envs._layout import ObservationLayout
from mec_env.envs._online import JcoraOnlineEnv, JcoraOnlineVectorEnv
from mec_env.envs._sequential import JcoraChainEnv, JcoraEnv
from mec_env.envs._vector import JcoraChainVectorEnv, JcoraVectorEnv
from mec_env.envs._whole import JcoraBatchEnv

__all__ = [
    "InnerLoop",
    "JcoraBatchEnv",
    "JcoraChainEnv",
    "JcoraChainVectorEnv",
    "JcoraEnv",
    "JcoraOnlineEnv",
    "JcoraOnlineVectorEnv",
    "JcoraVectorEnv",
    "ObservationLayout",
]
