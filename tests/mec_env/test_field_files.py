"""Small files in the shapes of the field's public ones, each with its right value, and advice that works."""

import json
import re
import shlex
from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest

import baselines
from mec_env import InputError, Scenario, generate, generate_online
from tests.support import case


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


def replay(source, **settings):
    return generate_online(arrivals=case(source) if isinstance(source, str) else source, **settings)


def times(episode):
    return episode.arrivals["time_s"].tolist()


def holds(episode):
    return episode.arrivals["hold_s"].tolist()


def span(table):
    return [np.ptp(table["x_m"]), np.ptp(table["y_m"])]


def refusal(read, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        read(*arguments, **settings)
    return str(caught.value)


def advised(message):
    """The first ``--column`` option that a message gives for each meaning, as the setting."""
    options = (shlex.split(each)[0] for each in re.findall(r"--column ('[^']*'|[^\s,;]+)", message))
    return dict(reversed([each.split("=", 1) for each in options]))


def nearest_stations(instance):
    users, servers = instance.users, instance.servers
    return np.hypot(users["x_m"][:, None] - servers["x_m"], users["y_m"][:, None] - servers["y_m"]).argmin(1)


@pytest.mark.parametrize("seed", range(3))
def test_users_of_dense_sites_stand_in_their_own_cells(seed, caplog):
    instance = generate(sites=case("dense-sites.csv"), seed=seed)
    assert np.array_equal(nearest_stations(instance), instance.users["server"])
    assert baselines.solve(instance, "market").report.acceptance > 0.99
    assert "uplink alone" not in caplog.text


def test_users_of_dense_sites_keep_their_uplinks_as_they_move():
    episode = generate_online(sites=case("dense-sites.csv"))
    assert np.mean(episode.requests["data_bits"] / episode.users["rate_bps"] < 0.8) > 0.9


def test_stated_distances_are_kept_to_and_dead_uplinks_get_a_warning(caplog):
    near = generate(sites=case("dense-sites.csv"), user_distance_m=[5, 30])
    assert baselines.solve(near, "market").report.rejected == 0
    far = generate(sites=case("dense-sites.csv"), user_distance_m=[100, 800], eta=1.5)
    home = far.servers[far.users["server"]]
    assert np.hypot(far.users["x_m"] - home["x_m"], far.users["y_m"] - home["y_m"]).min() > 99.9
    assert "their uplink alone misses the deadline" in caplog.text


def test_sites_with_room_for_the_usual_distances_draw_what_the_lattice_does(file):
    sites = file("x,y\n0,0\n1600,0\n1600,1600\n0,1600\n")
    assert np.array_equal(generate(sites=sites).users, generate().users)


def test_a_scenario_that_an_earlier_release_stored_keeps_its_distances():
    stored = Scenario(sites=case("dense-sites.csv")).model_dump(mode="json")
    assert Scenario.parse(stored).users_in_own_cell
    del stored["users_in_own_cell"]
    assert not Scenario.parse(stored).users_in_own_cell


def test_the_path_loss_stops_at_the_distance_for_which_it_is_stated():
    rates = [generate(radio="noise", cells=1, user_distance_m=each).users["rate_bps"] for each in (1, 20, 34.9, 70)]
    ratio_db = 10 - 128.1 - 38 * np.log10(0.035) + 169 - 10 * np.log10(300e3)
    assert np.concatenate(rates[:3]) == pytest.approx(300e3 * np.log2(1 + 10 ** (ratio_db / 10)), abs=1)
    assert rates[3].max() < rates[0].min()
    near, nearer = (generate("fading", user_distance_m=each).users["rate_bps"] for each in (20, 2))
    assert np.array_equal(near, nearer)


def test_microseconds_since_a_trace_began_are_asked_about():
    columns = advised(refusal(replay, "micros-since-start.csv"))
    assert columns == {"time": "time:UNIT"}
    assert holds(replay("micros-since-start.csv", columns={"time": "time:us"})) == [30] * 6


@pytest.mark.parametrize(
    "text",
    [
        "time\n1200000000000\n1200002000000\n1200004000000\n",
        "time,end\n700000000,730000000\n702000000,732000000\n",  # as large as seconds since 1970
        "time,duration\n1700000000000,30000\n1700000002000,30000\n",  # is the duration in ms too?
    ],
)
def test_other_times_that_a_guess_would_make_absurd(text, file):
    assert "has no unit" in refusal(replay, file(text))


def test_milliseconds_since_1970_still_need_no_unit(file, caplog):
    episode = replay(file("time,end\n1700000000000,1700000030000\n1700000002000,1700000032000\n"))
    assert (times(episode), holds(episode)) == ([0, 2], [30, 30])
    assert "its times span 2 s, from 2023-11-14 22:13:20 UTC; its holds are 30 to 30 s" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        case("gmt-offset.csv").read_text().splitlines()[1:],
        ["2024-03-31 01:59:00 UTC+1", "2024-03-31 03:01:00 UTC+2"],
        ["Sun Mar 31 2024 01:59:00 GMT+0100 (Central European Time)", "Sun Mar 31 2024 03:01:00 GMT+0200 (CEST)"],
        ["Sun Mar 31 01:59:00 GMT-5 2024", "Sun Mar 31 03:01:00 GMT-4 2024"],
    ],
)
def test_an_offset_from_gmt_has_its_usual_sign(rows, file):
    assert times(replay(file("\n".join(["time", *rows])))) == [0, 120]


