"""Tensors with a JSON description, in safetensors files. Loading them runs no code."""

import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from mec_env import InputError
from mec_env.errors import about
from mec_env.files.atomic import write_atomic
from mec_env.files.json_text import parse_json, without_format

VERSION = 2  # a file has the lowest version that holds it


def save_tensors(
    path: Path, kind: str, tensors: dict[str, Tensor], description: dict[str, Any], version: int = 1
) -> None:
    header = {"jcora": json.dumps({"format": kind, "version": version, **description})}
    write_atomic(path, safetensors.torch.save({k: v.detach().contiguous().clone() for k, v in tensors.items()}, header))


def _read(path: Path) -> tuple[dict[str, Tensor], Any]:
    with about(path):
        try:
            with safetensors.safe_open(path, "pt") as file:
                description = parse_json((file.metadata() or {}).get("jcora", "{}"))
                # Copies, since Windows will not replace a file that a tensor still maps.
                return {name: file.get_tensor(name).clone() for name in list(file.keys())}, description
        except (OSError, safetensors.SafetensorError) as error:
            raise InputError(f"cannot read as safetensors: {error}") from None


def format_of(path: Path) -> Any:
    description = _read(path)[1]
    return description.get("format") if isinstance(description, dict) else None


def load_tensors(path: Path, kind: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    tensors, description = _read(path)
    with about(path):
        if not isinstance(description, dict) or description.get("format") != kind:
            raise InputError(f"not a {kind} file")
        return tensors, without_format(description, kind, VERSION)
