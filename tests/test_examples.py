"""The scripts in ``examples/`` run, briefly."""

import re
import runpy
import sys
from contextlib import suppress

import pytest

from tests.support import ROOT


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        with suppress(SystemExit):
            runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def cost_in(table, label):
    return float(re.search(rf"(?m)^{label} +([\d.]+)", table)[1])


def test_ppo_learns_to_beat_gtda(example):
    table = example("ppo.py", "--steps=150000", "--instances=2")
    assert cost_in(table, "bound") < cost_in(table, "ppo") < cost_in(table, "gtda")


def test_an_own_observation_reaches_the_table_in_under_thirty_public_lines(example):
    table, text = example("own_observation.py", "500"), (ROOT / "examples/own_observation.py").read_text()
    assert cost_in(table, "mine") > cost_in(table, "bound")
    assert len(text.splitlines()) < 30
    assert re.findall(r"\b_(?!_)\w*", text) == []


def test_the_graph_network_plays_a_larger_network_than_it_learnt_on(example):
    table = example("graph_network.py", "640")
    assert cost_in(table, "graph network") > cost_in(table, "bound") > 5


def test_torchrl_takes_no_masked_action(example):
    pytest.importorskip("torchrl")
    assert example("torchrl_ppo.py", "1600").endswith(", 0 masked actions taken\n")


def test_torchrl_takes_no_masked_action_with_many_agents(example):
    pytest.importorskip("torchrl")
    assert example("torchrl_mappo.py", "100").endswith(", 0 masked actions taken\n")


def test_supersuit_carries_masks_and_seeds_to_maskable_ppo(example):
    assert example("supersuit_sb3.py", "1280") == "1280 steps, begun on 4 instances, 0 masked actions taken\n"