def test_an_offset_after_another_name_is_refused(file):
    assert "can mean two offsets" in refusal(replay, file("time\nMar 31 2024 01:59:00 EST+5\n"))


def test_latitude_and_longitude_in_one_cell(caplog):
    servers = replay("slash-location.csv").servers
    assert (len(servers), span(servers)) == (3, pytest.approx([2196, 2346], abs=2))
    assert "span 2,196 m east by 2,346 m north" in caplog.text


@pytest.mark.parametrize("form", ['"{}, {}"', "{} {}", '"({}, {})"', "{}|{}"])
def test_two_numbers_in_a_cell_are_asked_about_unless_their_order_is_certain(form, file):
    def sites(title, *points):
        return file("\n".join([f"name,{title}", *(f"s,{form.format(*point)}" for point in points)]))

    either = sites("location", (49.5, 8.25), (49.51, 8.25))
    columns = advised(refusal(generate, sites=either))
    assert span(generate(sites=either, columns=columns).servers) == pytest.approx([0, 1112], abs=1)
    for certain in (("lng_lat", (8.25, 49.5), (8.25, 49.51)), ("location", (121.4, 31.2), (121.4, 31.21))):
        assert span(generate(sites=sites(*certain)).servers) == pytest.approx([0, 1112], abs=1)


def test_points_with_latitude_first(caplog, file):
    replay("wkt-lat-first.csv")
    told = replay("wkt-lat-first.csv", columns=advised(caplog.text))
    assert span(told.servers) == pytest.approx([8280, 1112], abs=10)
    assert "cannot tell" in refusal(generate, sites=file("wkt\nPOINT(31.22 121.46)\nPOINT(31.23 121.47)\n"))


def test_a_vehicles_id_is_its_device():
    assert len(set(replay("veh-id.csv", sites=case("two-masts.csv")).arrivals["device"])) == 2


def test_another_id_gets_a_hint_that_works(caplog, tmp_path):
    trace = case("veh-id.csv", tmp_path, "veh_id", "bus_id")
    replay(trace, sites=case("two-masts.csv"))
    told = replay(trace, sites=case("two-masts.csv"), columns=advised(caplog.text))
    assert len(set(told.arrivals["device"])) == 2


@pytest.mark.parametrize(
    ("name", "left", "note"),
    [
        ("zero-duration.csv", [0, 5, 9], "1 row with no duration, the first being row 3"),
        ("zero-bytes.csv", [0, 5, 9], "1 row with no data, the first being row 3"),
        ("unfinished-task.csv", [0, 20, 30], "1 row with a negative duration, the first being row 3"),
        ("no-start.csv", [0, 10, 20], "1 row with no time, the first being row 2"),
    ],
)
def test_a_few_odd_rows_are_left_out_and_counted(name, left, note, caplog, tmp_path):
    assert times(replay(case(name, tmp_path, "\n", "\n"))) == left
    assert f"left out {note}" in caplog.text


