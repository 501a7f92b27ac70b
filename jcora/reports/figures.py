"""Saving figures. Each is a ``PaperFigure``, which takes care of its own fonts."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from mec_env import InputError
from mec_env.drawing.picture import SERVER_COLOURS
from mec_env.files.atomic import write_atomic

COLOURS = (*SERVER_COLOURS[:4], "#555555", *SERVER_COLOURS[4:])
MARKERS = "os^DvP*"
_KINDS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_KINDS)}")
    write_atomic(path, figure_bytes(figure, kind))
