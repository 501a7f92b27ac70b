"""GraphML, GML, node-link JSON and TopoHub, each read into a NetworkX multigraph."""

import re
import warnings
from pathlib import Path
from typing import Any
from xml.parsers import expat

import networkx as nx

from mec_env import limits
from mec_env.errors import InputError, about, brief, unknown
from mec_env.files.json_text import check_nesting, parse_json
from mec_env.files.text import plain_key, read_text

SUFFIXES = (".graphml", ".gml", ".json", ".xml")
TOPOHUB = "topohub:"


def read_graph(source: str) -> nx.MultiGraph:
    with about(source):
        if source.startswith(TOPOHUB):
            return _node_link(_from_topohub(source.removeprefix(TOPOHUB)))
        text = read_text(source, limits.GRAPH_BYTES).lstrip()
        if text.startswith("{") or Path(source).suffix.lower() == ".json":
            return _node_link(parse_json(text))
        kind, parse = ("GraphML", _graphml) if text.startswith("<") else ("GML", _gml)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return parse(text)
        except InputError:
            raise
        except Exception as error:  # NetworkX's parsers raise many kinds on a broken file
            raise InputError(f"not valid {kind}: {str(error)[:200] or type(error).__name__}") from None


def _gml(text: str) -> nx.MultiGraph:
    check_nesting(text)
    limits.check_count("servers", len(re.findall(r"\bnode\s*\[", text)), limits.SERVERS)
    limits.check_count("links", len(re.findall(r"\bedge\s*\[", text)), limits.LINKS)
    # Files with parallel edges seldom declare them, and NetworkX refuses those that do not.
    text = re.sub(r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", re.sub(r"\bmultigraph\s+\d\b", "", text), count=1)
    text = re.sub(r"(?mi)^([ \t]*(?:latitude|longitude)[ \t]+-?\d+),(\d+)", r"\1.\2", text)
    return nx.parse_gml(text, label=None)


def _graphml(text: str) -> nx.MultiGraph:
    """A first, streaming pass applies the limits and finds what NetworkX would pass over in silence."""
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
    # As text, numbers go through our own parser, which knows decimal commas and names the node.
    return nx.parse_graphml(re.sub(r"""attr\.type=["']\w+["']""", 'attr.type="string"', text), force_multigraph=True)


def _objects(data: dict[str, Any], key: str, limit: int) -> list[dict[str, Any]]:
    items = data.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key}: expected a list of objects, as in node-link JSON")
    limits.check_count(key, len(items), limit)
    return [{plain_key(name): value for name, value in item.items()} for item in items]


def _node_link(data: Any) -> nx.MultiGraph:
    data = {plain_key(name): value for name, value in data.items()} if isinstance(data, dict) else {}
    graph = nx.MultiDiGraph() if str(data.get("directed")).lower() in ("true", "1") else nx.MultiGraph()
    for k, node in enumerate(_objects(data, "nodes", limits.SERVERS)):
        key = str(node.get("id", k)).strip()
        if key in graph:
            raise InputError(f"nodes[{k}]: the id {brief(key)} is given twice")
        graph.add_nodes_from([(key, node)])
    edges = "edges" if "edges" in data else "links"
    for k, edge in enumerate(_objects(data, edges, limits.LINKS)):
        ends = [str(edge.get(end)).strip() for end in ("source", "target")]
        for end in ends:
            if end not in graph:
                raise InputError(f"{edges}[{k}]: unknown node {brief(end)}")
        graph.add_edges_from([(*ends, k, edge)])
    return graph


def _from_topohub(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise InputError('this needs TopoHub: in the checkout, run pip install ".[topohub]"') from None
    folder = Path(topohub.__file__).parent / "data"
    known = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    matches = [each for each in known if name.lower() in (each.lower(), each.lower().rpartition("/")[2])]
    if len(matches) > 1:
        raise InputError(f"the name is ambiguous; write one of {', '.join(matches[:5])}")
    if not matches:
        raise unknown("TopoHub topology", name, known)
    return topohub.get(matches[0])