def test_odd_rows_are_counted_by_cause_and_many_refuse_the_file(file, caplog):
    def trace(odd):
        rows = [f"{k},5,u{k % 3}" for k in range(400)] + ["400,0,u0", "401,NULL,u0", "402,-3,u0", "403,5,"] * odd
        return file("\n".join(["time,duration,user", *rows]))

    assert len(times(replay(trace(4)))) == 400
    assert caplog.text.count("left out 4 rows") == 4
    assert "too many of its 440 rows cannot be used" in refusal(replay, trace(10))


def test_an_end_counts_from_its_start():
    episode = replay("time-beside-start.csv")
    assert (times(episode), holds(episode)) == ([0, 5, 9], [300] * 3)


def test_an_end_and_a_duration_give_the_start():
    episode = replay("end-and-duration.csv", columns={"end": "end_timestamp"})
    assert (times(episode), holds(episode)) == ([0, 1, 2, 3], [0.5, 40, 1, 60])


def test_durations_as_a_clock_shows_them(file, tmp_path):
    assert holds(replay("durations.xlsx")) == [300, 30]
    assert holds(replay(file("time,duration\n0,0:05:00\n1,1 days 00:00:30\n"))) == [300, 86430]
    book = openpyxl.Workbook()
    for row in (["time", "duration"], [0, time(0, 5)], [1, timedelta(hours=25)]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert holds(replay(tmp_path / "book.xlsx")) == [300, 90000]


def test_columns_by_number():
    assert "name its columns by number" in refusal(replay, "cabs-no-header.txt")
    episode = replay("cabs-no-header.txt", columns={"latitude": 1, "longitude": 2, "time": "4:s"})
    assert (times(episode), span(episode.servers)) == ([0, 60, 125], pytest.approx([361, 334], abs=1))


@pytest.mark.parametrize("top", ["", "north,east\n", "My sites\n\nWGS84 north,WGS84 east\n"])
def test_a_number_names_a_column_with_or_without_a_header(top, file):
    sites = file(f"{top}49.5,8.25\n49.51,8.25\n")
    assert span(generate(sites=sites, columns={"latitude": 1, "longitude": 2}).servers) == pytest.approx(
        [0, 1112], abs=1
    )


def test_a_title_that_is_a_number_comes_before_a_columns_number(file):
    sites = file("0,1,2\n7,49.5,8.25\n8,49.51,8.25\n")
    assert span(generate(sites=sites, columns={"latitude": 1, "longitude": 2}).servers) == pytest.approx(
        [0, 1112], abs=1
    )
    assert "its titles are the numbers" in refusal(generate, sites=sites, columns={"latitude": 2, "longitude": 3})


def test_an_edge_from_0_to_1_is_no_header(file):
    assert len(generate(topology=file("0,1\n1,2\n"), columns={"source": 1, "target": 2}).links) == 4


def test_the_advice_for_a_file_with_no_header_works(file):
    sites = file("49.5,8.25\n49.51,8.25\n")
    assert generate(sites=sites, columns=advised(refusal(generate, sites=sites))).num_servers == 2


@pytest.mark.parametrize("name", ["no-properties.geojson", "xy-properties.geojson"])
def test_a_geometry_gives_the_position(name):
    assert span(generate(sites=case(name)).servers) == pytest.approx([0, 1112], abs=1)


def test_formulas_with_no_stored_values_are_refused_where_they_are_used():
    assert "its formulas have no stored values" in refusal(generate, sites=case("formulas.xlsx"))
    assert generate(sites=case("formulas.xlsx"), columns={"capacity": "none"}).num_servers == 2


def test_a_hidden_sheet_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for sheet, east in ((book.active, 100), (book.create_sheet(), 900)):
        for row in (["x", "y"], [0, 0], [east, 0]):
            sheet.append(row)
    book.worksheets[0].sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "book.xlsx")
    assert span(generate(sites=tmp_path / "book.xlsx").servers) == [900, 0]


def test_feet():
    servers = generate(sites=case("feet.csv"), columns={"x": "X:ft", "y": "Y:ft"}).servers
    assert span(servers) == pytest.approx([3281 * 0.3048, 0], abs=0.01)


