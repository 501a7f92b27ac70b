"""What a results file holds so that ``jcora rerun`` can make it again."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from jcora.bench.cells import Case, Entry
from mec_env import Instance, limits
from mec_env.files import schema as s
from mec_env.files.instance_json import from_dict, to_dict
from mec_env.files.json_text import parse_json
from mec_env.files.packing import from_packed_text, to_packed_text


class Recipe(s.Schema):
    """With the scenario, the options and the limits, which the file has beside it."""

    entries: dict[str, str | list[str | None] | None]  # ``None`` for an object, which no file can hold
    fingerprints: dict[str, str]  # of each member's weights or module
    against: str | None
    suite: str | None
    seed: s.Count
    digests: list[str]  # of every instance, in order
    packed_instances: list[str]  # where no scenario or suite gives them: their JSON, compressed


def _name(given: Any) -> Any:
    if isinstance(given, list):
        return list(map(_name, given))
    return given if isinstance(given, str) else None


def _packed(instance: Instance) -> str:
    return to_packed_text(json.dumps(to_dict(instance)).encode())


def unpacked(text: str) -> Instance:
    raw = from_packed_text(text, limits.DOCUMENT_BYTES, "a stored instance")
    return from_dict(parse_json(raw.decode(errors="replace")))


def recipe_of(
    entries: Mapping[str, Any],
    loaded: Sequence[Entry],
    against: str | None,
    cases: Sequence[Case],
    suite: str | None,
    drawn: bool,
) -> dict[str, Any]:
    """``drawn`` says that a scenario or a suite gives the instances."""
    return Recipe(
        entries={label: _name(given) for label, given in entries.items()},
        fingerprints={entry.label: entry.fingerprint for entry in loaded if entry.fingerprint},
        against=against,
        suite=suite,
        seed=0 if suite else cases[0].seed,
        digests=[case.digest for case in cases],
        packed_instances=[] if drawn else [_packed(case.instance) for case in cases],
    ).model_dump()
