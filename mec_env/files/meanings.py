"""What a column or an attribute can mean, and the ``columns`` setting by which a user says so."""

import shlex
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
_POINTS = {**_DEGREES, LATITUDE_FIRST: "", LONGITUDE_FIRST: "", **_LENGTHS}
_HERTZ = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_SPANS = {
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **{unit: unit for unit in ("s", "ms", "us", "\u00b5s", "\u03bcs", "ns", "min", "h", "days")},
}
_SECONDS = {"": "s", **_SPANS}
_MOMENTS = {**_SECONDS, DAY_FIRST: "s", MONTH_FIRST: "s"}
_BITS = {"bits": "bit", "bit": "bit", "kbit": "kbit", "mbit": "Mbit", "bytes": "B", "kbytes": "kB", "mbytes": "MB"}
_BYTES = {"bytes": "B", **{unit.lower(): unit for unit in ("kB", "MB", "GB", "TB", "KiB", "MiB", "GiB", "TiB")}}
_BIT_RATES = {unit.lower(): unit for unit in ("bps", "kbps", "Mbps", "Gbps")}
_CYCLES = {"": "", "mcycles": "Mcycles", "gcycles": "Gcycles"}


class Meaning(NamedTuple):
    files: tuple[str, ...]
    units: Mapping[str, str]
    titles: str  # patterns that are taken, alone or before a known unit
    fallbacks: str = ""  # likewise, but only if there is no other


_PLACED, _NAMED, _GRAPH, _TRACE = FILES, FILES[:3], ("topology",), ("arrivals",)
_NAMED_USER = "(?:user|device)_(?:name|no|num|number|index|idx|key|code|label|identifier|hash|[gu]uid|mac|ip|imei|imsi)"
_OTHER_USERS = "userid uid ue vehicle veh_id taxi_id cab_id car_id client"
_DATED = "(?:arrival_time|time|timestamp|arrival)_(?:utc|gmt|local|iso|stamp|date|datetime|timestamp)"
_OTHER_TIMES = "start_time starttime start datetime date_time timestep_time"
MEANINGS = {
    "latitude": Meaning(_PLACED, _DEGREES, "latitude lat", "breite latitud 纬度 緯度 위도 широта"),
    "longitude": Meaning(_PLACED, _DEGREES, "longitude lon lng long", "länge longitud 经度 経度 경도 долгота"),
    "x": Meaning(_PLACED, _PLANE, "x easting", "vehicle_x"),
    "y": Meaning(_PLACED, _PLANE, "y northing", "vehicle_y"),
    "point": Meaning(("sites", "users", "arrivals"), _POINTS, "", "geometry geom the_geom wkt"),
    "name": Meaning(_NAMED, _NO_UNIT, "", "name label site site_id id cell"),
    "capacity": Meaning(("sites", "topology"), _HERTZ, "capacity"),
    "memory": Meaning(("sites", "topology"), _BYTES, "", "memory ram"),
    "bandwidth": Meaning(_GRAPH, _BIT_RATES, "", "bandwidth bw"),
    "source": Meaning(_GRAPH, _NO_UNIT, "", "source from src from_node node_a node1 u"),
    "target": Meaning(_GRAPH, _NO_UNIT, "", "target to dst dest destination to_node node_b node2 v"),
    "delay": Meaning(_GRAPH, _SECONDS, "delay latency", "link_delay link_latency edge_delay propagation_delay"),
    "length": Meaning(_GRAPH, _LENGTHS, "", "length distance dist"),
    "user": Meaning(_TRACE, {"": "", "id": ""}, "user device", f"{_NAMED_USER} {_OTHER_USERS}"),
    "end": Meaning(_TRACE, _MOMENTS, "", "end_time endtime end stop_time finish_time departure"),
    "hold": Meaning(_TRACE, _SECONDS, "holding_time hold_time hold holding duration"),
    "time": Meaning(_TRACE, _MOMENTS, "arrival_time time timestamp arrival", f"{_DATED} {_OTHER_TIMES}"),
    "start": Meaning(_TRACE, _MOMENTS, "", "start_time starttime start begin_time begin"),
    "date": Meaning(_TRACE, _NO_UNIT, "", "date day"),
    "data": Meaning(_TRACE, _BITS, "data"),
    "deadline": Meaning(_TRACE, _SECONDS, "deadline ddl"),
    "cycles": Meaning(_TRACE, _CYCLES, "(?:cpu_?)?cycles"),
    "cycles_per_bit": Meaning(_TRACE, _NO_UNIT, "(?:cpu_?)?cycles_?per_?bit"),
}
_WHEN = r"(e?d|e|t?ion|ted|ure|al)?($|_?(time|date)|_(at|ts|[mun]?s)$)"  # after a verb, as in creation_time
RESEMBLES = {  # titles that are never taken, but are worth proposing; the first that fits is the likeliest
    "latitude": "latit|(^|_)lat($|_)",
    "longitude": "longit|(^|_)(lon|lng)($|_)",
    **{axis: f"(^|_){axis}($|_)" for axis in "xy"},
    "point": "^pos($|_|ition)|coord|geom|location|graphics|gps|lat(itude)?_?(lon|lng)|(lon(gitude)?|lng)_?lat",
    "deadline": "deadline|(^|_)due($|_)",
    "cycles_per_bit": "cycle.*bit",
    "cycles": "cycles(?!.*(per|byte))",
    "capacity": "capacity|cpu|clock",
    "memory": "memory|(^|_)(ram|mem)($|_)",
    "bandwidth": "bandwidth|(^|_)bw($|_)|speed_raw",
    "source": "^(source|src|from)",
    "target": "^(target|de?st|to_)",
    "delay": "delay|latency|rtt|weight",
    "length": "length|dist",
    "user": "(user|device|client|subscriber|vehicle|taxi|cab|driver|phone|imsi)(_?(id|name))?$|(?<!task)(^|_)id$",
    "end": "(^|_)(end|stop|finish|delet|complet|depart|exit|terminat|drop_?off)" + _WHEN,
    "hold": "(^|_)hold|duration|life",
    "time": "^(ts?|epoch)$|(^|_)(?<!inter_)(creat|submi[ts]+|generat|arriv|start|begin|pick_?up|releas|event)" + _WHEN,
    "data": "byte|bits|size",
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
    return "--column " + shlex.quote(f"{meaning}={' '.join(title[:100].split())}{':' * bool(unit)}{unit}")
