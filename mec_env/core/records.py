"""Tables are NumPy record arrays, whose rows kernels read and write by name."""

from typing import Any, TypeVar

import numpy as np

from mec_env.compiled.jit import by_class

Tables = TypeVar("Tables")


def record(**fields: Any) -> np.dtype[Any]:
    """The type of a row. A field is ``int``, ``float``, ``bool``, a NumPy type, or one of those and a length."""
    return np.dtype(list(fields.items()), align=True)


@by_class
def row(tables: Tables, index: int) -> Tables:
    """One episode's view of the tables of a batch."""
    raise NotImplementedError
