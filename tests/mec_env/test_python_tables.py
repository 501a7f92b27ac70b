"""A DataFrame, a dictionary of columns or a graph in place of a file."""

import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import agents
import jcora
from mec_env import InputError, Scenario, generate, generate_online
from tests.support import case

SITES = {"name": ["a", "b,c"], "lat": [49.5, 49.51], "lon": [8.25, 8.27], "capacity_ghz": [2.0, None]}
TABLES = {
    "sites": SITES,
    "users": {"x": [10.5, 400.25, 1600.0], "y": [0, 30, 100]},
    "topology": {"source": ["a", "b"], "target": ["b", "c"], "delay_ms": [5, 7.5]},
    "arrivals": {"time_s": [0, 1.5, 4], "user": ["x", "y", "x"], "duration": [3, 0.25, 8]},
}


@pytest.mark.parametrize("form", [dict, pd.DataFrame, lambda table: pd.DataFrame(table).to_records(index=False)])
@pytest.mark.parametrize("setting", TABLES)
def test_a_table_gives_what_its_file_gives(setting, form, tmp_path):
    pd.DataFrame(TABLES[setting]).to_csv(tmp_path / "table.csv", index=False)
    assert generate_online(**{setting: form(TABLES[setting])}, horizon=20) == generate_online(
        **{setting: tmp_path / "table.csv"}, horizon=20
    )


def test_dates_durations_and_a_named_index():
    frame = pd.DataFrame(
        {"duration": pd.to_timedelta([300, 0.5], unit="s")},
        pd.DatetimeIndex(["2024-03-31 01:59", "2024-03-31 03:01"], tz="Europe/Berlin", name="time"),
    )
    arrays = {"time": np.array([0, 120], "datetime64[s]"), "duration": np.array([300_000, 500], "timedelta64[ms]")}
    for table in (frame, arrays):
        assert generate_online(arrivals=table).arrivals[["time_s", "hold_s"]].tolist() == [(0, 300), (120, 0.5)]


def test_an_odd_file_by_way_of_pandas():
    frame = pd.read_csv(case("cabs-no-header.txt"), sep=" ", names=["lat", "lon", "fare", "time"])
    assert generate_online(arrivals=frame).arrivals["time_s"].tolist() == [0, 60, 125]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"lat": [49.5, 95], "lon": [8, 8]}, "the table of sites: row 1, column 'lat': latitude 95 is out of range"),
        ({"lat": [49.5], "lon": [8, 8]}, "column 'lon' has 2 values, but 'lat' has 1"),
        ({"lat": 49.5, "lon": 8}, "column 'lat': expected a list of values"),
        (pd.DataFrame({"lat": [], "lon": []}), "the table has no rows"),
        ({"a": [1], "b": [2]}, "the titles seem to be a, b"),
        ([[49.5, 8]], "expected a file, a DataFrame or a dictionary of columns"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, words):
    with pytest.raises(InputError, match=words):
        generate(sites=table)


def test_a_scenario_keeps_its_own_copy_and_can_be_stored():
    frame = pd.DataFrame(SITES)
    scenario, before = Scenario(sites=frame), generate(sites=frame)
    frame["lat"] += [0, 0.01]
    stored = scenario.model_dump(mode="json")
    for same in (scenario, Scenario.parse(json.loads(json.dumps(stored))), pickle.loads(pickle.dumps(scenario))):
        assert generate(same) == before != generate(sites=frame)
    stored["sites"]["packed"] = Scenario(sites=frame).sites.packed
    stored["eta"] = 2  # or the network that is already built would serve
    with pytest.raises(InputError, match="the stored table is damaged"):
        generate(Scenario.parse(stored))


def test_columns_say_what_a_graphs_attributes_mean():
    graph = nx.Graph([("a", "b", {"weight": 7})])
    assert generate(topology=graph, columns={"delay": "weight:ms"}).links["delay_s"].tolist() == [0.007] * 2
    with pytest.raises(InputError, match="fits nothing"):
        generate(topology=graph, columns={"delay": "wait:ms"})


def test_a_run_and_a_sweep_store_a_table_and_notice_another(tmp_path):
    mine, other = (Scenario(sites={**SITES, "lat": [49.5, lat]}, users_per_cell=1) for lat in (49.51, 49.52))
    small = {"steps": 320, "num_envs": 2, "validation_instances": 2, "observation": "plain", "progress": False}
    agents.train(tmp_path / "run", scenarios=mine, **small)
    agents.train(tmp_path / "run", resume=True, progress=False)
    with pytest.raises(InputError, match="scenarios differs"):
        agents.train(tmp_path / "run", resume=True, scenarios=other, progress=False)
    arguments = {"instances": 2, "out": tmp_path / "sweep", "progress": False}
    jcora.benchmark(["hoda"], scenario=mine, **arguments)
    assert Scenario.parse(json.loads(Path(tmp_path, "sweep/results.json").read_text())["scenario"]) == mine
    assert mine.sites.sha256 in Path(tmp_path, "sweep/report.html").read_text()
    with pytest.raises(InputError, match="overwrite"):
        jcora.benchmark(["hoda"], scenario=other, **arguments)
