"""JSON documents with a format name and a version."""

import json
import re
from collections.abc import Mapping
from typing import Any

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, about, brief
from mec_env.files.atomic import write_atomic
from mec_env.files.text import plain_key, read_text

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_COMMON_MISTAKES = "JSON allows no comments, and no comma before a closing bracket"


def unique_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping = dict(pairs)
    if len(mapping) != len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {brief(key)} is given twice")
            seen.add(key)
    return mapping


def with_plain_keys(data: Mapping[Any, Any]) -> dict[str, Any]:
    return unique_keys([(plain_key(key), value) for key, value in data.items()])


def check_nesting(text: str) -> None:
    """Refuse brackets nested so deep that a recursive parser would fail."""
    depth = 0
    brackets = _STRING.sub("", text).encode(errors="replace").translate(None, _NOT_BRACKETS).decode()
    limits.check_count("lists and objects", len(brackets) // 2, limits.CONTAINERS)
    for bracket in brackets:
        depth += 1 if bracket in "[{" else -1
        if depth > limits.NESTING:
            raise InputError(f"nesting is over the limit of {limits.NESTING} levels")


def parse_json(text: str) -> Any:
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg} ({_COMMON_MISTAKES})") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def read_object(path: PathLike, kind: str) -> dict[str, Any]:
    """Read a JSON object that should be of format ``kind``, which is not checked yet."""
    data = parse_json(read_text(path, limits.DOCUMENT_BYTES))
    if not isinstance(data, dict):
        raise InputError(f"expected a JSON object of format {kind!r}")
    return with_plain_keys(data)


def read_document(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON object of format ``kind``, and return it without its format and version."""
    return without_format(read_object(path, kind), kind, version)


def write_document(path: PathLike, kind: str, version: int, content: dict[str, Any], indent: int | None = 1) -> None:
    """Write what ``read_document`` reads, or refuse if it could not."""
    text = json.dumps({"format": kind, "version": version, **content}, indent=indent, allow_nan=False) + "\n"
    with about(path):
        limits.check_count("bytes", len(text), limits.DOCUMENT_BYTES)
    write_atomic(path, text)


def without_format(data: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """Check and take out the format and the version. Any version up to this one is read."""
    if str(found := data.pop("format", None)).strip().lower() != kind:
        raise InputError(f"format: expected {kind!r}, not {brief(found)}")
    known, found = range(1, version + 1), data.pop("version", None)
    if isinstance(found, bool) or found not in (*known, *map(str, known)):
        raise InputError(f"version: this release reads version {' or '.join(map(str, known))}, not {brief(found)}")
    return data
