"""Writes that leave either the old file or the whole new one."""

import json
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from mec_env.aliases import PathLike
from mec_env.errors import InputError


def write_atomic(path: PathLike, content: str | bytes) -> None:
    target = Path(os.path.realpath(path))  # a link stays, and its target is replaced
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot write: it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # there may be no old file, or no modes on this file system
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def write_json(path: PathLike, data: object, indent: int | None = 1) -> None:
    write_atomic(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")
