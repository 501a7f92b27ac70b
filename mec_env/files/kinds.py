"""What a file is, by its content and not its name, so that a refusal can say so."""

import re

from mec_env.files.packing import is_workbook

GRAPHML, GML, NODE_LINK = "GraphML", "GML", "node-link JSON"
SNDLIB_TEXT, SNDLIB_XML = "SNDlib's native format", "SNDlib's XML"
GEOJSON, JSON, XML = "GeoJSON", "JSON", "XML"
_HEAD = 100_000  # characters that are looked at
_PANDAS = ", which pandas.read_{} makes a DataFrame"
_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or a locked one" + _PANDAS.format("excel(path)"),
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"PAR1\x15": "a Parquet file" + _PANDAS.format("parquet(path)"),
    rb"\x89HDF|\x93NUMPY|MATLAB 5": "a file of arrays",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format": "an SQLite or GeoPackage database",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive other than .gz or .zip",
}
_XML_ROOTS = {
    "graphml": GRAPHML,
    "network": SNDLIB_XML,
    "fcd-export": "SUMO's floating car data in XML, which its xml2csv.py turns into a table",
    "net": "a SUMO road network",
    "gexf": "GEXF, which Gephi can save as GraphML",
    "kml": "KML",
    "osm": "an OpenStreetMap extract",
    "html": "a web page",
}
_JSON_KEYS = {
    r"\A\{.*\}[ \t]*\n\s*+\{": "JSON Lines" + _PANDAS.format("json(path, lines=True, convert_dates=False)"),
    r'"type"\s*:\s*"Feature(Collection)?"': GEOJSON,
    r'"(NetworkSwitch|NetworkLink|EdgeServer)"\s*:\s*\[': "an EdgeSimPy data set",
    r'"entity"\s*:\s*\[': "a YAFS topology",
    r'"format"\s*:\s*"jcora-': "one of JCORA's own files",
    r'"(?i:\s*(nodes|links|edges)\s*)"\s*:': NODE_LINK,
    r'\A\[|\A\{"[^"]*":\{"0":': "a table in JSON" + _PANDAS.format("json(path, convert_dates=False)"),
}
_TEXTS = {
    r"\?SNDlib native|(?:#.*\n|\s)*+NODES \(": SNDLIB_TEXT,
    r"""(?:(?:#|(?i:creator|version)\s).*\n|\s)*+graph\s*\[""": GML,
    r"(?:strict )?(?:di)?graph\b[^\n{,;]*\{": "a Graphviz file",
    r"\d+ @\S+ .*->": "a Rocketfuel map",
    r"Topology: \( \d+ Nodes": "a BRITE topology",
    r"version https://git-lfs": "a Git LFS pointer, not the file itself",
}


def binary_kind(raw: bytes) -> str | None:
    if is_workbook(raw):
        return "an Excel workbook"
    return next((kind for start, kind in _SIGNATURES.items() if re.match(start, raw, re.DOTALL)), None)


def text_kind(text: str) -> str | None:
    """``None`` for a table, or for anything unknown."""
    head = text[:_HEAD].lstrip()
    if root := re.match(r"(?s)(?:<!--.*?-->|<[?!][^>]*>|\s)*+<(?:[\w-]+:)?([\w-]+)[^,;\t]*?[\s>]", head):
        known = _XML_ROOTS.get(root[1].lower(), XML)
        return XML if known == SNDLIB_XML and "networkStructure" not in head else known
    if re.match(r'(?://.*\n\s*)*\{\s*["}]|\[\s*[\[{]', head):
        return next((kind for keys, kind in _JSON_KEYS.items() if re.search(keys, head)), JSON)
    return next((kind for start, kind in _TEXTS.items() if re.match(start, head)), None)
