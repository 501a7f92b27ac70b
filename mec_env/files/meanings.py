"""What a column or an attribute can mean, and the ``columns`` setting by which a user says so."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mec_env.errors import InputError, brief, unknown
from mec_env.files.text import plain_key

Columns = tuple[tuple[str, str], ...]  # [FILE.]MEANING, and [TITLE][:UNIT]
FILES = ("sites", "users", "topology", "arrivals")
NOT_THERE = "none"
DAY_FIRST, MONTH_FIRST, PIXELS = "day-first", "month-first", "px"
LATITUDE_FIRST, LONGITUDE_FIRST = "lat-lon", "lon-lat"

# From a unit as a title writes it, to its symbol. An empty one is what a title with no unit is taken to have.
_NO_UNIT = {"": ""}
_DEGREES = dict.fromkeys(("", "deg", "degree", "degrees", "dd", "wgs"), "")
_LENGTHS = {"m": "m", "meters": "m", "metres": "m", "km": "km", "ft": "ft", "feet": "ft", "mi": "mi", "miles": "mi"}
_PLANE = {"": "m", **_LENGTHS, PIXELS: ""}
_HERTZ = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_SPANS = {
    "sec": "s",
    "seconds": "s",
    **{unit: unit for unit in ("s", "ms", "us", "\u00b5s", "\u03bcs", "ns", "min", "h", "days")},
}
_SECONDS = {"": "s", **_SPANS}
_MOMENTS = {**_SECONDS, DAY_FIRST: "s", MONTH_FIRST: "s"}
_BITS = {"bits": "bit", "bit": "bit", "kbit": "kbit", "mbit": "Mbit", "bytes": "B", "kbytes": "kB", "mbytes": "MB"}
_BYTES = {"bytes": "B", **{unit.lower(): unit for unit in ("kB", "MB", "GB", "TB", "KiB", "MiB", "GiB", "TiB")}}
_BIT_RATES = {unit.lower(): unit for unit in ("bps", "kbps", "Mbps", "Gbps")}


class Meaning(NamedTuple):
    files: tuple[str, ...]
    units: Mapping[str, str]
    titles: str  # that are taken, with whatever follows them as their unit
    fallbacks: str  # that are taken if there is no other, and only with a known unit
    resembles: str  # a pattern for titles that are worth a hint when they are ignored


_PLACED, _NAMED, _GRAPH, _TRACE = FILES, FILES[:3], ("topology",), ("arrivals",)
MEANINGS = {
    "latitude": Meaning(
        _PLACED, _DEGREES, "latitude lat", "breite latitud 纬度 緯度 위도 широта", "latit|(^|_)lat($|_)"
    ),
    "longitude": Meaning(
        _PLACED,
        _DEGREES,
        "longitude lon lng long",
        "länge longitud 经度 経度 경도 долгота",
        "longit|(^|_)(lon|lng)($|_)",
    ),
    "x": Meaning(_PLACED, _PLANE, "x easting", "vehicle_x", "(^|_)x($|_)"),
    "y": Meaning(_PLACED, _PLANE, "y northing", "vehicle_y", "(^|_)y($|_)"),
    "point": Meaning(
        ("sites", "users", "arrivals"),
        {**_DEGREES, LATITUDE_FIRST: "", LONGITUDE_FIRST: "", **_LENGTHS},
        "",
        "geometry geom the_geom wkt",
        "^pos($|_|ition)|coord|geom|location|graphics|gps|lat_?(lon|lng)|(lon|lng)_?lat|latitude_lon|longitude_lat",
    ),
    "name": Meaning(_NAMED, _NO_UNIT, "", "name label site site_id id cell", ""),
    "capacity": Meaning(("sites", "topology"), _HERTZ, "capacity", "", "capacity|cpu|clock"),
    "memory": Meaning(("sites", "topology"), _BYTES, "", "memory ram", "memory|(^|_)(ram|mem)($|_)"),
    "bandwidth": Meaning(_GRAPH, _BIT_RATES, "", "bandwidth bw", "bandwidth|(^|_)bw($|_)|speed_raw"),
    "source": Meaning(_GRAPH, _NO_UNIT, "", "source from src from_node node_a node1 u", ""),
    "target": Meaning(_GRAPH, _NO_UNIT, "", "target to dst dest destination to_node node_b node2 v", ""),
    "delay": Meaning(
        _GRAPH,
        _SECONDS,
        "delay latency",
        "link_delay link_latency edge_delay propagation_delay",
        "delay|latency|rtt|weight",
    ),
    "length": Meaning(_GRAPH, _LENGTHS, "", "length distance dist", "length|dist"),
    "user": Meaning(
        _TRACE,
        _NO_UNIT,
        "user device",
        "userid uid ue ue_id vehicle vehicle_id veh_id taxi_id cab_id car_id client client_id",
        "user|device|client|subscriber|vehicle|veh|taxi|cab($|_)|driver|phone|imsi|(^|_)id$",
    ),
    "end": Meaning(
        _TRACE, _MOMENTS, "", "end_time endtime end stop_time finish_time departure", "(^|_)end|stop|finish|delet"
    ),
    "hold": Meaning(_TRACE, _SECONDS, "holding_time hold holding duration", "", "hold|duration|life"),
    "time": Meaning(
        _TRACE,
        _MOMENTS,
        "arrival_time time timestamp arrival",
        "start_time starttime start datetime date_time timestep_time",
        "time",
    ),
    "start": Meaning(_TRACE, _MOMENTS, "", "start_time starttime start begin_time begin", ""),
    "date": Meaning(_TRACE, _NO_UNIT, "", "date day", ""),
    "data": Meaning(_TRACE, _BITS, "data", "", "byte|bits|size"),
}


def parse_columns(value: Any) -> Columns:
    """The setting, from a dictionary or from the pairs that it is stored as."""
    try:
        pairs = dict(value or {})
    except (TypeError, ValueError):
        raise InputError(f"expected meanings and titles, as in {{time: 'Start:ms'}}, not {brief(value)}") from None
    parsed = {}
    for key, stated in pairs.items():
        file, _, meaning = (plain_key(part) for part in str(key).rpartition("."))
        if meaning not in MEANINGS:
            raise unknown("meaning", meaning, MEANINGS)
        if file and file not in MEANINGS[meaning].files:
            raise unknown(f"file for {meaning}", file, MEANINGS[meaning].files)
        if isinstance(stated, Mapping | list) or not str(stated).strip(": "):
            raise InputError(f"{key}: expected TITLE, TITLE:UNIT, :UNIT or {NOT_THERE}, not {brief(stated)}")
        parsed[f"{file}.{meaning}".lstrip(".")] = NOT_THERE if stated is None else str(stated).strip()
    return tuple(sorted(parsed.items()))


def option(meaning: str, title: str = "TITLE", unit: str = "") -> str:
    """How to say it on the command line."""
    stated = f"{meaning}={title[:60]}{':' * bool(unit)}{unit}"
    return f"--column {stated}" if stated.isprintable() and not set(stated) & set(" ()'\"") else f"--column {stated!r}"
