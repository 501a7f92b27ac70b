"""A pickle names a class by the module that held it when it was written."""

import importlib
import subprocess
import sys

import pytest

from tests.support import ROOT

# A class from each module of release 0.3.0 that has moved since.
MOVED = [
    "agents.algorithms:SharedPolicy",
    "agents.externalities:ExternalityCharges",
    "agents.features:Features",
    "agents.generalist.evolution:Evolution",
    "agents.group_critic:GroupCritic",
    "agents.grouped_ppo:GroupedPPO",
    "agents.imitation:Lessons",
    "agents.market_network:MarketNetwork",
    "agents.multi_agent:MultiAgentVecEnv",
    "agents.networks:ServerAttention",
    "agents.price_network:PriceNetwork",
    "agents.run_folder:RunFolder",
    "agents.settings:TrainSettings",
    "agents.shaping:LearnerRewards",
    "agents.teachers:Teacher",
    "agents.validation:Validator",
    "agents.vec_env:BatchedVecEnv",
    "jcora.bench.vary_figures:Drawn",
    "jcora.obstacles:Rejection",
    "jcora.policies:Policy",
    "jcora.tuned_rules:TunedRule",
    "jcora.workers:Lost",
]


@pytest.mark.parametrize("path", MOVED)
def test_a_former_name_gives_the_present_class_and_no_copy(path):
    module, name = path.split(":")
    found = getattr(importlib.import_module(module), name)
    assert found.__module__ != module
    assert getattr(sys.modules[found.__module__], name) is found


def test_a_former_name_can_be_the_first_import():
    script = "from jcora.workers import Lost; print(Lost.__module__)"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == "jcora.bench.workers\n"


def test_a_name_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("jcora.nothing")
