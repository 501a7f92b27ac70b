"""A benchmark's entries. A list is one entry, whose *members* are usually one agent's training seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jcora.bench.seed_runs import check_one_method, seed_folders
from jcora.bench.summary import YARDSTICK
from jcora.methods.lookup import BUILT_IN, is_ours
from jcora.methods.tuned_rules import BEST_RULE
from jcora.reports.rows import BOUND, Row
from mec_env import InputError
from mec_env.errors import unknown


class Member(NamedTuple):
    entry: str  # its entry's label
    number: int | None  # from 1, or ``None`` if the entry is not a list
    given: Any


def _named(given: Any, suite: str | None) -> Any:
    if isinstance(given, list | tuple):
        return [_named(each, suite) for each in given]
    given = str(given) if isinstance(given, Path) else given
    if not isinstance(given, str) or given in BUILT_IN:
        return given
    if suite and given == BEST_RULE:
        return f"{BEST_RULE}@{suite}"
    if runs := seed_folders(Path(given)):
        check_one_method(Path(given), "enter each run by its own folder")
    return list(map(str, runs)) or given


def labelled(entries: Mapping[str, Any] | Sequence[str], suite: str | None, against: str | None) -> dict[str, Any]:
    """By label. A folder of training seeds becomes a list, and a rival that is one of our own is added."""
    if isinstance(entries, str) or not all(isinstance(label, str) for label in entries):
        raise InputError("entries: expected a dictionary from labels to entries, or a list of names")
    given = dict(entries) if isinstance(entries, Mapping) else {name: name for name in entries}
    if against is not None and against not in given:
        if not (is_ours(against) or against == BEST_RULE):
            raise InputError(f"against: {unknown('entry', against, (*given, *BUILT_IN))}")
        given[against] = against
    return {label: _named(each, suite) for label, each in given.items()}


def members_of(entries: Mapping[str, Any]) -> dict[str, Member]:
    """By a label of its own, under which its rows are stored."""
    members = {}
    for label, given in entries.items():
        if label == BOUND or (label == YARDSTICK and given != YARDSTICK):
            raise InputError(f"{label!r} labels one of our own rows; choose another label")
        if not isinstance(given, list):
            members[label] = Member(label, None, given)
            continue
        if not given or any(isinstance(each, list) for each in given):
            raise InputError(f"{label}: a list needs at least one agent, and cannot hold another list")
        for number, each in enumerate(given, 1):
            if (own := f"{label} #{number}") in entries:
                raise InputError(f"{own!r} labels a member of {label!r}; choose another label")
            members[own] = Member(label, number, each)
    return members


def under_its_entry(row: Row, members: Mapping[str, Member]) -> Row:
    member = members[row["solver"]]
    return row if member.number is None else {**row, "solver": member.entry, "member": member.number}
