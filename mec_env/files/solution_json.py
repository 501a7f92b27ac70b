"""The ``jcora-solution`` format."""

from typing import Annotated, Any, cast

from pydantic import Field

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, about
from mec_env.files import schema as s
from mec_env.files.json_text import read_object, without_format, write_document
from mec_env.problem.solution import Decision, Mode, Solution

FORMAT, VERSION = "jcora-solution", 3
_WITHOUT_CLOCKS = 3  # the first version in which a request can be served without them


class _Decision(s.Schema):
    mode: str
    servers: Annotated[list[s.Count], Field(max_length=limits.CHAIN_LENGTH)] | None = None
    clock_hz: Annotated[list[s.Clock], Field(max_length=limits.CHAIN_LENGTH)] | None = None
    uplink_share: s.Number | None = None
    tx_power_w: s.Watts | None = None


class _Document(s.Schema):
    name: s.Name | None = None
    users: Annotated[list[Annotated[list[_Decision], Field(fail_fast=True)]], Field(fail_fast=True)]


def load_solution(path: PathLike) -> Solution:
    """Read a solution file. Raises ``InputError``, naming the file, the field and the cause."""
    with about(path):
        data = read_object(path, FORMAT)
        return solution_from_dict(without_format(dict(data), FORMAT, VERSION), int(data["version"]))


def solution_from_dict(data: dict[str, Any], version: int = VERSION) -> Solution:
    if isinstance(users := data.get("users"), list):
        limits.check_count("users", len(users), limits.USERS)
        limits.check_count("requests", sum(len(u) for u in users if isinstance(u, list)), limits.REQUESTS)
    return Solution(
        (_decision(entry, f"users[{u}][{k}]", version) for k, entry in enumerate(user))
        for u, user in enumerate(_Document.parse(data).users)
    )


def solution_to_dict(solution: Solution) -> dict[str, Any]:
    return {"users": [[_entry(decision) for decision in user] for user in solution.users]}


def save_solution(solution: Solution, path: PathLike, name: str | None = None) -> None:
    """Write a solution file, atomically. ``name`` is a label for people who read the file."""
    with about(path):
        limits.check_count("characters in a name", len(name or ""), limits.NAME_LENGTH)
        limits.check_count("users", len(solution.users), limits.USERS)
        limits.check_count("requests", len(solution.decisions), limits.REQUESTS)
        for decision in solution.decisions:
            limits.check_count(
                "functions in one chain", len(decision.clock_hz or decision.servers), limits.CHAIN_LENGTH
            )
            if min(decision.servers, default=0) < 0:
                raise InputError(f"servers: {min(decision.servers)} is an unknown server")
    content = solution_to_dict(solution)
    version = max(map(_lowest_version, solution.decisions), default=1)
    write_document(path, FORMAT, version, {"name": name, **content} if name else content, indent=None)


def _lowest_version(decision: Decision) -> int:
    if decision.tx_power_w is not None or (decision.mode != "reject" and not decision.clock_hz):
        return 3
    return 2 if decision.uplink_share != 1 else 1


def _decision(entry: _Decision, place: str, version: int) -> Decision:
    share = 1.0 if entry.uplink_share is None else entry.uplink_share
    mode = cast(Mode, entry.mode.strip().lower())
    with about(place):
        if mode in ("local", "offload") and not entry.clock_hz and version < _WITHOUT_CLOCKS:
            raise InputError(f"clock_hz: mode {mode!r} needs clocks; a solution for queues has none, and is version 3")
        return Decision(mode, entry.clock_hz or (), entry.servers or (), share, entry.tx_power_w)


def _entry(decision: Decision) -> dict[str, Any]:
    entry = {key: getattr(decision, key) for key in ("mode", "servers", "clock_hz", "tx_power_w")}
    share = {"uplink_share": decision.uplink_share} if decision.uplink_share != 1 else {}
    return {key: value for key, value in entry.items() if value} | share
