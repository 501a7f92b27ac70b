"""Topologies as other tools write them."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import topohub

from mec_env import InputError, generate, limits
from tests.support import case

DEGREE_S = 6_371_000 * np.pi / 180 / 2e8


def delays(path, **settings):
    links = generate(topology=path, users_per_cell=1, **settings).links
    return {(a, b): pytest.approx(delay, rel=1e-5) for a, b, delay in links.tolist()}


@pytest.mark.parametrize("spelling", ["5e-05", "5E-5", "5.0e-05", "0.00005", '"50 us"'])
def test_exponents_in_gml(spelling, tmp_path):
    instance = generate(topology=case("exponent.gml", tmp_path, "5e-05", spelling, "id 1", 'id 1 label "2e5"'))
    assert instance.links["delay_s"].tolist() == [5e-5] * 2
    assert (instance.servers["capacity_hz"][0], instance.server_names[1]) == (4e9, "2e5")


def test_a_keys_default(tmp_path):
    assert delays(case("default.graphml")) == {(0, 1): 0.04, (1, 0): 0.04}
    own = case("default.graphml", tmp_path, 'target="b"/>', 'target="b"><data key="d">7</data></edge>')
    assert delays(own)[0, 1] == 0.007


def test_nested_graphs(tmp_path):
    assert generate(topology=case("nested.graphml")).server_names == ("a", "x", "y")
    assert delays(case("nested.graphml")).keys() == {(0, 1), (1, 0), (1, 2), (2, 1)}
    linked = case("nested.graphml", tmp_path, 'source="a" target="x"', 'source="a" target="campus"')
    assert generate(topology=linked).server_names == ("a", "campus", "x", "y")


@pytest.mark.parametrize("title", ["LinkDelay", "propagation delay", "Latency"])
def test_a_delay_with_no_unit_asks_for_it(title, tmp_path):
    path = case("linkdelay.graphml", tmp_path, "LinkDelay", title)
    with pytest.raises(InputError, match=f"has no unit; say --column '?delay={title}:ms"):
        delays(path)
    assert delays(path, columns={"delay": f"{title}:ms"})[0, 1] == 0.07
    assert delays(path, columns={"topology.delay": ":us"})[0, 1] == 7e-5
    assert delays(path, columns={"delay": "none"})[0, 1] == DEGREE_S


def test_an_attribute_that_may_be_a_delay_is_pointed_out(tmp_path, caplog):
    path = case("linkdelay.graphml", tmp_path, "LinkDelay", "mean_rtt")
    assert delays(path)[0, 1] == DEGREE_S
    (note,) = caplog.messages
    assert "used Latitude, Longitude; ignored mean_rtt" in note
    assert "if mean_rtt is the delay, say --column delay=mean_rtt" in note
    assert delays(path, columns={"length": "mean_rtt:km"})[0, 1] == 70e3 / 2e8


def test_degrees_called_x_and_y():
    with pytest.raises(InputError, match="--column longitude=x --column latitude=y"):
        delays(case("xy-degrees.gml"))
    found = generate(topology=case("xy-degrees.gml"), columns={"longitude": "x", "latitude": "y"}).links["delay_s"]
    assert found[[0, 2]] == pytest.approx([1.6e-3, 1.5e-3], abs=5e-5)
    assert delays(case("xy-degrees.gml"), columns={"x": "x:km"})[0, 1] == round(1e3 * np.hypot(3.5, 1.75) / 2e8, 9)


@pytest.mark.parametrize("source", [case("pixels.gml"), case("yed.graphml"), "topohub:sndlib/france"])
def test_pixels_are_only_for_drawing(source, caplog):
    instance = generate(topology=source, link_delay_s=0.013)
    assert set(instance.links["delay_s"]) == {0.013}
    assert "only for drawing" in caplog.text
    assert "delays from link_delay_s" in caplog.text
    assert ("1 links are one-way" in caplog.text) == ("yed" in str(source))
    on_lattice = generate(cells=instance.num_servers, topology="none")
    assert instance.users["rate_bps"].tolist() == on_lattice.users["rate_bps"].tolist()


def test_a_drawing_keeps_its_shape():
    a, b = generate(topology=case("pixels.gml")).servers
    assert (b["x_m"] - a["x_m"], b["y_m"] - a["y_m"]) == pytest.approx((0.6 * 1600, 0.8 * 1600))


def test_topohub_names_give_plausible_networks():
    """Every name of the kinds that differ, and a sample of the many that are alike."""
    folder = Path(topohub.__file__).parent / "data"
    names = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    for name in {*names[::40], "backbone/world", *(name for name in names if name.startswith("sndlib"))}:
        settings = {"topology": f"topohub:{name}", "users_per_cell": 1, "requests_per_user": 1}
        if len(topohub.get(name)["nodes"]) > limits.SERVERS:
            with pytest.raises(InputError, match="over the limit"):
                generate(**settings)
        else:
            delay_s = generate(**settings).links["delay_s"]
            assert 1e-5 <= delay_s.min() <= delay_s.max() < 0.1
    assert generate(topology="topohub:Abilene") == generate(topology="topohub:topozoo/Abilene")


@pytest.mark.parametrize(
    "changes",
    [(), ("source,target,delay_ms", "From,To,Latency (ms)"), (",", ";", "4", "4,0"), (",", "\t", "source", "src")],
)
def test_edges_as_a_table(changes, tmp_path):
    assert delays(case("edges.csv", tmp_path, *changes)) == {(0, 1): 0.004, (1, 0): 0.004, (1, 2): 0.006, (2, 1): 0.006}


def test_a_table_with_both_ways_keeps_each(tmp_path):
    assert delays(case("edges.csv", tmp_path, "B,C", "B,A")) == {(0, 1): 0.004, (1, 0): 0.006}


@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_under_any_name(name, tmp_path):
    (tmp_path / "network.dat").write_bytes(gzip.compress(case(name).read_bytes()))
    assert delays(case(name)) == {(0, 1): DEGREE_S, (1, 0): DEGREE_S}
    assert generate(topology=tmp_path / "network.dat") == generate(topology=case(name))


def test_sndlib_in_pixels(tmp_path):
    assert delays(case("sndlib.xml", tmp_path, "geographical", "pixel"))[0, 1] == 0.01
    assert delays(case("sndlib.txt", tmp_path, "8.00", "308.00"))[0, 1] == 0.01


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("yafs.json", "YAFS"),
        ("edgesimpy.json", "EdgeSimPy"),
        ("fcd.xml", "SUMO"),
        ("sites.geojson", "GeoJSON"),
    ],
)
def test_a_refusal_says_what_the_file_is(name, kind):
    with pytest.raises(InputError, match=f"{name}: this is .*{kind}.*; expected GraphML, GML"):
        generate(topology=case(name))