def test_sites_on_one_mast_get_a_note_and_can_be_merged(caplog, file):
    assert generate(sites=case("shared-mast.csv"), eta=1.25).num_servers == 6
    assert "its 6 sites stand at 2 places" in caplog.text
    name, value = re.search(r"--set (\w+)=(\d+)", caplog.text).groups()
    assert generate(sites=case("shared-mast.csv"), **{name: value}).server_names == ("11", "21")
    near = file("x,y,capacity_ghz\n0,0,1\n900,0,2\n10,0,4\n")
    assert generate(sites=near, merge_sites_m=20).servers["capacity_hz"].tolist() == [5e9, 2e9]


@pytest.mark.parametrize(("name", "metres"), [("wgs84-titles.csv", [1661, 1001]), ("x-coord.csv", [900, 400])])
def test_titles_with_a_word_that_is_no_unit(name, metres):
    assert span(generate(sites=case(name)).servers) == pytest.approx(metres, abs=1)


def test_the_real_titles_are_shown(file):
    assert "the titles seem to be Owner, N, E." in refusal(generate, sites=file(",Owner,N,E\n0,A,49.5,8.25\n"))


def test_a_default_for_all_holds_for_edges():
    assert generate(topology=case("key-for-all.graphml")).links["delay_s"].tolist() == [0.007] * 2


def test_the_first_edge_is_not_taken_for_a_header():
    columns = advised(refusal(generate, topology=case("headerless-edges.csv")))
    instance = generate(topology=case("headerless-edges.csv"), columns={**columns, "delay": "3:ms"})
    assert instance.server_names == ("nodeA", "nodeB", "nodeC", "nodeD")
    assert sorted(instance.links["delay_s"]) == [0.003, 0.003, 0.005, 0.005, 0.008, 0.008]


@pytest.mark.parametrize("text", [case("matrix.csv").read_text(), "0 1 1\n1 0 0\n1 0 0\n"])
def test_a_matrix_is_called_one(text, file):
    assert "this is a matrix; expected a table with a row for each edge" in refusal(generate, topology=file(text))


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        (['"20,000"', '"1,200,500"', "800"], [20_000, 1_200_500, 800]),
        (["20\u00a0000", "1 200 500", "1'200"], [20_000, 1_200_500, 1200]),
        (["\uff12\uff10", '"1,200.5"', "7"], [20, 1200.5, 7]),
    ],
)
def test_numbers_as_a_spreadsheet_or_a_keyboard_writes_them(cells, sizes, file):
    trace = file("\n".join(["time,data_bits", *(f"{k},{cell}" for k, cell in enumerate(cells))]))
    assert replay(trace).requests["data_bits"].tolist() == sizes


def test_a_point_that_may_mark_thousands_is_asked_about(file):
    trace = file("time,data_bits\n0,20.000\n1,12.500\n")
    assert replay(trace, columns=advised(refusal(replay, trace))).requests["data_bits"].tolist() == [20, 12.5]


def test_a_spreadsheets_days_are_asked_about_if_seconds_are_absurd(file):
    trace = file("time,end\n45365.25,45365.250347222\n45365.5,45365.500694444\n")
    assert holds(replay(trace, columns=advised(refusal(replay, trace)))) == [30, 60]


def test_a_trailing_minus_and_a_markdown_fence(file):
    assert span(generate(sites=file("```csv\nx,y\n100-,0\n400,0\n```\n")).servers) == [500, 0]


def test_the_table_may_be_on_a_later_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Exported on Monday"])
    sheet = book.create_sheet()
    for row in (["x", "y"], [0, 0], [900, 0]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert generate(sites=tmp_path / "book.xlsx").num_servers == 2


def test_a_scenario_as_it_is_pasted_or_typed(file):
    pasted = file("```yaml\ncells:\u00a03\ntopology: \uff52\uff49\uff4e\uff47\nclouds:\n\t- name: a\n```\n", "s.yaml")
    assert generate(pasted) == generate(cells=3, topology="ring", clouds=[{"name": "a"}])


@pytest.mark.parametrize("text", ['// mine\n{"cells": 3}', '{"cells": 3,}', '{"chain_length":\n[2, 3,]}'])
def test_bad_json_gets_the_parsers_own_place_and_words_and_a_hint(text, file):
    with pytest.raises(json.JSONDecodeError) as caught:
        json.loads(text)
    error, message = caught.value, refusal(generate, file(text, "s.json"))  # both differ between versions of Python
    assert f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}" in message
    assert "no comments, and no comma before a closing bracket" in message
