"""Writes that leave either the old file or the whole new one."""

import json
import os
import secrets
from pathlib import Path

from mec_env._errors import InputError
from mec_env._types import PathLike


def write_atomic(path: PathLike, content: str | bytes) -> None:
    target = Path(path)
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror}") from None


def write_json(path: PathLike, data: object, indent: int | None = 1) -> None:
    write_atomic(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")
