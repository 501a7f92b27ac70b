"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from mec_env import Scenario

InstanceFile = Annotated[Path, Argument(metavar="INSTANCE", help="An instance file.", readable=False)]
ScenarioName = Annotated[
    str | None,
    Option("--scenario", metavar="NAME|FILE", help="A preset or a scenario file. [default: paper]"),
]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a scenario setting. Repeatable.")
]
Topology = Annotated[str | None, Option(metavar="NAME|FILE", help="The backhaul: a shape or a graph file.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="The random seed.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Time limit for each solve.")]
Allocator = Annotated[
    str | None,
    Option(metavar="native|cvxpy", help="Solver of the slave problem. [default: each solver's own]"),
]
Jobs = Annotated[int, Option(min=1, metavar="N", help="Processes to use.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is at --out.")]


def pairs(texts: list[str] | None) -> dict[str, Any]:
    """``NAME=VALUE`` options. A value with brackets is a list or a table, and ``null`` is none."""
    from mec_env import InputError
    from mec_env._files.text import about
    from mec_env._files.yaml_text import parse_yaml

    settings = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {text!r}")
        with about(name):
            settings[name] = parse_yaml(value) if value.startswith(("[", "{")) or value == "null" else value
    return settings


def scenario_from(name: str | None, changes: list[str] | None, **flags: object) -> "Scenario":
    from mec_env import load_scenario

    given = {key: value for key, value in flags.items() if value is not None}
    return load_scenario(name or "paper", **{**pairs(changes), **given})


def check_new(path: Path | None, overwrite: bool) -> None:
    from mec_env import InputError

    if path and path.exists() and not overwrite:
        raise InputError(f"{path}: already exists; pass --overwrite to replace it")
