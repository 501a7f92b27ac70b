from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jcora.cli import options as o
from jcora.cli.output import print_json


def explain(
    instance: o.InstanceFile,
    solution: Annotated[Path, Argument(help="A solution file.", readable=False)],
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For finding a better solution and the prices.")] = 2,
    as_json: o.Json = False,
) -> None:
    """Say what stood in the way of each rejection, which resources bind, and where a solution loses."""
    import mec_env
    from jcora import explanation
    from mec_env.errors import about

    pair = mec_env.load_instance(instance), mec_env.load_solution(solution)
    with about(solution):
        found = explanation.explain(*pair, time_limit)
    if not as_json:
        print(found)
        return
    lists = {
        name: [each._asdict() for each in value] for name, value in vars(found).items() if isinstance(value, tuple)
    }
    print_json({**vars(found), **lists})
