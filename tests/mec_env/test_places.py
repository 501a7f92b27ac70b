"""Sites and users from CSV."""

import networkx as nx
import numpy as np
import pytest

from mec_env import InputError, generate

SITES = "name,latitude,longitude\nCafé,60.0,10.5\nNorth,60.01,10.5\nEast,60.0,10.52\n"
METRES_PER_DEGREE = 6_371_000 * np.pi / 180


@pytest.fixture
def made(tmp_path):
    def make(sites, users=None, **settings):
        for name, text in (("sites", sites), ("users", users)):
            if text is not None:
                settings[name] = tmp_path / f"{name}.csv"
                settings[name].write_bytes(text if isinstance(text, bytes) else text.encode())
        return generate(**settings)

    return make


def apart(a, b):
    return np.hypot(a["x_m"] - b["x_m"], a["y_m"] - b["y_m"])


def test_degrees_become_metres_and_users_join_the_nearest_site(made):
    # The second user is nearer to North in degrees, but a degree of longitude is half as long here.
    instance = made(SITES, "lon,lat\n10.5,60.001\n10.514,60.0075\n10.5,60.009\n10.5,60.0\n10.512,60.005\n")
    servers, users = instance.servers, instance.users
    assert (apart(servers[0], servers[1]), apart(servers[0], servers[2])) == pytest.approx(
        [0.01 * METRES_PER_DEGREE] * 2, rel=1e-4
    )
    assert users["server"].tolist() == [0, 1, 1, 0, 2]
    assert apart(users[0], servers[0]) == pytest.approx(0.001 * METRES_PER_DEGREE, abs=0.02)
    assert instance.server_names == ("Café", "North", "East")
    # Users 2 and 3 are second in their cells, so they alone share that pilot.
    sir = (apart(users[3], servers[1]) / apart(users[2], servers[1])) ** 7.6
    assert users["rate_bps"][2] == pytest.approx(3e5 * np.log2(1 + sir), abs=1)


def test_coincident_sites_and_a_user_on_a_mast_have_finite_rates(made):
    for users in (None, "x,y\n0,0\n0,0\n5,0\n"):
        rates = made("x,y\n0,0\n0,0\n5,0\n", users).users["rate_bps"]
        assert np.all((rates >= 1) & (rates <= 3e5 * np.log2(1 + 1e10) + 1))


def test_nearby_sites_are_linked_and_clusters_joined(made):
    instance = made("x_km,y_km\n" + "".join(f"{x},{y}\n" for x in (0, 1, 50, 51) for y in (0, 1)))
    graph = nx.Graph(instance.links[["source", "target"]].tolist())
    assert (instance.servers["x_m"].max(), graph.number_of_edges(), nx.is_connected(graph)) == (51_000, 6 + 6 + 1, True)


def test_region_and_sample(made):
    users = "lat,lon\n" + "".join(f"60.00{k},10.501\n" for k in range(9)) + "60.0,10.52\n"
    instance = made(SITES, users, region="60.02,10.4,59.9,10.51")
    assert (instance.server_names, instance.num_users) == (("Café", "North"), 9)
    sampled = made(SITES, users, sample_sites=2, sample_users=4)
    assert (sampled.num_servers, sampled.num_users) == (2, 4)
    assert (
        sampled
        == made(SITES, users, sample_sites=2, sample_users=4)
        != made(SITES, users, sample_sites=2, sample_users=4, sample_seed=1)
    )
    with pytest.raises(InputError, match="none of the sites is inside the region"):
        made(SITES, region=(10, 60, 11, 61))


def test_opencellid_has_no_header_and_longitude_first(made):
    rows = [
        f"LTE,1,2,3,{k},-1,{lon},{lat},9,9,1,5,5,0"
        for k, (lat, lon) in enumerate([(60.0, 10.5), (60.01, 10.5), (60.0, 10.52)])
    ]
    assert made("\n".join(rows)).servers.tolist() == made(SITES).servers.tolist()
    assert made("\n".join(["6G" + rows[0][3:], *rows[1:]])).num_servers == 3


@pytest.mark.parametrize(
    "text",
    [
        SITES.replace(",", ";").replace(".", ","),
        SITES.replace(",", "\t"),
        "sep=;\n" + SITES.replace(",", ";"),
        SITES.replace("name,latitude,longitude", " NAME , Latitude (deg),LNG"),
        "Sites, latitude and longitude\n\n,,\n" + SITES.replace("\n", "\n\n,,\n"),
        SITES.replace("60.01,10.5", '"60,01° N",10.5 E'),
        SITES + "Total,180.01,31.52\n",
        SITES + "name,latitude,longitude\n",
    ],
)
def test_tables_as_people_save_them(made, text):
    assert made(text) == made(SITES)


def test_what_is_left_out_or_guessed_is_said(made, caplog, monkeypatch):
    assert made(SITES + "Planned,,\n").num_servers == 3
    assert "left out 1 row with no coordinates, the first being row 5" in caplog.text
    cyrillic = SITES.replace("Café", "Юг").encode("cp1251")
    made(cyrillic)
    assert "read as Windows-1252" in caplog.text
    monkeypatch.setenv("JCORA_ENCODING", "cp1251")
    assert made(cyrillic + b"\n").server_names[0] == "Юг"


@pytest.mark.parametrize(
    ("sites", "users", "words"),
    [
        (
            "lat,lon\n144.9,-37.8\n",
            None,
            "sites.csv: row 2, column 'lat': latitude 144.9 is out of range; are .* swapped",
        ),
        (
            SITES,
            "lat,lon\n10.5,60.0\n",
            "users.csv: row 2 is .* km from the nearest station; are the coordinates swapped",
        ),
        (SITES, "x,y\n1,2\n", "users.csv: these users have x and y"),
        ("x (yd),y (yd)\n1,2\n", None, "column 'x .yd.': unknown unit 'yd'"),
        ("lat,lon,latitude\n1,2,3\n", None, "are both latitude"),
        ("60.0,10.5\n60.1,10.5\n", None, "found no header"),
        ("lat,lon\n60,0,10,5\n", None, "row 2: 4 cells under 2 columns"),
        ("lat,lon\n60,10\n\n61,\n", None, "with only one coordinate, the first being row 4"),
        ("lat,lon\n60,10\n0,0\n", None, "at 0, 0, which is a placeholder and not a place, the first being row 3"),
        ("x;y\n1,234;5\n", None, "row 2, column 'x': '1,234' is ambiguous"),
        ("x;y\n1.234;5,5\n", None, "'1.234' is ambiguous beside decimal commas"),
        ("x,y,capacity\n1,2,3.6\n", None, "give its unit"),
        ('x,y\n1,"2\n3,4\n', None, "row 2: not valid CSV"),
    ],
)
def test_ambiguous_tables_name_the_file_row_and_cause(made, sites, users, words):
    with pytest.raises(InputError, match=words):
        made(sites, users)


def test_a_capacity_column(made):
    assert made("x;y;Capacity (MHz)\n0;0;2500,5\n9;0;\n").servers["capacity_hz"].tolist() == [2.5005e9, 3.6e9]
