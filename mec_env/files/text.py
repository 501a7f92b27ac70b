"""The one place where a user's file becomes text."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import IO

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, log

_PIECE_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    """Decode a file in any common encoding, with ``\\n`` line ends."""
    try:
        limits.check_count("bytes", Path(path).stat().st_size, limit)
        with Path(path).open("rb") as file:
            raw = _read_up_to(file, limit + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("cannot read: not a valid path") from None
    limits.check_count("bytes", len(raw), limit)
    text = _decode(raw, path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("not a text file; save a spreadsheet as CSV and unpack an archive first")
    if not text.strip():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_up_to(file: IO[bytes], most: int) -> bytes:
    """In pieces, since ``read(most)`` would take that much memory for any file."""
    pieces = []
    while most > 0 and (piece := file.read(min(most, _PIECE_BYTES))):
        pieces.append(piece)
        most -= len(piece)
    return b"".join(pieces)


def _decode(raw: bytes, path: PathLike) -> str:
    marked = _marked_encoding(raw)
    with suppress(UnicodeError, LookupError):
        return raw.decode(marked or "utf-8")
    if encoding := marked or os.environ.get("JCORA_ENCODING"):
        with suppress(UnicodeError, LookupError):
            return raw.decode(encoding)
        raise InputError(f"cannot read as {encoding}, which {'it is marked as' if marked else 'JCORA_ENCODING names'}")
    if b"\0" not in raw:
        log.warning(
            "%s: not UTF-8, so read as Windows-1252; if names look wrong, set JCORA_ENCODING, as to cp1251", path
        )
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    text = raw.decode("utf-8", errors="surrogateescape")
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def plain_key(name: object) -> str:
    """``"Capacity Hz"``, ``"capacity-hz"`` and ``"capacityHz"`` are all ``capacity_hz``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name))
    return re.sub(r"[\W_]+", "_", spaced).strip("_").lower()
