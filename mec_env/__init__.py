"""The JCORA problem: instances, solutions, their evaluator, and the Gymnasium environments.

Importing this package registers the environments.
"""

import gymnasium as _gym

from mec_env._errors import InputError
from mec_env._evaluator import Report, evaluate
from mec_env._files.instance_json import load_instance, save_instance
from mec_env._files.solution_json import load_solution, save_solution
from mec_env._instance import Instance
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
    "evaluate",
    "generate",
    "load_instance",
    "load_scenario",
    "load_solution",
    "save_instance",
    "save_solution",
]

_gym.register(
    "JCORA-v0",
    entry_point="mec_env.envs:JcoraEnv",
    vector_entry_point="mec_env.envs:JcoraVectorEnv",
    kwargs={"inner_loop": _LOOP},
)
