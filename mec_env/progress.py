"""How long jobs show that they are alive. All of it goes to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET_S = 3.0  # a job that ends sooner says nothing
_LONGEST_PAUSE_S = 30.0

# One job speaks at a time. A job inside another passes its words on, or keeps quiet.
_speaker: ContextVar[Callable[[str], None] | None] = ContextVar("speaker", default=None)
_explained: set[str] = set()


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _speaking(report: Callable[[str], None]) -> Iterator[Callable[[str], None]]:
    token = _speaker.set(report)
    try:
        yield report
    finally:
        _speaker.reset(token)


@contextmanager
def _lines(title: str, state: Callable[[], str]) -> Iterator[None]:
    """Print a line after a few seconds, and then at growing intervals."""
    started, done = time.monotonic(), threading.Event()

    def beat() -> None:
        pause = QUIET_S
        while not done.wait(pause):
            print(f"{title}: {state()} ({time.monotonic() - started:.0f} s)", file=sys.stderr, flush=True)
            pause = min(1.25 * pause, _LONGEST_PAUSE_S)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def heartbeat(title: str, show: bool | None = None) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes the job's state in a few words. By default they show only if someone watches."""
    states = ["working"]

    def report(state: str) -> None:
        states[0] = state

    if outer := _speaker.get():
        yield outer
    elif _watched() if show is None else show:
        with _speaking(report), _lines(title, lambda: states[0]):
            yield report
    else:
        with _speaking(report):
            yield report


@contextmanager
def notice(explanation: str, subject: str) -> Iterator[None]:
    """For a wait that would look like a hang, whether or not someone watches. Each explanation is given once."""
    if sys.stderr is not None and explanation not in _explained:
        _explained.add(explanation)
        print(explanation, file=sys.stderr, flush=True)
    with _lines("jcora", lambda: f"still at {subject}") if sys.stderr is not None else nullcontext():
        yield


@contextmanager
def progress_bar(show: bool = True) -> Iterator["Progress"]:
    """A bar in a terminal. In a log, where a bar would be drawn only at the end, a line now and then."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, highlight=False, markup=False),
        disable=not show,
        redirect_stdout=False,
    )

    def state() -> str:
        return ", ".join(f"{task.description}, {task.completed:,.0f} of {task.total:,.0f}" for task in bar.tasks)

    with bar, _speaking(lambda _: None):
        if show and not (bar.console.is_terminal or bar.console.is_jupyter):
            with _lines("progress", state):
                yield bar
        else:
            yield bar
