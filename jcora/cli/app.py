"""The command and its subcommands."""

from typing import Annotated

import typer

from jcora.cli import bench, best_known, instances, reproduce, rerun, solutions, train
from jcora.cli.compile import compile_all

app = typer.Typer(
    help="Offload and place function chains on edge servers: instances, solvers, agents and benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"jcora {metadata.version('jcora')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """It has only to declare the option."""


for _command in (
    instances.generate,
    instances.describe,
    solutions.solve,
    solutions.check,
    solutions.explain,
    train.train,
    bench.bench,
    rerun.rerun,
    best_known.best_known,
    reproduce.reproduce,
    solutions.render,
):
    app.command()(_command)
app.command("compile")(compile_all)
