"""The ``jcora-controller`` format: NumPy's ``.npz``, with one entry of JSON that describes the other arrays.

The arrays are the tables as they stand, so that a restored controller decides exactly as the saved one would have. The
archive's checksums catch a damaged file, and reading it runs no code.
"""

import io
import json
import zipfile
import zlib

import numpy as np

from mec_env import InputError
from mec_env.aliases import Array, PathLike
from mec_env.files import schema as s
from mec_env.files.atomic import write_atomic
from mec_env.files.json_text import parse_json, without_format

FORMAT, VERSION = "jcora-controller", 1
_DESCRIPTION = "description"


class Description(s.Schema):
    network: str  # a digest
    size: tuple[s.Count, s.Count, s.Count]
    first_hold_s: s.Seconds
    devices: dict[str, s.Count]  # the row of each


def write_state(path: PathLike, description: Description, arrays: dict[str, Array]) -> None:
    text, archive = json.dumps({"format": FORMAT, "version": VERSION, **description.model_dump()}), io.BytesIO()
    np.savez_compressed(archive, **{**arrays, _DESCRIPTION: np.array(text)})  # type: ignore[arg-type]
    write_atomic(path, archive.getvalue())


def read_state(path: PathLike) -> tuple[Description, dict[str, Array]]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            arrays = dict(np.lib.npyio.NpzFile(file))
        described = parse_json(str(arrays.pop(_DESCRIPTION)))
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError, RuntimeError):
        raise InputError(f"not a {FORMAT} file, or a damaged one") from None
    return Description.parse(without_format(described if isinstance(described, dict) else {}, FORMAT, VERSION)), arrays
