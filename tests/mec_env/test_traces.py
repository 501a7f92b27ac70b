"""Traces: their times, users and positions, and how a long one is cut."""

import json
import pickle
from datetime import datetime

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS, InputError, generate_online
from tests.mec_env.test_contract import check_return
from tests.mec_env.test_site_files import workbook
from tests.support import case


@pytest.fixture
def traced(tmp_path):
    def read(text, seed=0, **settings):
        (tmp_path / "trace.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return generate_online(arrivals=tmp_path / "trace.csv", seed=seed, **settings)

    return read


@pytest.mark.parametrize("changes", [(), ("start time,end time", "StartTime,Stop time"), ("2020-01-01", "2020/1/1")])
def test_shanghai(changes, tmp_path):
    episode = generate_online(arrivals=case("shanghai.csv", tmp_path, *changes))
    assert episode.arrivals.tolist() == [(0, 0, 1800), (1, 300, 3600)]
    assert episode.users["server"].tolist() == [0, 1]
    assert episode.users[["x_m", "y_m"]].tolist() == episode.servers[["x_m", "y_m"]].tolist()
    north, east = (np.diff(episode.servers[axis])[0] for axis in ("y_m", "x_m"))
    degree = 6_371_000 * np.pi / 180
    assert (north, east) == pytest.approx((0.05 * degree, 0.05 * degree * np.cos(np.radians(31.125))), rel=1e-3)


def test_shanghai_as_a_workbook_with_gaps(traced, caplog):
    start, end = datetime(2014, 6, 1, 8), datetime(2014, 6, 1, 8, 30)
    rows = [[start, end, 31.1, 121.3, "a"], [start, end, None, None, "b"], [end, end, 31.1, 121.3, "c"]]
    episode = traced(workbook([["start time", "end time", "latitude", "longitude", "user id"], *rows]))
    assert episode.arrivals.tolist() == [(0, 0, 1800)]
    assert "left out 1 row with no coordinates, the first being row 3" in caplog.text
    assert "left out 1 row with the end at the start, the first being row 4" in caplog.text


@pytest.mark.parametrize("changes", [(), ("time,id,x,y", "timestep_time,vehicle_id,vehicle_x,vehicle_y")])
def test_a_vehicle_is_one_device(changes, tmp_path):
    episode = generate_online(arrivals=case("fcd.csv", tmp_path, *changes))
    assert episode.arrivals[["device", "time_s"]].tolist() == [(0, 0), (0, 1), (0, 2)]
    assert episode.users[["x_m", "y_m"]].tolist() == [(10, 0), (20, 0), (30, 0)]


def test_positions_set_the_home_and_the_rate(traced, tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n1000,0\n")
    episode = traced("time,user,x,y\n0,a,100,0\n1,b,800,0\n2,a,400,0\n3,a,900,0\n", sites=tmp_path / "sites.csv")
    assert episode.users["server"].tolist() == [0, 1, 0, 1]
    # The two share a pilot. Alone, or in one cell, they reach the cap.
    ratios = np.array([1e10, (900 / 200) ** 7.6, (800 / 400) ** 7.6, 1e10])
    assert episode.users["rate_bps"] == pytest.approx(3e5 * np.log2(1 + ratios), abs=1)


@pytest.mark.parametrize("zeros", ["", "000", "000000"])
def test_epoch_counts(zeros, tmp_path, caplog):
    path = case("azure-blob.csv", tmp_path, ",r1", f"{zeros},r1")
    assert generate_online(arrivals=path).arrivals["time_s"].tolist() == [0, 0.5, 2]
    assert "say --column user=AnonUserId; if BlobBytes is the data, say --column data=BlobBytes" in caplog.text
    episode = generate_online(arrivals=path, columns={"user": "AnonUserId", "data": "BlobBytes:bytes"})
    assert episode.arrivals["device"].tolist() == [11, 12, 11]
    assert episode.requests["data_bits"].tolist() == [16_000, 32_000, 8_000]


def test_unknown_titles_are_listed_and_can_be_named(tmp_path):
    with pytest.raises(InputError, match=r"name, cpu_milli, creation_time, deletion_time.*--column time=creation_time"):
        generate_online(arrivals=case("alibaba.csv"))
    named = {"time": "creation_time", "end": "deletion_time"}
    arrivals = generate_online(arrivals=case("alibaba.csv"), columns=named).arrivals
    assert arrivals[["time_s", "hold_s"]].tolist() == [(0, 40), (15, 60)]
    running = case("alibaba.csv", tmp_path, ",75,", ",,")
    assert generate_online(arrivals=running, columns=named, hold_s=7).arrivals["hold_s"].tolist() == [40, 7]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("14/03/2024 08:00:00", "14/03/2024 08:00:05"),
        ("14 Mar 2024 08:00:00", "14 Mar 2024 08:00:05"),
        ("31.03.24 23:59:58", "01.04.24 00:00:03"),
        ("3/31/2024 11:59:55 PM", "4/1/2024 12:00 AM"),
        ('"March 14, 2024 8:00 am"', '"March 14, 2024 8:00:05 am"'),
        ("Thu Mar 14 08:00:00 2024", "Thu Mar 14 08:00:05 2024"),
        ("2024年3月14日 8:00", "2024年3月14日 8:00:05"),
        ("20240314235958", "20240315000003"),
        ("14-Mar-2024 09:00:00 +0100", "14-Mar-2024 08:00:05 UTC"),
        ("1600000000", "1600000005"),
    ],
)
def test_dates(first, second, traced):
    assert traced(f"time,user\n{first},a\n{second},b\n").arrivals["time_s"].tolist() == [0, 5]


