"""How users are told that their input is wrong, or was not taken as it stood."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("mec_env")  # for what was assumed, or left out


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


def brief(value: object) -> str:
    """Quote a user's value, cut to fit in a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not in ``known``, with the nearest one that is."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=0)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" (known: {', '.join(names)})" if 1 < len(names) <= 12 else ""
    return InputError(f"unknown {what} {brief(name)}{hint}{listing}")


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put the name of a file or field in front of any ``InputError`` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
