"""The one place where a user's file becomes text."""

import re
from collections.abc import Callable

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, log
from mec_env.files.encodings import decode
from mec_env.files.kinds import binary_kind
from mec_env.files.packing import read_bytes


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    return as_text(read_bytes(path, limit), lambda words: log.warning("%s: %s", path, words))


def as_text(raw: bytes, note: Callable[[str], None], accepted: str = "text") -> str:
    """In any common encoding, with ``\\n`` line ends."""
    if kind := binary_kind(raw):
        raise InputError(f"this is {kind}; expected {accepted}")
    text = decode(raw, note).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"not a text file; expected {accepted}")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def plain_key(name: object) -> str:
    """``"Capacity Hz"``, ``"capacity-hz"`` and ``"capacityHz"`` are all ``capacity_hz``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name))
    return re.sub(r"[\W_]+", "_", spaced).strip("_").lower()
