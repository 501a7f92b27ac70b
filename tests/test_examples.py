"""The scripts in ``examples/`` run briefly, and learn what they say that they learn."""

import multiprocessing
import re
import runpy
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env.wrappers import MaskInObservation
from tests.support import ROOT


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """A function that runs a script, and returns what it printed as ``out`` beside its global variables."""

    def run(name, *arguments, exits=False):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = {}
        with pytest.raises(SystemExit, match=r"^0$") if exits else nullcontext():
            variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return SimpleNamespace(**variables, out=capsys.readouterr().out)

    start_method = multiprocessing.get_start_method(allow_none=True)
    yield run
    multiprocessing.set_start_method(start_method, force=True)  # importing TorchRL sets it for the whole process


def cost_in(table, label):
    return float(re.search(rf"(?m)^{label} +([\d.]+)", table)[1])


def mean_costs(log):
    return [float(cost) for cost in re.findall(r"mean cost ([\d.]+)", log)]


def test_ppo_learns_to_beat_gtda(example):
    table = example("ppo.py", "--steps=150000", "--instances=2", exits=True).out
    assert cost_in(table, "ppo") < cost_in(table, "gtda")


def test_an_own_observation_reaches_the_table_in_under_thirty_public_lines(example):
    ran, text = example("own_observation.py", "500"), (ROOT / "examples/own_observation.py").read_text()
    env, costs = gym.make("JCORA-v0", observation=ran.loads).unwrapped, []
    for seed in mec_env.TEST_SEEDS[:10]:
        observation, ended = env.reset(options={"instance_seed": seed})[0], False
        while not ended:
            observation, _, ended, _, _ = env.step(ran.agent.predict(observation, env.action_masks()))
        costs.append(mec_env.evaluate(env.instance, env.solution).cost)
    assert cost_in(ran.out, "mine") == pytest.approx(np.mean(costs), rel=1e-3)
    assert len(text.splitlines()) < 30
    assert re.findall(r"\b_(?!_)\w*", text) == []


def test_the_graph_network_beats_gtda_on_a_larger_network_than_it_learnt_on(example):
    table = example("graph_network.py", "16000").out
    assert table.startswith("suite large")
    assert cost_in(table, "graph network") < cost_in(table, "gtda")


def test_torchrl_learns_and_the_environment_replaces_none_of_its_actions(example, monkeypatch):
    replaced, step = [], MaskInObservation.step

    def noting_step(env, action):
        outcome = step(env, action)
        replaced.append(outcome[4]["overridden"])
        return outcome

    monkeypatch.setattr(MaskInObservation, "step", noting_step)
    ran = example("torchrl_ppo.py", "3200")
    first, second = mean_costs(ran.out)
    assert second < 0.9 * first
    assert not ran.rollout["mask"].all()
    assert (len(replaced) >= 3200, any(replaced)) == (True, False)


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested using")
def test_torchrl_learns_and_takes_no_masked_action_with_many_agents(example):
    ran = example("torchrl_mappo.py", "200")
    first, second = mean_costs(ran.out)
    assert second < 0.9 * first
    assert not ran.rollout[ran.MASK].all()
    assert ran.masked_actions == 0


def test_supersuit_carries_masks_and_seeds_to_maskable_ppo(example):
    pytest.importorskip("supersuit")
    assert example("supersuit_sb3.py", "1280").out == "1280 steps, begun on 4 instances, 0 masked actions taken\n"
