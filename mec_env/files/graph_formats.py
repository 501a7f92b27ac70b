"""A graph file of any kind that we read, or a TopoHub name, as a NetworkX multigraph."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

from mec_env import limits
from mec_env.errors import InputError, about, brief, unknown
from mec_env.files import kinds, sndlib
from mec_env.files.graphml import check_xml, parse_graphml
from mec_env.files.headers import by_number, is_value, naming
from mec_env.files.json_text import check_nesting, parse_json
from mec_env.files.reading import Reading, listed
from mec_env.files.table import file_text, left_out, parse_table
from mec_env.files.text import plain_key

TOPOHUB = "topohub:"
_ENDS = ("source", "target")
ACCEPTED = "GraphML, GML, node-link JSON, SNDlib, a table of edges with source and target, or a NetworkX graph"


def read_graph(reading: Reading) -> nx.MultiGraph:
    with about(reading.source):
        if reading.source.startswith(TOPOHUB):
            return _node_link(_from_topohub(reading.source.removeprefix(TOPOHUB)), reading)
        text = file_text(reading, partial(_edge_header, reading), limits.GRAPH_BYTES, limits.LINKS, ACCEPTED)
        kind = kinds.text_kind(text) or _kind_if_broken(text)
        if kind is None:
            return _edge_table(text, reading)
        try:
            if kind == kinds.XML:
                check_xml(text.lstrip())  # it may be GraphML that is broken at the start
            if kind not in _PARSERS:
                raise InputError(f"this is {kind}; expected {ACCEPTED}")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _PARSERS[kind](text.lstrip(), reading)
        except InputError:
            raise
        except Exception as error:  # NetworkX's parsers raise many kinds on a broken file
            raise InputError(f"not valid {kind}: {str(error)[:200] or type(error).__name__}") from None


def _kind_if_broken(text: str) -> str | None:
    by_start = {"<": kinds.XML, "{": kinds.NODE_LINK}.get(text.lstrip()[0])
    return by_start or (kinds.GML if re.search(r"\b(graph|node)\s*\[", text) else None)


def _edge_header(reading: Reading, cells: list[str], _: list[str]) -> list[str] | None:
    return cells if all(reading.find(meaning, cells) for meaning in _ENDS) else None


def _edge_table(text: str, reading: Reading) -> nx.MultiGraph:
    """Each row is a link both ways, unless every row has its reverse too."""
    header_of = partial(_edge_header, reading)
    table = parse_table(text, reading, "source and target, and it is no graph file", _ENDS, header_of, limits.LINKS)
    ends = [reading.use(column) for meaning in _ENDS if (column := reading.find(meaning, table.header))]
    lacking = (table.texts(ends[0]) == "") | (table.texts(ends[1]) == "")
    table = left_out(table, {"with an end missing": lacking}, reading)
    pairs = list(zip(*map(table.texts, ends), strict=True))
    named_like_nodes = {end.title for end in ends} & {node for pair in pairs for node in pair}
    if not any(end.stated for end in ends) and (named_like_nodes or any(map(is_value, table.header))):
        first = listed(table.header)
        raise InputError(f"its first row, {first}, seems to be an edge and not a header; say {by_number(_ENDS)}")
    reading.use_titles_for_numbers(table.header)
    graph = nx.MultiDiGraph() if set(pairs) == {pair[::-1] for pair in pairs} else nx.MultiGraph()
    for k, (pair, cells) in enumerate(zip(pairs, table.cells.tolist(), strict=True)):
        texts = [re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in cells] if table.decimal_commas else cells
        graph.add_edges_from([(*pair, k, dict(zip(table.header, texts, strict=True)))])
    return graph


def _gml(text: str, _: Reading) -> nx.MultiGraph:
    check_nesting(text)
    limits.check_count("servers", len(re.findall(r"\bnode\s*\[", text)), limits.SERVERS)
    limits.check_count("links", len(re.findall(r"\bedge\s*\[", text)), limits.LINKS)
    # Files with parallel edges seldom declare them, and NetworkX refuses those that do not.
    text = re.sub(r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", re.sub(r"\bmultigraph\s+\d\b", "", text), count=1)
    text = re.sub(r"(?mi)^([ \t]*(?:latitude|longitude)[ \t]+-?\d+),(\d+)", r"\1.\2", text)
    # NetworkX reads an exponent only after a decimal point, and takes 5e-05 for 5.
    text = re.sub(r'"[^"]*"|(?<![\w.])(\d+)([eE][+-]?\d+)\b', lambda m: f"{m[1]}.0{m[2]}" if m[1] else m[0], text)
    return nx.parse_gml(text, label=None)


def _objects(data: dict[str, Any], key: str, limit: int) -> list[dict[str, Any]]:
    items = data.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key}: expected a list of objects, as in node-link JSON; found {listed(data) or 'no keys'}")
    limits.check_count(key, len(items), limit)
    plain = {name: plain_key(name) for name in set().union(*items) if plain_key(name) in ("id", *_ENDS)}
    return [{plain.get(name, name): value for name, value in item.items()} for item in items]


def _end_keys(edges: list[dict[str, Any]], reading: Reading) -> Iterator[str]:
    keys = list(dict.fromkeys(key for edge in edges for key in edge))
    for end in _ENDS:
        if not (column := reading.find(end, keys, lenient=True)):
            raise InputError(f"the edges have no {end}; their keys are {listed(keys)}. Say {naming(_ENDS, keys)}")
        yield reading.use(column).title if column.stated or column.title != end else end


def _node_link(data: Any, reading: Reading) -> nx.MultiGraph:
    data = {plain_key(name): value for name, value in data.items()} if isinstance(data, dict) else {}
    graph = nx.MultiDiGraph() if str(data.get("directed")).lower() in ("true", "1") else nx.MultiGraph()
    listing = "edges" if "edges" in data else "links"
    nodes, edges = _objects(data, "nodes", limits.SERVERS), _objects(data, listing, limits.LINKS)
    keys = list(_end_keys(edges, reading)) if edges else []
    pairs = [[str(edge.get(key, "")).strip() for key in keys] for edge in edges]
    by_name = not all(end.isdecimal() for pair in pairs for end in pair if end)
    for k, node in enumerate(nodes):
        own = {plain_key(name).replace("node", "").strip("_"): value for name, value in node.items()}
        key = str(node.get("id", own.get("id", own.get("name", k) if by_name else k))).strip()
        if key in graph:
            raise InputError(f"nodes[{k}]: the id {brief(key)} is given twice")
        graph.add_nodes_from([(key, node)])
    for k, (pair, edge) in enumerate(zip(pairs, edges, strict=True)):
        for key, end in zip(keys, pair, strict=True):
            if end not in graph:
                raise InputError(f"{listing}[{k}]: " + (f"unknown node {brief(end)}" if end else f"it has no {key}"))
        graph.add_edges_from([(*pair, k, edge)])
    return graph


def _from_topohub(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise InputError('this needs TopoHub: in the checkout, run pip install ".[topohub]"') from None
    folder = Path(topohub.__file__).parent / "data"
    known = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    matches = [each for each in known if name.lower() in (each.lower(), each.lower().rpartition("/")[2])]
    matches = [each for each in matches if each.endswith(name)] or matches
    if len(matches) > 1:
        raise InputError(f"the name is ambiguous; write one of {', '.join(matches[:5])}")
    if not matches:
        raise unknown("TopoHub topology", name, known)
    return topohub.get(matches[0])


_PARSERS: dict[str, Callable[[str, Reading], nx.MultiGraph]] = {
    kinds.GRAPHML: parse_graphml,
    kinds.GML: _gml,
    **dict.fromkeys((kinds.NODE_LINK, kinds.JSON), lambda text, reading: _node_link(parse_json(text), reading)),
    kinds.SNDLIB_TEXT: lambda text, reading: _node_link(sndlib.parse_native(text, reading), reading),
    kinds.SNDLIB_XML: lambda text, reading: _node_link(sndlib.parse_xml(text, reading), reading),
}
