"""Run an example in a process that has imported nothing of JCORA.

Each process is forked from a server that holds only the slow libraries of others, which saves seconds for each example.
"""

import gc
import multiprocessing
import shlex
import sys

LIBRARIES = ["sb3_contrib", "torch._dynamo", "numba", "cvxpy", "scipy.stats", "networkx", "pydantic", "typer"]
LIBRARIES += ["matplotlib.figure", "ortools.algorithms.python.knapsack_solver"]


def run_python(text):
    sys.path.insert(0, "")  # as for a script in the working folder
    exec(compile(text, "example", "exec"), {"__name__": "example"})


def run_commands(text):
    from jcora.__main__ import main

    for program, *arguments in map(shlex.split, text.splitlines()):
        assert program == "jcora"
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                raise


def start(run, text):
    assert not {"mec_env", "baselines", "agents", "jcora"} & set(sys.modules)
    gc.freeze()  # or each full collection would visit, and so copy, all that the libraries hold
    run(text)


def succeeds(run, text):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    process = context.Process(target=start, args=(run, text))
    process.start()
    process.join()
    return process.exitcode == 0
