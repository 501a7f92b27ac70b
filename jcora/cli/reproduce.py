from pathlib import Path
from typing import Annotated

from typer import Option

from jcora.cli import options as o


def reproduce(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the plots and tables go.")] = Path("runs/reproduce"),
    quick: Annotated[bool, Option("--quick", help="Fewer points, and 3 seeds.")] = False,
    seeds: Annotated[int | None, Option(min=1, metavar="N", help="Instances for each point. [default: 30]")] = None,
    jobs: o.Jobs = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Run the paper's five experiments."""
    from jcora.reproduce import run

    for path in run.reproduce(out, seeds or (3 if quick else 30), quick, jobs, overwrite):
        print(path)
