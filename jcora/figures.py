"""Saving Matplotlib figures."""

import io
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from mec_env import InputError
from mec_env.drawing.picture import SERVER_COLOURS
from mec_env.files.atomic import write_atomic

COLOURS = (*SERVER_COLOURS[:4], "#555555", *SERVER_COLOURS[4:])
MARKERS = "os^DvP*"
_LONGEST_NAME = 28
_KINDS = ("png", "svg", "pdf", "jpg", "jpeg")


def shortened(name: str) -> str:
    """Its end, which is what tells paths apart."""
    return name if len(name) <= _LONGEST_NAME else "\u2026" + name[1 - _LONGEST_NAME :]


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3 fonts
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_KINDS)}")
    write_atomic(path, figure_bytes(figure, kind))
