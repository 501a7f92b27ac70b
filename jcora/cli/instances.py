"""The commands that write and describe an instance."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jcora.cli import options as o
from jcora.cli.output import print_facts

_REASONS_SHOWN = 10


@o.with_scenario_flags
def generate(
    out: Annotated[Path, Option(metavar="FILE", help="The instance file to write.")],
    scenario: o.ScenarioName = None,
    seed: o.Seed = 0,
    online: o.Online = False,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    *,
    changes: o.Settings,
) -> None:
    """Write a scenario's instance for one seed."""
    import mec_env

    o.check_new(out, overwrite)
    chosen = o.scenario_from(scenario, changes)
    instance = (mec_env.generate_online if online or chosen.queues else mec_env.generate)(chosen, seed)
    mec_env.save_instance(instance, out)
    print_facts({table: len(getattr(instance, table)) for table in ("servers", "links", "users", "requests")}, as_json)


@o.with_scenario_flags
def describe(
    instance: Annotated[Path | None, Argument(help="An instance file, in place of a scenario.", readable=False)] = None,
    scenario: o.ScenarioName = None,
    seed: o.Seed = 0,
    online: o.Online = False,
    as_json: o.Json = False,
    *,
    changes: o.Settings,
) -> None:
    """Show the size and the load of a scenario or an instance.

    It also says what was taken from each file, and what can never be served.
    """
    import mec_env
    from jcora.reports.describe import describe as facts_of
    from jcora.reports.describe import describe_scenario

    if instance and (scenario or changes):
        raise mec_env.InputError("give an instance file or a scenario, not both")
    if instance:
        facts = facts_of(mec_env.load_instance(instance))
    else:
        facts = describe_scenario(o.scenario_from(scenario, changes), seed, online)
    if not as_json and (hidden := len(facts["reasons"]) - _REASONS_SHOWN) > 0:
        facts["reasons"][_REASONS_SHOWN:] = [f"and {hidden} more; --json lists all"]
    if not as_json:
        facts["reasons"] = [*facts.pop("notes", ()), *facts["reasons"]]
    print_facts(facts, as_json, sentences="reasons")
