"""The command and its subcommands."""

import typer

from jcora.cli import bench, best_known, check, describe, generate, render, reproduce, solve, train
from jcora.cli.compile import compile_all

app = typer.Typer(
    help="Offload and place function chains on edge servers: instances, solvers, agents and benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    generate.generate,
    describe.describe,
    solve.solve,
    check.check,
    train.train,
    bench.bench,
    best_known.best_known,
    reproduce.reproduce,
    render.render,
):
    app.command()(_command)
app.command("compile")(compile_all)
