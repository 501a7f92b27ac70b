"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from mec_env import Scenario

InstanceFile = Annotated[Path, Argument(metavar="INSTANCE", help="An instance file.", readable=False)]
ScenarioName = Annotated[
    str | None, Option("--scenario", metavar="NAME|FILE", help="A preset or a scenario file. [default: paper]")
]
Settings = dict[str, Any]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="The random seed.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Time limit for each solve.")]
Allocator = Annotated[
    str | None, Option(metavar="native|cvxpy", help="Solver of the slave problem. [default: each solver's own]")
]
Online = Annotated[bool, Option("--online", help="Use the scenario's online episodes, as in JCORA-Online-v0.")]
Observation = Annotated[
    str | None, Option(metavar="NAME", help="priced (the default), plain, usage, graph, or your own module:function.")
]
Reward = Annotated[str | None, Option(metavar="MODULE:FUNCTION", help="Your own reward. It changes no cost.")]
InnerLoop = Annotated[str | None, Option(metavar="MODULE:CLASS", help="Your own inner loop.")]
Jobs = Annotated[int, Option(min=1, metavar="N", help="Processes to use.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is at --out.")]


def pairs(texts: list[str] | None) -> dict[str, Any]:
    """``NAME=VALUE`` options. A value with brackets is a list or a table, and ``null`` is none."""
    from mec_env import InputError
    from mec_env.errors import about
    from mec_env.files.scenario_file import parse_value

    settings = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {text!r}")
        with about(name):
            settings[name] = parse_value(value) if value.startswith(("[", "{")) or value == "null" else value
    return settings


def _flag(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    option = Annotated[kind | None, Option("--" + name.replace("_", "-"), metavar=metavar, help=text)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)


_FLAGS = (
    _flag("sites", str, "FILE", "Station positions: CSV, .xlsx or GeoJSON."),
    _flag("users", str, "FILE", "User positions."),
    _flag("arrivals", str, "NAME|FILE", "Online load: poisson, bursty or a trace."),
    _flag("topology", str, "NAME|FILE", "The backhaul: a shape, a graph file or topohub:NAME."),
    _flag("column", list[str], "MEANING=TITLE[:UNIT]", "What a column or attribute of those files means. Repeatable."),
    _flag("region", str, "A,B,C,D", "Keep what lies between two corners: lat,lon,lat,lon or x,y,x,y."),
    _flag("sample_sites", int, "N", "Keep this many sites, at random."),
    _flag("sample_users", int, "N", "Keep this many users, at random."),
    _flag("generator", str, "MODULE:FUNCTION", "Your own function from a seed to an instance."),
    _flag("set", list[str], "NAME=VALUE", "Change any scenario setting. Repeatable."),
)


def with_scenario_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that change a scenario. It receives them as the settings ``changes``."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {flag.name: value for flag in _FLAGS if (value := arguments.pop(flag.name)) is not None}
        if columns := given.pop("column", None):
            given["columns"] = pairs(columns)
        command(**arguments, changes={**pairs(given.pop("set", None)), **given})

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "changes"]
    run.__signature__ = inspect.Signature([*own, *_FLAGS])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in (*own, *_FLAGS)}
    return run


def scenario_from(name: str | None, changes: Settings) -> "Scenario":
    from mec_env import load_scenario

    return load_scenario(name or "paper").replace(**changes)


def check_new(path: Path | None, overwrite: bool) -> None:
    from mec_env import InputError

    if path and path.exists() and not overwrite:
        raise InputError(f"{path}: already exists; pass --overwrite to replace it")
