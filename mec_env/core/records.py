"""Tables are NumPy record arrays, whose rows kernels read and write by name."""

from typing import Any, TypeVar

import numpy as np

from mec_env.compiled.interpreted import Row
from mec_env.compiled.jit import by_class
from mec_env.compiled.mode import MODE, Mode

Tables = TypeVar("Tables")


def record(**fields: Any) -> np.dtype[Any]:
    """The type of a row. A field is ``int``, ``float``, ``bool``, a NumPy type, or one of those and a length."""
    layout = np.dtype(list(fields.items()), align=True)
    return np.dtype((Row, layout)) if MODE is Mode.INTERPRETED else layout


@by_class
def row(tables: Tables, index: int) -> Tables:
    """One episode's view of the tables of a batch."""
    raise NotImplementedError
