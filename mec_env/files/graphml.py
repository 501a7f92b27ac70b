"""GraphML, with what NetworkX would pass over in silence: defaults, nested graphs and edges to nowhere."""

import re
from xml.etree import ElementTree
from xml.parsers import expat

import networkx as nx

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files.reading import Reading


def check_xml(text: str) -> None:
    """A streaming pass that applies the limits, before any tree is built."""
    parser, depth = expat.ParserCreate(), 0
    nodes: set[str | None] = set()
    ends: list[tuple[str | None, int]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.check_count("levels of nesting", depth, limits.NESTING)
        if tag == "node":
            if attributes.get("id") in nodes:
                raise InputError(
                    f"line {parser.CurrentLineNumber}: the node id {brief(attributes.get('id'))} is given twice"
                )
            nodes.add(attributes.get("id"))
            limits.check_count("servers", len(nodes), limits.SERVERS)
        elif tag == "edge":
            ends.extend((attributes.get(end), parser.CurrentLineNumber) for end in ("source", "target"))
            limits.check_count("links", len(ends) // 2, limits.LINKS)

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*_: object) -> None:
        raise InputError("XML entities are not allowed")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    parser.Parse(text, True)
    for node, line in ends:
        if node not in nodes:
            raise InputError(f"line {line}: an edge names the unknown node {brief(node)}")


def _flattened(text: str, reading: Reading) -> str:
    """Nested nodes and edges go to the top. A node that only holds others is dropped."""
    root = ElementTree.fromstring(text)
    top, *others = root.findall("{*}graph")
    nodes, edges = top.findall(".//{*}node"), top.findall(".//{*}edge")
    linked = {edge.get(end) for edge in edges for end in ("source", "target")}
    groups = [node for node in nodes if node.find("{*}graph") is not None]
    for group in groups:
        group[:] = [child for child in group if child not in group.findall("{*}graph")]
        group.attrib.pop("yfiles.foldertype", None)
    stations = [node for node in nodes if node not in groups or node.get("id") in linked]
    top[:] = [*top.findall("{*}data"), *top.findall("{*}hyperedge"), *stations, *edges]
    reading.notes += [f"{len(groups)} groups of nodes opened"] * bool(groups)
    reading.notes += [f"only the first of {1 + len(others)} graphs read"] * bool(others)
    return ElementTree.tostring(root, "unicode")


def _shared_defaults(text: str) -> dict[str, str]:
    """Of the keys that are for nodes and edges alike, as a key is unless it says otherwise."""
    keys = (key for key in ElementTree.fromstring(text).iterfind("{*}key") if key.get("for", "all") == "all")
    return {key.get("attr.name", ""): default for key in keys if (default := key.findtext("{*}default"))}


def parse_graphml(text: str, reading: Reading) -> nx.MultiGraph:
    check_xml(text)
    # As text, numbers go through our own parser, which knows decimal commas and names the node.
    text = re.sub(r"""attr\.type=["']\w+["']""", 'attr.type="string"', text)
    is_drawing = "yfiles.type" in text
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        text = _flattened(text, reading)
    graph = nx.parse_graphml(text, force_multigraph=True)
    shared = _shared_defaults(text)
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        for *_, attributes in items:
            attributes.update({**shared, **graph.graph.get(f"{kind}_default", {}), **attributes})
    for _, node in graph.nodes(data=True):
        if is_drawing or {"r", "g", "b", "size"} <= node.keys():  # yEd's, or Gephi's
            node.update({f"{axis}_px": node.pop(axis) for axis in "xy" if axis in node})
    return graph
