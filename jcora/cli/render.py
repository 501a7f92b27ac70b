from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jcora.cli import options as o


def render(
    instance: o.InstanceFile,
    out: Annotated[Path, Option(metavar="PICTURE", help="A .png, .svg, .pdf, .eps or .jpg file.")],
    solution: Annotated[Path | None, Argument(help="A solution file.", readable=False)] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw an instance, and where each chain of a solution ran."""
    import mec_env
    from jcora.figures import save_figure
    from mec_env.errors import about

    o.check_new(out, overwrite)
    pair = mec_env.load_instance(instance), mec_env.load_solution(solution) if solution else None
    with about(solution):
        figure = mec_env.plot(*pair)
    save_figure(figure, out)
