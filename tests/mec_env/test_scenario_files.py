"""Scenarios of users' own, and instances built by hand."""

import networkx as nx
import numpy as np
import pytest

import mec_env
from mec_env import InputError, build_instance, generate, load_scenario
from mec_env.files.quantities import parse_quantity

TOML = """
extends = "libraries"
cells = 3
library_size = 1
deadline_s = "900 ms"
servers = [{station = 1, capacity_hz = "9 GHz", functions = ["track", "décode"]}]

[[chains]]
name = "video"
functions = [{function = "décode", cycles_per_bit = 100, data_ratio = 0.5}, {function = "track", data_ratio = 0.5}]

[[chains]]
name = "ping"
functions = ["echo"]

[[user_classes]]
share = 3
chains = ["video"]
requests_per_user = 2

[[user_classes]]
chains = "ping"
deadline_s = "0,1 s"
device_capacity_hz = "50 MHz"
"""
YAML = """
Extends: libraries
cells: 3
Library Size: 1
deadline-s: 900 ms
servers: [{station: 1, capacity_hz: 9 GHz, functions: [track, décode]}]
chains:
  - name: video
    functions: [{function: décode, cycles_per_bit: 1e2, data_ratio: 0.5}, {function: track, data_ratio: 0.5}]
  - {name: ping, functions: [echo]}
user_classes:
  - {share: 3, chains: [video], requests_per_user: 2}
  - chains: ping
    deadline_s: 0,1 s
    device_capacity_hz: 50 MHz
"""


def test_unlike_servers_users_and_chains(tmp_path):
    (tmp_path / "s.toml").write_text(TOML, "utf-8")
    (tmp_path / "s.yaml").write_text(YAML, "utf-8")
    assert load_scenario(tmp_path / "s.toml") == load_scenario(tmp_path / "s.yaml")
    instance = generate(tmp_path / "s.toml", users_per_cell=200)
    assert instance.servers["capacity_hz"].tolist() == [1.7e9, 9e9, 3.8e9]
    assert instance.function_names == ("décode", "track", "echo")
    assert (instance.library[1].tolist(), instance.library.sum(axis=1).tolist()) == ([True, True, False], [1, 2, 1])
    video = instance.users["deadline_s"] == 0.9
    assert video.mean() == pytest.approx(0.75, abs=0.06)
    assert set(instance.users[~video][["deadline_s", "capacity_hz"]].tolist()) == {(0.1, 5e7)}
    assert np.diff(instance.request_start).tolist() == np.where(video, 2, 5).tolist()
    assert instance.requests["length"].tolist() == np.where(video[instance.requests["user"]], 2, 1).tolist()
    assert set(instance.functions[instance.functions["kind"] == 0].tolist()) == {(0, 100, 0.5)}
    assert set(instance.functions["data_ratio"][instance.functions["kind"] == 1]) == {0.25}


def test_a_scenario_finds_files_beside_it_and_survives_being_stored(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n900,0\n")
    (tmp_path / "s.yaml").write_text("sites: sites.csv\n")
    for scenario in (load_scenario(tmp_path / "s.yaml"), load_scenario(topology=nx.path_graph(2))):
        (tmp_path / "stored.json").write_text(scenario.model_dump_json())
        assert load_scenario(tmp_path / "stored.json") == scenario
        assert generate(scenario).num_servers == 2


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("3.6 GHz", "Hz", 3.6e9),
        ("1,7ghz", "Hz", 1.7e9),
        ("10 ms", "s", 0.01),
        ("0.8 Mbit", "bit", 8e5),
        ("100 kB", "bit", 8e5),
        ("20 dBm", "W", 0.1),
        ("1.6\u00a0km", "m", 1600),
        ("3 Mbit/s", "bit/s", 3e6),
    ],
)
def test_quantities(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.yaml", "deadline_s: 3 GHz", "deadline_s: unknown unit 'GHz'"),
        ("s.yaml", "data_bits: 1 mb", "ambiguous; write Mb or MB"),
        ("s.yaml", "tx_power_w: 10 MW", "unknown unit 'MW'"),
        ("s.yaml", "cell_spacing_m: 1,600 m", "ambiguous; write 1600 or 1.600"),
        ("s.yaml", "server_capacity_hz: [1,7 GHz]", "is the unit missing"),
        ("s.yaml", "cells: 2\ncells: 3", "given twice"),
        ("s.yaml", "cells: [", "line 1: not valid YAML"),
        ("s.yaml", "cells: !!python/object/apply:os.getpid []", "cells: must be a valid integer"),
        ("s.yaml", "extends: papr", "did you mean 'paper'"),
        ("s.yaml", "version: 2", "reads version 1"),
        ("s.yaml", "user_classes: [{chains: [nope]}]", "unknown chain 'nope'"),
        ("s.toml", "deadline_s = 10 ms", "line 1.*needs quotes"),
        ("s.toml", "dedline_s = 1", "did you mean 'deadline_s'"),
        ("s.ini", "cells = 1", "must end in one of"),
    ],
)
def test_bad_scenario_files(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        load_scenario(tmp_path / name)


REQUESTS = [{"data_bits": "100 kbit", "chain": [("detect", 300, 0.5)]}]


def test_an_instance_by_hand():
    instance = build_instance(["2 GHz", {"functions": []}], [{"server": 1, "requests": REQUESTS}], [(0, 1, "5 ms")])
    assert instance.links.tolist() == [(0, 1, 0.005), (1, 0, 0.005)]
    assert (instance.library.tolist(), instance.cycles.tolist()) == ([[True], [False]], [1.5e7])
    assert (instance.servers["capacity_hz"][0], instance.users["deadline_s"][0]) == (2e9, 0.8)
    with pytest.raises(InputError, match="did you mean 'deadline_s'"):
        build_instance([1e9], [{"deadline": 1, "requests": []}])


def test_an_instance_from_a_graph():
    graph = nx.DiGraph([("edge", "core", {"delay_ms": 4}), ("core", (0, 1))])
    graph.nodes["core"].update(capacity_hz="8 GHz", functions=["detect"])
    instance = build_instance(graph, [{"server": "core", "requests": REQUESTS}])
    assert instance.links.tolist() == [(0, 1, 0.004), (1, 2, 0.01)]
    assert (instance.server_names[1], instance.servers["capacity_hz"][1], instance.users["server"][0]) == (
        "core",
        8e9,
        1,
    )
    assert mec_env.generate(topology=graph).links.tolist() == instance.links.tolist()
