"""Users' own functions and classes as ``module:name``, the form in which files and command lines hold them."""

import importlib
import sys
from contextlib import suppress
from functools import reduce
from typing import Any

from mec_env.errors import InputError

_unimportable: dict[str, Any] = {}  # lambdas, local functions and objects, which only this process can find again


def resolve(name: str) -> Any:
    """Import what ``module:name`` names, from the installed packages or the working folder."""
    if name in _unimportable:
        return _unimportable[name]
    module, colon, path = name.partition(":")
    if name.endswith(">"):
        raise InputError(f"{name} existed only in the process that used it; define it at the top of a module")
    if not (module and colon and path):
        raise InputError(f"cannot load {name!r}, which is not of the form module:name")
    if "" not in sys.path:
        sys.path.append("")  # the working folder, whichever that is at the time
    try:
        return reduce(getattr, path.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"cannot load {name!r}: {type(error).__name__}: {error}") from None


def name_of(value: Any) -> str:
    """A name from which ``resolve`` gives ``value`` back. Text is taken to be one already."""
    if isinstance(value, str):
        return value
    named = value if hasattr(value, "__qualname__") else type(value)
    name = f"{named.__module__}:{named.__qualname__}"
    with suppress(InputError):
        if resolve(name) is value:
            return name
    known = (each for each, held in _unimportable.items() if held is value)
    name = next(known, f"{name} <{len(_unimportable) + 1}>")
    _unimportable[name] = value
    return name
