"""Scenario files, in TOML, YAML or JSON."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files.json_text import check_nesting, parse_json, with_plain_keys, without_format
from mec_env.files.meanings import FILES
from mec_env.files.text import plain_name, read_text
from mec_env.files.yaml_text import parse_yaml

FORMAT, VERSION = "jcora-scenario", 1
_TOML_TABLE = re.compile(r"\{\s*\w+\s*=")


def _parse_toml(text: str) -> Any:
    check_nesting(text)
    for line in text.splitlines():
        limits.check_count(
            "levels of nesting", re.split("[=#]", line)[0].count(".") * ("," not in line), limits.NESTING
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = (
            '; a quantity with a unit or a decimal comma needs quotes, as in "3.6 GHz"'
            if "Expected newline" in str(error)
            else ""
        )
        raise InputError(f"not valid TOML: {error}{hint}") from None


PARSERS = {".toml": _parse_toml, ".yaml": parse_yaml, ".yml": parse_yaml, ".json": parse_json}


def _parse(parser: Callable[[str], Any], text: str) -> Any:
    """Pasted text has no-break spaces, and an editor may indent with tabs, where the format takes only spaces."""
    try:
        return parser(text)
    except InputError:
        return parser(re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text.replace("\u00a0", " ")))


def parse_value(text: str) -> Any:
    """A list or a table on a command line, as a YAML, JSON or TOML file would have it."""
    return _parse_toml(f"value = {text}")["value"] if _TOML_TABLE.search(text) else parse_yaml(text)


def read_scenario_file(path: Path) -> tuple[str, dict[str, Any]]:
    """The preset that the file extends, and its own settings. The files that it names are beside it."""
    if path.suffix.lower() not in PARSERS:
        raise InputError(f"a scenario file's name must end in one of {', '.join(PARSERS)}")
    data = _parse(PARSERS[path.suffix.lower()], read_text(path, limits.SETTINGS_BYTES))
    if not isinstance(data, dict):
        raise InputError(f"expected settings as names and values, not {brief(data)}")
    settings = without_format({"format": FORMAT, "version": VERSION, **with_plain_keys(data)}, FORMAT, VERSION)
    for key in FILES:
        name = settings.get(key)
        if isinstance(name, str) and (key in ("sites", "users") or Path(name.strip()).suffix):
            settings[key] = str(path.parent / name.strip())
    return plain_name(settings.pop("extends", "paper")), settings
