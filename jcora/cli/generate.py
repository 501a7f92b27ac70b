from pathlib import Path
from typing import Annotated

from typer import Option

from jcora.cli import options as o
from jcora.cli.output import print_facts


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
    instance = (mec_env.generate_online if online else mec_env.generate)(o.scenario_from(scenario, changes), seed)
    mec_env.save_instance(instance, out)
    print_facts({table: len(getattr(instance, table)) for table in ("servers", "links", "users", "requests")}, as_json)
