"""Backhauls from graph files."""

import json

import networkx as nx
import numpy as np
import pytest

from mec_env import InputError, generate

NODES = [("Twin", 0.0, 10.0), ("Twin", 1.0, 10.0), ("Lost", None, None), ("Island", 5.0, 5.0)]
EDGES = [(0, 1), (0, 1), (1, 1), (1, 2)]


def quirky():
    graph = nx.MultiGraph()
    for k, (label, latitude, longitude) in enumerate(NODES):
        graph.add_node(k, label=label, **({} if latitude is None else {"Latitude": latitude, "Longitude": longitude}))
    graph.add_edges_from(EDGES)
    return graph


def gml():
    """As the Topology Zoo writes it: parallel edges, but no "multigraph"."""
    nodes = [
        f'node [ id {k} label "{label}"' + ("" if a is None else f" Latitude {a} Longitude {b}") + " ]"
        for k, (label, a, b) in enumerate(NODES)
    ]
    return "\n".join(["graph [", *nodes, *(f"edge [ source {a} target {b} ]" for a, b in EDGES), "]"])


FILES = {
    "g.gml": gml(),
    "g.graphml": "\n".join(nx.generate_graphml(quirky())),
    "g.json": json.dumps(nx.node_link_data(quirky(), edges="links")),
    "edges.json": json.dumps(nx.node_link_data(quirky(), edges="edges")),
}


@pytest.mark.parametrize("name", FILES)
def test_quirks_load_with_one_line_of_assumptions(name, tmp_path, caplog):
    (tmp_path / name).write_text(FILES[name])
    instance = generate(topology=tmp_path / name, link_delay_s="20 ms")
    one_degree = pytest.approx(6_371_000 * np.pi / 180 / 2e8, abs=1e-9)
    assert instance.links.tolist() == [(0, 1, one_degree), (1, 0, one_degree), (1, 2, 0.02), (2, 1, 0.02)]
    assert instance.server_names == ("Twin (0)", "Twin (1)", "Lost", "Island")
    (line,) = caplog.messages
    for words in (
        "1 parallel edges",
        "1 self-loops",
        "2 duplicate labels",
        "1 nodes have no coordinates",
        "2 separate components",
    ):
        assert words in line


def test_topohub_by_name():
    import topohub

    instance = generate(topology="topohub:sndlib/polska")
    data = topohub.get("sndlib/polska")
    edge = data.get("edges", data.get("links"))[0]
    delays = {(a, b): delay for a, b, delay in instance.links.tolist()}
    assert delays[edge["source"], edge["target"]] == pytest.approx(edge["dist"] * 1e3 / 2e8, rel=0.01)
    with pytest.raises(InputError, match="did you mean 'sndlib/polska'"):
        generate(topology="topohub:sndlib/polsk")


def test_a_graph_joins_sites_by_name(tmp_path):
    (tmp_path / "sites.csv").write_text("name,x,y\na,0,0\nb,900,0\nc,0,900\n")
    assert generate(sites=tmp_path / "sites.csv", topology=nx.DiGraph([("c", "a")])).links.tolist() == [(2, 0, 0.01)]
    with pytest.raises(InputError, match="neither by name nor in number"):
        generate(sites=tmp_path / "sites.csv", topology=nx.path_graph(7))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("g.gml", "graph [ node [ id 0 ] edge [ source 0 target 7 ] ]", "undefined target 7"),
        ("g.gml", "graph [ node [ id 0 Latitude 120.0 Longitude 5.0 ] ]", "node 0: latitude 120 is out of range"),
        ("g.gml", "graph [ node [ id 0 Latitude 12.0 ] ]", "only one of latitude and longitude"),
        ("g.gml", "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 delay 5 ] ]", "delay 5 has no unit"),
        ("g.gml", "graph [ ]", "no nodes"),
        ("g.graphml", FILES["g.graphml"].replace('target="2"', 'target="9"'), "unknown node '9'"),
        ("g.graphml", FILES["g.graphml"].replace('node id="3"', 'node id="2"'), "'2' is given twice"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "entities are not allowed"),
        ("g.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', r"links\[0\]: unknown node '2'"),
    ],
)
def test_broken_graphs(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        generate(topology=tmp_path / name)
