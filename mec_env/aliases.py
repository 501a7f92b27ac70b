"""Type names shared by all packages."""

import os
from typing import Any, TypeAlias

import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Record: TypeAlias = Any  # one row of a structured array
PathLike: TypeAlias = str | os.PathLike[str]
