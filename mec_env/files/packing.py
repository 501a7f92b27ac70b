"""A file's bytes, taken out of gzip or zip, and bytes packed into JSON. A limit holds after unpacking."""

import base64
import gzip
import io
import zipfile
import zlib
from pathlib import Path
from typing import IO

from mec_env import limits
from mec_env.aliases import PathLike
from mec_env.errors import InputError, brief

_PIECE_BYTES = 2**20
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_FASTEST = 1  # zlib's level
_UNPACKED = "bytes after unpacking"


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A workbook is a zip too, and is returned as it is."""
    try:
        limits.check_count("bytes", Path(path).stat().st_size, limit)
        with Path(path).open("rb") as file:
            raw = _read_up_to(file, limit, "bytes")  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("cannot read: not a valid path") from None
    for _ in range(2):  # an archive, and a workbook in it
        raw = _unpacked(raw, limit)
    return raw


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_ZIP) and b"xl/workbook." in raw


def _unpacked(raw: bytes, limit: int) -> bytes:
    try:
        if raw.startswith(_GZIP):
            with gzip.open(io.BytesIO(raw)) as stream:
                size = 0
                while piece := stream.read(_PIECE_BYTES):  # its stated size wraps at 4 GB, so count before keeping
                    limits.check_count(_UNPACKED, size := size + len(piece), limit)
            return gzip.decompress(raw)
        return _from_zip(raw, limit) if raw.startswith(_ZIP) else raw
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot unpack the archive: {str(error)[:200]}") from None


def _from_zip(raw: bytes, limit: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.check_count(_UNPACKED, sum(each.file_size for each in archive.infolist()), limit)
        names = [
            name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name
        ]
        if any(name.startswith("xl/workbook.") for name in names):
            return raw
        if "content.xml" in names and "mimetype" in names:
            raise InputError("this is an OpenDocument file; save it as CSV or .xlsx")
        if len(names) != 1:
            shown = ", ".join(map(brief, names[:5]))
            raise InputError(f"this zip holds {len(names)} files ({shown}); unpack it and name one")
        with archive.open(names[0]) as file:
            return _read_up_to(file, limit, _UNPACKED)


def _read_up_to(file: IO[bytes], limit: int, what: str) -> bytes:
    """In pieces, since ``read(limit)`` would take that much memory for any file."""
    pieces, size = [], 0
    while piece := file.read(_PIECE_BYTES):
        limits.check_count(what, size := size + len(piece), limit)
        pieces.append(piece)
    return b"".join(pieces)


def to_packed_text(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw, _FASTEST)).decode()


def from_packed_text(text: str, limit: int, what: str) -> bytes:
    try:
        return zlib.decompressobj().decompress(base64.b64decode(text), limit)
    except (ValueError, zlib.error):
        raise InputError(f"{what} is damaged") from None
