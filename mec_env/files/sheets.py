"""Workbooks and GeoJSON as CSV text, so that every table takes one path."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files.json_text import parse_json
from mec_env.files.reading import Reading, listed


def _as_csv(rows: Iterable[Iterable[Any]], most_rows: int) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for count, row in enumerate(map(list, rows)):
        limits.check_count("rows", count, most_rows)
        limits.check_count("cells", cells := cells + len(row), most_rows * limits.CELLS_PER_ROW)
        writer.writerow(row)
    return text.getvalue().replace("\r", " ")


def workbook_as_csv(raw: bytes, reading: Reading, most_rows: int) -> str:
    """The first sheet that has anything in it."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs write them wrong
                text = _as_csv(sheet.iter_rows(values_only=True), most_rows)
                if text.strip(',"\n'):
                    if others := listed(each.title for each in sheets if each is not sheet):
                        reading.notes.append(f"read the sheet {brief(sheet.title)}, and not {others}")
                    return text
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a broken file
        raise InputError(f"not a valid .xlsx workbook: {str(error)[:200] or type(error).__name__}") from None
    raise InputError("the workbook is empty")


def geojson_as_csv(text: str, most_rows: int) -> str:
    """A row for each feature: its properties, and its point."""
    data = parse_json(text)
    try:
        if not re.search("CRS84|4326", str(data.get("crs") or "CRS84")):
            raise InputError("this GeoJSON names a projection; save it in WGS 84 (EPSG:4326)")
        features = data.get("features", [data])
        properties = [
            {**({"id": each["id"]} if "id" in each else {}), **(each.get("properties") or {})} for each in features
        ]
        titles = list(dict.fromkeys(title for each in properties for title in each))
        rows = ([point, *map(own.get, titles)] for point, own in zip(_points(features), properties, strict=True))
        return _as_csv([["geometry", *titles]], most_rows) + _as_csv(rows, most_rows)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise InputError("not valid GeoJSON: expected features, each with a geometry and properties") from None


def _points(features: list[Any]) -> Iterator[str]:
    for k, geometry in enumerate(feature["geometry"] for feature in features):
        if geometry and geometry["type"] != "Point":
            raise InputError(f"features[{k}] is a {brief(geometry['type'])}; only points are read")
        yield f"SRID=4326;POINT({geometry['coordinates'][0]} {geometry['coordinates'][1]})" if geometry else ""
