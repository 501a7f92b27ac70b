"""Workbooks and GeoJSON as CSV text, so that every table takes one path."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files.json_text import parse_json
from mec_env.files.reading import Reading, listed

UNSAVED_FORMULA = "=(a formula with no stored value)"  # stands in such a cell
_FORMULA_WITHOUT_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*+(?!<(?:\w+:)?v>[^<])")


def _as_csv(rows: Iterable[Iterable[Any]], most_rows: int) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for count, row in enumerate(map(list, rows)):
        limits.check_count("rows", count, most_rows)
        limits.check_count("cells", cells := cells + len(row), most_rows * limits.CELLS_PER_ROW)
        writer.writerow(row)
    return text.getvalue().replace("\r", " ")


def _sheets(raw: bytes, data_only: bool) -> list[Any]:
    import openpyxl

    sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs write them wrong
    return list(sheets)


def _has_unsaved_formulas(raw: bytes) -> bool:
    """A look at the XML spares most workbooks a second reading."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return any(map(_FORMULA_WITHOUT_VALUE.search, parts))


def _values(sheet: Any, formulas: Any | None) -> Iterator[Iterable[Any]]:
    """``formulas`` is the same sheet, with its formulas in place of their values."""
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    for cells, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            UNSAVED_FORMULA if cell.value is None and cell.data_type == "n" and own.data_type == "f" else cell.value
            for cell, own in zip(cells, written, strict=True)
        ]


def workbook_as_csv(raw: bytes, reading: Reading, fits: Callable[[str], bool], most_rows: int) -> str:
    """The first visible sheet that ``fits``, or else the first that has anything in it."""
    chosen = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            sheets = _sheets(raw, data_only=True)
            formulas = _sheets(raw, data_only=False) if _has_unsaved_formulas(raw) else [None] * len(sheets)
            for sheet, written in zip(sheets, formulas, strict=True):
                text = _as_csv(_values(sheet, written), most_rows) if sheet.sheet_state == "visible" else ""
                if text.strip(',"\n'):
                    chosen = (sheet, text) if (fitting := fits(text)) or not chosen else chosen
                    if fitting:
                        break
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a broken file
        raise InputError(f"not a valid .xlsx workbook: {str(error)[:200] or type(error).__name__}") from None
    if not chosen:
        raise InputError("the workbook is empty, or all that it has is on hidden sheets")
    if others := listed(each.title for each in sheets if each is not chosen[0]):
        reading.notes.append(f"read the sheet {brief(chosen[0].title)}, and not {others}")
    return chosen[1]


def geojson_as_csv(text: str, reading: Reading, most_rows: int) -> str:
    """A row for each feature: its properties, and its point."""
    data = parse_json(text)
    try:
        if not re.search("CRS84|4326", str(data.get("crs") or "CRS84")):
            raise InputError("this GeoJSON names a projection; save it in WGS 84 (EPSG:4326)")
        features = data.get("features", [data])
        properties = [
            {**({"id": each["id"]} if "id" in each else {}), **(each.get("properties") or {})} for each in features
        ]
        titles = list(dict.fromkeys(title for each in properties for title in each if title != "geometry"))
        reading.delimiter, reading.has_geometry = ",", any(each["geometry"] for each in features)
        rows = ([point, *map(own.get, titles)] for point, own in zip(_points(features), properties, strict=True))
        return _as_csv([["geometry", *titles]], most_rows) + _as_csv(rows, most_rows)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise InputError("not valid GeoJSON: expected features, each with a geometry and properties") from None


def _points(features: list[Any]) -> Iterator[str]:
    for k, geometry in enumerate(feature["geometry"] for feature in features):
        if geometry and geometry["type"] != "Point":
            raise InputError(f"features[{k}] is a {brief(geometry['type'])}; only points are read")
        yield f"SRID=4326;POINT({geometry['coordinates'][0]} {geometry['coordinates'][1]})" if geometry else ""
