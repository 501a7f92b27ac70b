"""The Gymnasium environments. Make them with ``gym.make`` and ``gym.make_vec``."""

from mec_env.envs.allocate import JcoraAllocateEnv, JcoraAllocateOnlineEnv
from mec_env.envs.inner_loop import InnerLoop
from mec_env.envs.online import JcoraOnlineEnv, JcoraOnlineVectorEnv
from mec_env.envs.sequential import JcoraChainEnv, JcoraEnv
from mec_env.envs.vector import JcoraChainVectorEnv, JcoraVectorEnv
from mec_env.envs.whole import JcoraBatchEnv
from mec_env.observations.layout import ObservationLayout

__all__ = [
    "InnerLoop",
    "JcoraAllocateEnv",
    "JcoraAllocateOnlineEnv",
    "JcoraBatchEnv",
    "JcoraChainEnv",
    "JcoraChainVectorEnv",
    "JcoraEnv",
    "JcoraOnlineEnv",
    "JcoraOnlineVectorEnv",
    "JcoraVectorEnv",
    "ObservationLayout",
]
