"""The one place where a user's file becomes text."""

import re
from collections.abc import Callable

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, log
from mec_env.files.encodings import decode
from mec_env.files.kinds import binary_kind
from mec_env.files.packing import read_bytes

_FENCE = re.compile(r"\s*```[\w-]*[ \t]*\n")  # of Markdown, around text that was pasted from a page
_NARROWED = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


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
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (fence := _FENCE.match(text)) and (inside := text[fence.end() :].rstrip()).endswith("\n```"):
        return "\n" * fence[0].count("\n") + inside.removesuffix("```")  # its rows keep their numbers
    return text


def plain_letters(text: str) -> str:
    """Without the wide letters and digits that East Asian keyboards type."""
    return text if text.isascii() else text.translate(_NARROWED)


def plain_name(value: object) -> str:
    """Of one among a few choices, in any case or width."""
    return plain_letters(str(value)).strip().lower()


def plain_key(name: object) -> str:
    """``"Capacity Hz"``, ``"capacity-hz"`` and ``"capacityHz"`` are all ``capacity_hz``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name))
    return re.sub(r"[\W_]+", "_", spaced).strip("_").lower()
