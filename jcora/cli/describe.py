from pathlib import Path
from typing import Annotated

from typer import Argument

from jcora.cli import options as o
from jcora.cli.output import print_facts

_REASONS_SHOWN = 10


@o.with_scenario_flags
def describe(
    instance: Annotated[Path | None, Argument(help="An instance file, in place of a scenario.", readable=False)] = None,
    scenario: o.ScenarioName = None,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    *,
    changes: o.Settings,
) -> None:
    """Show size, load, and what can never be served."""
    import mec_env
    from jcora.describe import describe as facts_of

    if instance and (scenario or changes):
        raise mec_env.InputError("give an instance file or a scenario, not both")
    facts = facts_of(
        mec_env.load_instance(instance) if instance else mec_env.generate(o.scenario_from(scenario, changes), seed)
    )
    if not as_json and (hidden := len(facts["reasons"]) - _REASONS_SHOWN) > 0:
        facts["reasons"][_REASONS_SHOWN:] = [f"and {hidden} more; --json lists all"]
    print_facts(facts, as_json, sentences="reasons")
