"""The names of entries, where a table or a figure has little room."""

import os
from collections.abc import Sequence

from jcora.reports.rows import Row

ELLIPSIS = "\u2026"
LONGEST_NAME = 28


def marks(row: Row) -> str:
    """What a reader must know before comparing a solver."""
    return " ".join(f"({mark})" for mark in ("hindsight", "adapted") if row.get(mark) and mark != row["solver"])


def label(row: Row, name: str | None = None) -> str:
    """A solver's name, or a shorter ``name``, with its marks."""
    return f"{name or row['solver']} {marks(row)}".rstrip()


def _end(name: str, longest: int) -> str:
    return name if len(name) <= longest else ELLIPSIS + name[1 - longest :]


def shortened(names: Sequence[str], longest: int = LONGEST_NAME) -> list[str]:
    """Their ends, which is what usually tells paths apart. Names that are different stay so."""
    texts = [_end(name, longest) for name in names]
    for text in set(texts):
        if len(alike := [k for k, each in enumerate(texts) if each == text]) > 1:
            ending = os.path.commonprefix([names[k][::-1] for k in alike])  # noqa: RUF071 (letters, not folders)
            shared = len(ending) - longest // 3
            for k in alike:
                texts[k] = _end(names[k][: len(names[k]) - shared] + ELLIPSIS, longest)
    return texts if len(set(texts)) == len(texts) else [f"{k}: {text}" for k, text in enumerate(texts, 1)]
