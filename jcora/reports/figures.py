"""Saving figures. Each is a ``PaperFigure``, which takes care of its own fonts."""

import io
import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mec_env import InputError
from mec_env.drawing.picture import SERVER_COLOURS
from mec_env.files.atomic import write_atomic

COLOURS = (*SERVER_COLOURS[:4], "#555555", *SERVER_COLOURS[4:])
MARKERS = "os^DvP*"
_LONGEST_NAME = 28
_KINDS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")


def _end(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else "\u2026" + name[1 - _LONGEST_NAME :]


def shortened(names: Sequence[str]) -> list[str]:
    """Their ends, which is what usually tells paths apart. Names that are different stay so."""
    texts = list(map(_end, names))
    for text in set(texts):
        if len(alike := [k for k, each in enumerate(texts) if each == text]) > 1:
            ending = os.path.commonprefix([names[k][::-1] for k in alike])  # noqa: RUF071 (letters, not folders)
            shared = len(ending) - _LONGEST_NAME // 3
            for k in alike:
                texts[k] = _end(names[k][: len(names[k]) - shared] + "\u2026")
    return texts if len(set(texts)) == len(texts) else [f"{k}: {text}" for k, text in enumerate(texts, 1)]


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_KINDS)}")
    write_atomic(path, figure_bytes(figure, kind))
