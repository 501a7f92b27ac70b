"""Exported agents under ONNX Runtime. The reference is ``predict``."""

import json
import sys

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch

import agents
import mec_env
from agents.agent import Design
from agents.networks.architectures import make_network
from agents.storage.loading import agent_of
from benchmarks.studies.deploying import differences, observations_of
from mec_env import InputError

NETWORKS = ({"scenario": "memory", "users_per_cell": 3}, {"cells": 14, "topology": "grid", "users_per_cell": 1})


def queue_agent():
    """With random weights, of the size that training tries."""
    layout = gym.make("JCORA-Queue-v0").unwrapped.layout
    network = make_network("charges", layout, 3)
    network.weights[:] = torch.from_numpy(np.random.default_rng(0).normal(0, network.deviations))
    return agent_of(network, Design(env="JCORA-Queue-v0", algo="evolution", policy="charges", width=3, layout=layout))


def metadata(path):
    return onnxruntime.InferenceSession(path).get_modelmeta().custom_metadata_map


@pytest.mark.parametrize("name", ["learned", "learned-online", "pricing", "pricing-online", "pretrained"])
def test_one_file_acts_as_predict_does_on_networks_of_any_size(name, tmp_path):
    agent, path = agents.load(name), tmp_path / "policy.onnx"
    agent.export(path)
    for settings in NETWORKS:
        observations, masks = observations_of(agent, 40, **settings)
        assert differences(agent, path, observations, masks).max() < 1e-6
        assert differences(agent, path, observations[:1], masks[:1]).max() < 1e-6


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_file_masks_and_chooses_as_the_algorithm_does(algo, tmp_path):
    """Untrained scores are nearly equal, so the sum over the servers decides the mode, where it is taken."""
    layout, random = gym.make("JCORA-v0").unwrapped.layout, np.random.default_rng(0)
    torch.manual_seed(0)
    design = Design(env="JCORA-v0", algo=algo, policy="mlp", width=8, layout=layout)
    agent = agents.Agent(make_network("mlp", layout, 8), design)
    agent.export(tmp_path / "policy.onnx")
    observations, masks = random.uniform(-1, 1, (500, layout.size)).astype(np.float32), random.random((500, 6)) < 0.4
    masks[:, -1] = True
    assert set(agent.predict(observations, masks)) == set(range(6))
    assert not differences(agent, tmp_path / "policy.onnx", observations, masks).any()


def test_an_agent_for_queues_is_exported_and_has_no_controller(tmp_path):
    agent, path = queue_agent(), tmp_path / "policy.onnx"
    agent.export(path)
    for cells, modes in ((2, 4), (5, 5)):
        observations, masks = observations_of(agent, 300, scenario="queues", cells=cells, reject_penalty=0.1)
        assert len(set(agent.predict(observations, masks))) >= modes
        assert not differences(agent, path, observations, masks).any()
    with pytest.raises(InputError, match="has no queues"):
        agent.controller(mec_env.generate())


def test_the_metadata_names_the_entries(tmp_path):
    agents.load("pretrained").export(tmp_path / "choices.onnx")
    agents.load("pricing-online").export(tmp_path / "prices.onnx")
    choices, prices = metadata(tmp_path / "choices.onnx"), metadata(tmp_path / "prices.onnx")
    layout = gym.make(
        choices["env"], observation=choices["observation"], inner_loop=choices["inner_loop"]
    ).unwrapped.layout
    assert tuple(json.loads(choices["global_entries"])) == layout.global_names
    assert tuple(json.loads(choices["server_entries"])) == layout.server_names
    assert tuple(json.loads(prices["resource_entries"])) == gym.make(prices["env"]).unwrapped.layout.resource_names
    assert (choices["inner_loop"], choices["version"]) == ("baselines:GtdaLoop", "1")


def test_what_cannot_be_exported_says_why(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="this agent plays JCORA-Market-v0"):
        agents.load("generalist").export(tmp_path / "policy.onnx")
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ImportError, match=r"\.\[onnx\]"):
        agents.load("pricing").export(tmp_path / "policy.onnx")
    assert not list(tmp_path.iterdir())
