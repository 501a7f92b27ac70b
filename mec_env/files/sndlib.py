"""SNDlib's networks, in its native format and in XML, as node-link data. Demands and modules are not read."""

import re
from xml.etree import ElementTree

from mec_env.errors import InputError, brief
from mec_env.files.graphml import check_xml
from mec_env.files.reading import Reading

_NOT_READ = "demands, capacities and costs are not read"
_ENTRY = re.compile(r"(\S+)(?: \( (\S+) (\S+) \).*)?")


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


def parse_native(text: str, reading: Reading) -> dict[str, list[dict[str, str]]]:
    reading.notes.append(_NOT_READ)
    nodes = [{"id": name, "longitude": x, "latitude": y} for name, x, y in _section(text, "NODES")]
    return {"nodes": nodes, "links": [{"source": a, "target": b} for _, a, b in _section(text, "LINKS")]}


def parse_xml(text: str, reading: Reading) -> dict[str, list[dict[str, str]]]:
    check_xml(text)
    reading.notes.append(_NOT_READ)
    root = ElementTree.fromstring(text)
    in_pixels = root.find(".//{*}nodes[@coordinatesType='pixel']") is not None
    titles = {"x": "x_px", "y": "y_px"} if in_pixels else {"x": "longitude", "y": "latitude"}
    nodes = [
        {"id": node.get("id", ""), **{title: node.findtext(f".//{{*}}{axis}", "") for axis, title in titles.items()}}
        for node in root.findall(".//{*}nodes/{*}node")
    ]
    links = root.findall(".//{*}links/{*}link")
    ends = [{end: link.findtext(f"{{*}}{end}", "") for end in ("source", "target")} for link in links]
    return {"nodes": nodes, "links": ends}
