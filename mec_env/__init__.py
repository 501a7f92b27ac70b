"""The JCORA problem: instances, solutions, their evaluator, and the Gymnasium environments.

Importing this package registers the environments.
"""

import gymnasium as _gym

from mec_env._build import build_instance
from mec_env._drawing.viewer import plot
from mec_env._errors import InputError
from mec_env._evaluator import Report, evaluate
from mec_env._files.instance_json import load_instance, save_instance
from mec_env._files.solution_json import load_solution, save_solution
from mec_env._instance import Instance
from mec_env._scenario.online import generate_online
from mec_env._scenario.presets import load_scenario
from mec_env._scenario.settings import Scenario
from mec_env._scenario.sources import generate
from mec_env._seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from mec_env._solution import Decision, Solution
from mec_env.envs._base import DEFAULT_LOOP as _LOOP

__all__ = [
    "TEST_SEEDS",
    "TRAINING_SEEDS",
    "VALIDATION_SEEDS",
    "Decision",
    "InputError",
    "Instance",
    "Report",
    "Scenario",
    "Solution",
    "build_instance",
    "evaluate",
    "generate",
    "generate_online",
    "load_instance",
    "load_scenario",
    "load_solution",
    "plot",
    "save_instance",
    "save_solution",
]

for _id, _single, _batched in (
    ("JCORA-v0", "JcoraEnv", "JcoraVectorEnv"),
    ("JCORA-Chain-v0", "JcoraChainEnv", "JcoraChainVectorEnv"),
    ("JCORA-Batch-v0", "JcoraBatchEnv", None),
    ("JCORA-Online-v0", "JcoraOnlineEnv", "JcoraOnlineVectorEnv"),
):
    _gym.register(
        _id,
        entry_point=f"mec_env.envs:{_single}",
        vector_entry_point=_batched and f"mec_env.envs:{_batched}",
        kwargs={"inner_loop": _LOOP},
    )
