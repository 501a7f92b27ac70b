"""SNDlib's networks, in its native format and in XML. Links go both ways. Demands and modules are not read."""

import re
from xml.etree import ElementTree

import networkx as nx

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files.graphml import check_xml
from mec_env.files.reading import Reading

_NOT_READ = "demands, capacities and costs are not read"
_ENTRY = re.compile(r"(\S+)(?: \( (\S+) (\S+) \).*)?")


def _graph(nodes: list[tuple[str, dict[str, str]]], links: list[tuple[str, str]]) -> nx.MultiGraph:
    limits.check_count("servers", len(nodes), limits.SERVERS)
    limits.check_count("links", len(links), limits.LINKS)
    graph = nx.MultiGraph()
    for name, attributes in nodes:
        if name in graph:
            raise InputError(f"the node {brief(name)} is given twice")
        graph.add_node(name, **attributes)
    for end in (end for link in links for end in link if end not in graph):
        raise InputError(f"a link names the unknown node {brief(end)}")
    graph.add_edges_from(links)
    return graph


def _section(text: str, name: str) -> list[tuple[str, ...]]:
    """Each entry's name, and the two values in its first brackets."""
    if not (section := re.search(rf"(?ms)^[ \t]*{name}\s*\((.*?)^[ \t]*\)", text)):
        raise InputError(f"found no {name} section")
    lines = (" ".join(re.sub("[()]", r" \g<0> ", line.partition("#")[0]).split()) for line in section[1].splitlines())
    entries = []
    for line in filter(None, lines):
        if not (entry := _ENTRY.fullmatch(line)):
            raise InputError(f"{name}: cannot read {brief(line)}")
        entries.append(entry.groups(""))
    return entries


def parse_native(text: str, reading: Reading) -> nx.MultiGraph:
    reading.notes.append(_NOT_READ)
    nodes = [(name, {"longitude": x, "latitude": y}) for name, x, y in _section(text, "NODES")]
    return _graph(nodes, [(source, target) for _, source, target in _section(text, "LINKS")])


def parse_xml(text: str, reading: Reading) -> nx.MultiGraph:
    check_xml(text)
    reading.notes.append(_NOT_READ)
    root = ElementTree.fromstring(text)
    in_pixels = root.find(".//{*}nodes[@coordinatesType='pixel']") is not None
    titles = {"x": "x_px", "y": "y_px"} if in_pixels else {"x": "longitude", "y": "latitude"}
    nodes = [
        (node.get("id", ""), {title: node.findtext(f".//{{*}}{axis}", "") for axis, title in titles.items()})
        for node in root.findall(".//{*}nodes/{*}node")
    ]
    links = root.findall(".//{*}links/{*}link")
    return _graph(
        nodes, [(each.findtext("{*}source", "").strip(), each.findtext("{*}target", "").strip()) for each in links]
    )
