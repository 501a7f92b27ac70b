"""From bytes to text, in any common encoding."""

import codecs
import os
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from mec_env.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["gb18030", "big5", "cp932", "euc_jp", "cp949", "cp1251", "koi8_r", "cp866"]
# Accented Latin letters never come four in a row, and whole words of other scripts do.
_OTHER_SCRIPT = re.compile("(?=[^\0-\x7f]{4})[^\0-\x7f]{0,3}[\udc80-\udcff][^\0-\x7f]{0,2}[\udc80-\udcff]")
_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\x7e]?)+")
_WORDS_JUDGED = 2000


def decode(raw: bytes, note: Callable[[str], None]) -> str:
    marked = _marked_encoding(raw)
    with suppress(UnicodeError, LookupError):
        return raw.decode(marked or "utf-8")
    if encoding := marked or os.environ.get("JCORA_ENCODING"):
        with suppress(UnicodeError, LookupError):
            return raw.decode(encoding)
        raise InputError(f"cannot read as {encoding}, which {'it is marked as' if marked else 'JCORA_ENCODING names'}")
    text = raw.decode("utf-8", errors="surrogateescape")
    if "\0" in text:
        return text
    if _OTHER_SCRIPT.search(text) and (likely := _likely_code_pages(raw)):
        with suppress(UnicodeError):
            text = raw.decode(likely[0])
            others = ", ".join(likely[1:3] or ["cp1252"])
            note(f"not UTF-8, so read as {likely[0]}; if names look wrong, set JCORA_ENCODING, as to {others}")
            return text
    note("not UTF-8, so read as Windows-1252; if names look wrong, set JCORA_ENCODING, as to cp1251")
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})


def _likely_code_pages(raw: bytes) -> list[str]:
    """Judged on the words alone, since a table is mostly digits."""
    from charset_normalizer import from_bytes

    words = b" ".join(match[0] for match in islice(_WORD.finditer(raw), _WORDS_JUDGED))
    return [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0)]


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
