"""The JCORA problem: instances, solutions, their evaluator, and the Gymnasium environments.

Importing this package registers the environments.
"""

import gymnasium as _gym

from mec_env import wrappers
from mec_env.drawing.viewer import plot
from mec_env.envs.base import DEFAULT_LOOP as _LOOP
from mec_env.errors import InputError
from mec_env.files.instance_json import load_instance, save_instance
from mec_env.files.solution_json import load_solution, save_solution
from mec_env.moved import keep_former_names as _keep_former_names
from mec_env.observations.graph import GraphObservation
from mec_env.observations.state import State
from mec_env.problem.evaluator import Report, evaluate
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision, Solution
from mec_env.scenario.by_hand import build_instance
from mec_env.scenario.online import generate_online
from mec_env.scenario.presets import load_scenario
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import generate
from mec_env.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS

__all__ = [
    "TEST_SEEDS",
    "TRAINING_SEEDS",
    "VALIDATION_SEEDS",
    "Decision",
    "GraphObservation",
    "InputError",
    "Instance",
    "Report",
    "Scenario",
    "Solution",
    "State",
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
    "wrappers",
]

for _id, _single, _batched in (
    ("JCORA-v0", "JcoraEnv", "JcoraVectorEnv"),
    ("JCORA-Chain-v0", "JcoraChainEnv", "JcoraChainVectorEnv"),
    ("JCORA-Batch-v0", "JcoraBatchEnv", None),
    ("JCORA-Online-v0", "JcoraOnlineEnv", "JcoraOnlineVectorEnv"),
    ("JCORA-Allocate-v0", "JcoraAllocateEnv", None),
    ("JCORA-Allocate-Online-v0", "JcoraAllocateOnlineEnv", None),
):
    _gym.register(
        _id,
        entry_point=f"mec_env.envs:{_single}",
        vector_entry_point=_batched and f"mec_env.envs:{_batched}",
        kwargs={"inner_loop": _LOOP},
    )

_gym.register(
    "JCORA-Prices-v0",
    entry_point="baselines.pricing.envs:JcoraPricesEnv",
    vector_entry_point="baselines.pricing.envs:JcoraPricesVectorEnv",
)

for _id, _single in (("JCORA-Market-v0", "JcoraMarketEnv"), ("JCORA-Market-Online-v0", "JcoraMarketOnlineEnv")):
    _gym.register(_id, entry_point=f"baselines.legacy.market_envs:{_single}")

_gym.register(
    "JCORA-Prices-Online-v0",
    entry_point="baselines.pricing.online.envs:JcoraPricesOnlineEnv",
    vector_entry_point="baselines.pricing.online.envs:JcoraPricesOnlineVectorEnv",
)

_gym.register(
    "JCORA-Queue-v0",
    entry_point="mec_env.queues.envs:JcoraQueueEnv",
    vector_entry_point="mec_env.queues.envs:JcoraQueueVectorEnv",
)

_keep_former_names(
    __name__,
    {
        "_errors": "errors",
        "_evaluator": "problem.evaluator",
        "_instance": "problem.instance",
        "_scenario": "scenario",
        "_scenario.backbone": "scenario.backbone",
        "_scenario.settings": "scenario.settings",
        "_solution": "problem.solution",
        "envs._inner_loop": "envs.inner_loop",
        "envs._layout": "observations.layout",
        "envs._online": "envs.online",
        "envs._sequential": "envs.sequential",
        "envs._vector": "envs.vector",
        "envs._whole": "envs.whole",
    },
)
