"""Following a refusal's own words leads to the right values."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from mec_env import InputError, generate, generate_online
from tests.mec_env.test_field_files import holds, refusal, replay, times
from tests.support import case

OPTIONS = re.compile(r"(?:--(?:column|set) (?:'[^']*'|[^\s,;]+) ?)+")
DATES = "2024-03-14 08:00:00", "2024-03-14 08:00:05"


def follow(read, known=(), **settings):
    """Add the first options that each refusal gives. ``known`` fills in their blanks, in turn."""
    known, columns, seen = list(known), settings.pop("columns", {}), set()
    while True:
        try:
            result = read(columns=columns, **settings)
        except InputError as error:
            message = str(error)
        else:
            assert not known
            return result
        assert message not in seen
        seen.add(message)
        words = shlex.split(OPTIONS.search(message)[0])
        for flag, option in zip(words[::2], words[1::2], strict=True):
            name, value = re.sub("UNIT|TITLE|NUMBER", lambda _: known.pop(0), option).split("=")
            (columns if flag == "--column" else settings)[name] = value


def follow_trace(source, known=(), **settings):
    return follow(generate_online, known, arrivals=case(source) if isinstance(source, str) else source, **settings)


def run_line(message, pattern, **names):
    """The value of the line of Python that a message gives."""
    return eval(re.search(pattern, message)[1], {"pandas": pd, "numpy": np, **names})


def test_a_spreadsheets_dates():
    episode = follow_trace("serial-dates.csv")
    assert (times(episode), holds(episode)) == ([0, 60, 180, 360], [30, 45, 20, 60])


def test_durations_in_days_beside_them():
    episode = follow_trace({"time": [45123.5, 45123.75], "duration": [1 / 2880, 1 / 1440]}, ["days"])
    assert (times(episode), holds(episode)) == ([0, 21_600], pytest.approx([30, 60]))


@pytest.mark.parametrize(("columns", "known"), [({"time": 1}, ["us"]), ({}, ["1", "us"])])
def test_a_unit_for_a_numbered_column(columns, known):
    assert times(follow_trace("micros-no-header.csv", known, columns=columns)) == [0, 0, 0, 600.5, 5400]


def test_the_first_column_is_not_proposed_blindly():
    assert times(follow_trace("cabs-no-header.txt", ["4"])) == [0, 60, 125]


@pytest.mark.parametrize("title", ["", "t [raw]", "user's clock", "a;b|c"])
def test_advice_can_be_typed_whatever_the_title(title, tmp_path):
    (path := tmp_path / "trace.csv").write_text(f'"{title}",time,n\n0,,a\n0,,b\n5400000000,,c\n')
    message = refusal(replay, path, columns={"time": title or 1})
    stated = shlex.split(message[message.index("--column") :].partition(" with")[0])[1]
    assert times(replay(path, columns={"time": stated.removeprefix("time=").replace("UNIT", "us")})) == [0, 0, 5400]


@pytest.mark.parametrize("last", ["9223372036854775807", "9.22337E+18", "18446744073709551615"])
@pytest.mark.parametrize(("columns", "known"), [({"time": "time:us"}, []), ({}, ["us"])])
def test_a_time_after_the_end(last, columns, known, tmp_path, caplog):
    path = case("time-after-the-end.csv", tmp_path, "9223372036854775807", last)
    assert times(follow_trace(path, known, columns=dict(columns))) == [0, 2, 5, 9]
    assert "left out 1 row with a time decades from the rest, the first being row 5" in caplog.text


@pytest.mark.parametrize("never", ["1970-01-01 00:00:00", "9999-12-31 23:59:59"])
def test_other_placeholders_for_a_time(never):
    assert times(replay({"time": [never, *DATES]})) == [0, 5]


def test_durations_in_the_unit_of_the_times():
    table = {"time": [1_200_000_000_000, 1_200_002_000_000], "duration": [30_000_000, 45_000_000]}
    episode = follow_trace(table, ["us", "us"])
    assert (times(episode), holds(episode)) == ([0, 2], [30, 45])
    assert holds(follow_trace(table, ["us"], columns={"time": "time:us"})) == [30, 45]


@pytest.mark.parametrize("end", ["end_timestamp", "completion_time", "finished_at", "DeletionTime"])
def test_ends_are_not_proposed_as_arrivals(end, tmp_path):
    episode = follow_trace(case("end-and-duration.csv", tmp_path, "end_timestamp", end))
    assert (times(episode), holds(episode)) == ([0, 1, 2, 3], [0.5, 40, 1, 60])


@pytest.mark.parametrize("title", ["GenerationTime", "submit_time", "created_at", "tpep_pickup_datetime", "ts"])
def test_the_title_of_the_arrivals_is_filled_in(title):
    table = {"response_time": [9, 1], "tpep_dropoff_datetime": DATES[::-1], title: DATES}
    assert times(follow_trace(table)) == [0, 5]


@pytest.mark.parametrize("title", ["inter_arrival_time", "response_time", "arrival_rate"])
def test_other_quantities_are_not_proposed_as_arrivals(title):
    assert "--column time=TITLE" in refusal(replay, {title: [1, 2]})


def test_the_titles_of_a_plane_are_filled_in():
    servers = follow(generate, sites={"site_x": [0, 80], "site_y": [0, 60]}).servers
    assert servers[["x_m", "y_m"]].tolist() == [(0, 0), (80, 60)]


def test_a_device_beside_another_user():
    table = {"time": [0, 1, 2], "device": ["phone"] * 3, "user_id": ["a", "b", "a"]}
    assert follow_trace(table).arrivals["device"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("columns", [{}, {"time": 1}])
def test_counts_for_each_minute(columns):
    path = case("counts-per-minute.csv")
    message = refusal(replay, path, columns=columns)
    assert "counts for each period, but a trace has a row for each arrival" in message
    arrivals = times(replay(run_line(message, r"give (.*) of its", table=pd.read_csv(path))))
    assert (len(arrivals), arrivals[:8]) == (52, [0] * 7 + [60])


def test_counts_under_times_of_day():
    table = {"cell": ["a"], **{f"00:0{minute}": [minute % 2 + 1] for minute in range(4)}}
    counted = run_line(refusal(replay, table), r"give (.*) of its", table=pd.DataFrame(table))
    assert times(replay(counted)) == [0, 60, 60, 120, 180, 180]


def test_a_column_of_counts():
    table = {"time": [0, 60, 120], "Invocations": [2, 0, 1]}
    assert times(replay(run_line(refusal(replay, table), r"give (.*) of its", table=pd.DataFrame(table)))) == [
        0,
        0,
        120,
    ]
    assert times(follow_trace(table)) == [0, 60, 120]


def test_many_rows_with_no_time(caplog):
    episode = follow_trace("many-without-time.csv", columns={"time": "creation_time", "end": "deletion_time"})
    assert holds(episode) == [300, 600, 300, 120, 300, 600, 120, 300]
    assert "left out 6 rows with no time" in caplog.text


def test_many_odd_rows_of_other_files():
    assert follow(generate, sites={"lat": [49.5, 0, 0], "lon": [8.25, 0, 0]}).num_servers == 1
    assert follow(generate, topology={"source": ["a", "c", "d"], "target": ["b", "", ""]}).num_servers == 2
    assert "drop_odd_rows" not in refusal(replay, {"time": [0, 1], "duration": [-1, -1]})


def test_a_column_that_holds_something_else():
    assert times(follow_trace({"time": [0, 5], "duration": ["short", "long"], "deadline": ["hard", "soft"]})) == [0, 5]


@pytest.mark.parametrize(("users", "cells", "least"), [(45, 4, 12), (33, 4, 9), (25, 3, 9)])
def test_the_least_users_per_cell_that_works(users, cells, least):
    table = {"time": range(users), "user": [f"u{k}" for k in range(users)]}
    assert f"users_per_cell={least}," in refusal(replay, table, cells=cells, users_per_cell=least - 1)
    assert follow_trace(table, cells=cells).arrivals["device"].tolist() == list(range(users))


def test_that_setting_is_not_proposed_beside_a_file_of_users():
    table = {"time": [0, 1, 2], "user": ["a", "b", "c"]}
    assert times(follow_trace(table, users={"x": [10, 300], "y": [0, 0]})) == [0, 1, 2]


def test_json_lines():
    path, columns = case("requests.jsonl"), {"time": "timestamp:ms"}
    frame = run_line(refusal(replay, path, columns=columns), r"JSON Lines, which (.*) makes a DataFrame", path=path)
    assert times(replay(frame, columns=columns)) == [0, 1.5, 4]


@pytest.mark.parametrize("orient", ["records", "columns"])
def test_a_table_in_json(orient, tmp_path):
    pd.DataFrame({"from": ["a"], "to": ["b"], "delay_ms": [4]}).to_json(path := tmp_path / "edges.json", orient=orient)
    frame = run_line(refusal(generate, topology=path), r"which (.*) makes a DataFrame", path=path)
    assert generate(topology=frame).links["delay_s"].tolist() == [0.004] * 2


def test_edges_with_other_keys():
    path = case("node-ids.json")
    assert "have no source; their keys are EdgeType, SrcNodeID, DstNodeID" in refusal(generate, topology=path)
    assert follow(generate, topology=path).links[["source", "target"]].tolist() == [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.mark.parametrize(
    ("key", "ids", "ends"),
    [("NodeId", [2, 1, 0], ("from", "to")), ("ID", [7, 8, 9], ("src", "dst")), ("name", "abc", ("Source", "Target"))],
)
def test_edges_name_their_nodes_by_id_and_not_by_place(key, ids, ends, tmp_path):
    graph = {"nodes": [{key: each} for each in ids], "links": [dict(zip(ends, ids[:2], strict=True))]}
    (path := tmp_path / "graph.json").write_text(json.dumps(graph))
    assert generate(topology=path).links[["source", "target"]].tolist() == [(0, 1), (1, 0)]