@pytest.mark.parametrize("name", ["day-first.csv", "month-name.csv"])
def test_dates_in_files(name):
    assert generate_online(arrivals=case(name)).arrivals["time_s"].tolist() == [0, 5]


def test_a_date_beside_a_time_of_day(traced):
    assert traced("date,time\n2024-03-14,23:59:58\n2024-03-15,00:00:03\n").arrivals["time_s"].tolist() == [0, 5]


def test_dates_that_fit_both_orders_ask_which(traced):
    text = "time\n01/02/2023 08:00\n02/02/2023 08:00\n"
    with pytest.raises(InputError, match="fit both orders; say --column time=time:day-first"):
        traced(text)
    for order, days in (("day-first", 1), ("month-first", 31)):
        assert traced(text, columns={"time": f":{order}"}).arrivals["time_s"][1] == days * 86_400


def test_a_spreadsheets_days():
    with pytest.raises(InputError, match="say --column time=time:days if these are a spreadsheet's dates"):
        generate_online(arrivals=case("date-serial.csv"))
    stated = generate_online(arrivals=case("date-serial.csv"), columns={"time": "time:days"})
    assert stated.arrivals["time_s"].tolist() == [0, 5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (case("fcd.xml").read_text(), "this is SUMO's floating car data.*expected a table"),
        ("time,end\n5,3\n", "1 row with a negative duration, the first being row 2"),
        ("time\n14 Mar 08:00\n", "row 2.*whole date"),
        ("time\n14 Mar 2024 08:00 CST\n", "row 2.*whole date"),
        ("time\n13/01/2024\n01/14/2024\n", "row 3.*is no date if day-first"),
        ("time,x,y\n0,8.25,49.5\n1,8.26,49.5\n", "If they are degrees"),
        ("time,user\n" + "".join(f"{k},u{k}\n" for k in range(33)), "33 users, but the scenario has 32"),
    ],
    ids=range(7),
)
def test_refusals(text, words, traced):
    with pytest.raises(InputError, match=words):
        traced(text)


LONG = "time,hold,user,x,y\n" + "".join(f"{k},{k + 1},u{k % 7},{k % 3 * 900},0\n" for k in range(103))


def test_a_long_trace_is_cut_into_separate_stretches(traced, caplog):
    def rows(seeds):
        """Each row's hold is its number."""
        return {int(hold) for seed in seeds[:8] for hold in traced(LONG, seed, horizon=9).arrivals["hold_s"]}

    episodes = [set(range(10 * k + 1, 10 * k + 10)) for k in range(10)]
    assert rows(TRAINING_SEEDS) == set().union(*episodes[:7])
    assert (rows(VALIDATION_SEEDS), rows(TEST_SEEDS)) == (episodes[7], episodes[8] | episodes[9])
    assert "7 training, 1 validation and 2 test episodes, with 3 rows left over" in caplog.text
    assert traced(LONG, 1, horizon=9).arrivals["time_s"].tolist() == list(range(9))


def test_with_no_split_every_seed_replays_the_start(traced, caplog):
    assert traced(LONG, 5, horizon=9, split=None).arrivals["hold_s"].tolist() == list(range(1, 10))
    assert "training and test seeds alike replay its first 9 of 103 rows" in caplog.text


def test_a_scenario_from_before_the_split_has_none():
    for scenario, split in ((mec_env.Scenario(arrivals="trace.csv"), None), (mec_env.Scenario(), (0.7, 0.1, 0.2))):
        del scenario.__dict__["split"], scenario.__dict__["columns"]
        loaded = pickle.loads(pickle.dumps(scenario))
        assert (loaded.split, loaded.columns) == (split, ())


def test_episodes_of_a_trace_can_be_played_and_described(tmp_path, jcora):
    (tmp_path / "trace.csv").write_text(LONG)
    env = gym.make("JCORA-Online-v0", arrivals=tmp_path / "trace.csv", horizon=9)
    for seed in range(5):
        check_return(env, seed)
    facts = json.loads(jcora("describe", f"--arrivals={case('shanghai.csv')}", "--json").out)
    names = "servers", "devices", "requests", "duration_s", "mean_hold_s", "mean_present"
    assert [facts[name] for name in names] == [2, 2, 2, 300, 2700, 1.5]
    assert "ignored month, date; drawn at random: chains, devices" in facts["notes"][0]
    assert "contested" in jcora("describe", "--online").out
