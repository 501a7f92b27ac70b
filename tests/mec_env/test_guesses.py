"""A reader takes a column only if all of its title is known, and asks where the values leave a doubt."""

import numpy as np
import pytest

from mec_env import generate
from tests.mec_env.test_field_files import holds, refusal, replay, times
from tests.support import case


def devices(episode):
    return episode.arrivals["device"].tolist()


def test_a_vehicles_position_is_not_the_user():
    assert devices(replay("sumo-fcd.csv")) == [0, 1] * 3


@pytest.mark.parametrize("title", ["device_type", "user_agent", "DeviceModel", "device class", "user_position"])
def test_a_kind_of_device_is_not_the_user(title, tmp_path, caplog):
    assert devices(replay(case("device-type.csv", tmp_path, "device_type", title))) == [0, 1, 2, 3, 0]
    assert "is the user" not in caplog.text


@pytest.mark.parametrize("title", ["user", "device", "User ID", "deviceId", "user_name", "device_mac", "ue_id"])
def test_titles_that_name_a_user(title):
    assert devices(replay({"time": [0, 1, 2], title: ["a", "b", "a"]})) == [0, 1, 0]


@pytest.mark.parametrize("title", ["DataType", "data_rate", "duration_class", "hold_reason", "start_pos", "x_speed"])
def test_a_title_that_only_begins_like_a_meaning_is_ignored(title, tmp_path):
    episode = replay(case("data-type.csv", tmp_path, "DataType", title))
    assert times(episode) == [0, 3, 7]
    assert episode == replay({"time": [0, 3, 7]})


@pytest.mark.parametrize("title", ["time_end", "time_zone", "arrival_rate", "timestamp_finished"])
def test_such_a_title_is_no_time(title):
    assert "found no header" in refusal(replay, {title: ["2024-03-14 08:00:00", "2024-03-14 08:00:05"]})


@pytest.mark.parametrize("title", ["Time (UTC)", "timestamp_local", "TimeStamp", "arrival_date"])
def test_a_time_with_a_word_that_is_no_unit(title):
    assert times(replay({title: ["2024-03-14 08:00:00", "2024-03-14 08:00:05"]})) == [0, 5]


def test_a_minimum_is_not_in_minutes():
    edge = {"source": ["a"], "target": ["b"], "latency_min": [4]}
    assert generate(topology=edge).links["delay_s"].tolist() == [240] * 2
    assert generate(topology={**edge, "latency_max": [9]}).links["delay_s"].tolist() == [0.01] * 2


@pytest.mark.parametrize("title", ["duration_msec", "Duration (minutes)", "hold_ticks", "data_MB", "data (kb)"])
def test_a_unit_that_could_be_mistaken_is_asked_about(title):
    table, meaning = {"time": [0, 1], title: [5, 6]}, "data" if "data" in title else "hold"
    assert "unknown unit" in refusal(replay, table)
    assert "unknown unit" in refusal(replay, table, columns={meaning: title})


@pytest.mark.parametrize(
    ("unit", "bits"), [("MB", 8e6), ("kB", 8e3), ("KB", 8e3), ("Mbit", 1e6), ("MBYTES", 8e6), ("bytes", 8)]
)
def test_a_capital_b_is_a_byte(unit, bits):
    sizes = replay("size-in-mb.csv", columns={"data": f"size_MB:{unit}"}).requests["data_bits"]
    assert sizes == pytest.approx(bits * np.array([0.02, 0.05, 0.01]))


@pytest.mark.parametrize(("meaning", "unit"), [("data", "mb"), ("data", "GB"), ("hold", "msec"), ("hold", "m")])
def test_no_unit_is_proposed_for_an_unknown_one(meaning, unit):
    message = refusal(replay, "size-in-mb.csv", columns={meaning: f"size_MB:{unit}"})
    assert "write one of" in message
    assert "did you mean" not in message


def test_bytes_a_second_are_not_bits():
    edge = {"source": ["a"], "target": ["b"], "bandwidth_MBps": [5]}
    assert generate(topology=edge).link_bandwidth_bps is None
    for stated in ("bandwidth_MBps", "bandwidth_MBps:MBps"):
        assert "unknown unit" in refusal(generate, topology=edge, columns={"bandwidth": stated})


@pytest.mark.parametrize("seconds", [[40_000, 40_001, 40_003], [33_000.5, 45_000.25, 60_000.5], [0.5, 40_000, 50_000]])
def test_seconds_of_a_day_that_are_no_dates(seconds):
    assert times(replay({"time": seconds})) == [each - seconds[0] for each in seconds]


def test_times_since_the_start():
    episode = replay("elapsed-times.xlsx")
    assert (times(episode), holds(episode)) == ([0, 90, 93_600], [300, 60, 30])


@pytest.mark.parametrize(
    "cells", [["0:00:00", "0:01:30.5", "26:00:00"], ["10:00:00", "10:01:30.5", "1 day, 12:00:00"]], ids=range(2)
)
def test_other_times_since_the_start(cells):
    assert times(replay({"time": cells})) == [0, 90.5, 93_600]


def test_an_end_since_the_start():
    assert holds(replay({"start": ["0:00:10", "0:00:20"], "end": ["0:05:10", "0:00:50"]})) == [300, 30]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"time": ["23:59:58", "00:00:03"]}, "they may be of several days"),
        ({"date": [45123, 45124], "time": [0.75, 0.25]}, "fractions of a day"),
        ({"time": ["1:30", "2:45"]}, "no span such as 0:01:30"),
    ],
)
def test_times_that_lack_their_day_or_hour(table, words):
    assert words in refusal(replay, table)


@pytest.mark.parametrize("separator", [" ", "\t", ";"])
@pytest.mark.parametrize("header", ["", "from to latency\n"])
def test_commas_in_rocketfuels_names(header, separator, tmp_path):
    (path := tmp_path / "edges").write_text((header + case("rocketfuel.intra").read_text()).replace(" ", separator))
    instance = generate(topology=path, columns={"source": 1, "target": 2, "delay": "3:ms"})
    assert instance.server_names == ("Northby,+AA101", "Eastby,+BB202", "Southby,+CC303")
    assert instance.links.tolist() == [(0, 1, 0.004), (1, 0, 0.004), (1, 2, 0.011), (2, 1, 0.011)]


def test_rocketfuels_names_under_a_remark(tmp_path):
    (path := tmp_path / "edges").write_text("Latencies\n" + case("rocketfuel.intra").read_text())
    assert generate(topology=path, columns={"source": 1, "target": 2}).num_servers == 3


def test_a_spreadsheets_day_beside_a_time_of_day():
    assert times(replay({"date": [45365, 45366], "time": ["23:59:58", "00:00:03"]})) == [0, 5]


@pytest.mark.parametrize(("title", "cells"), [("hold_ms", ["250", "1.500"]), ("data_bits", ["200.000", "100.000"])])
def test_a_point_that_may_mark_thousands(title, cells):
    assert "may mark thousands" in refusal(replay, {"time": [0, 1], title: cells})


def test_points_that_can_be_read_in_one_way():
    assert holds(replay({"time": [0, 1], "hold_ms": ["250.000", "1.500"]})) == [0.25, 0.0015]
    assert times(replay({"time_us": ["700.000.000", "702.000.000"]})) == [0, 2]


def test_decimal_commas_with_no_header(tmp_path):
    (path := tmp_path / "trace").write_text("0,5;1,5\n2,25;3,5\n")
    episode = replay(path, columns={"time": 1, "hold": 2})
    assert (times(episode), holds(episode)) == ([0, 1.75], [1.5, 3.5])
