"""MkDocs hooks. The README is the site's first page, and the API reference lists each package's ``__all__``."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

README = Path(__file__).parent.parent / "README.md"


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=README.read_text().replace("](docs/", "](")))
    return files


def entries(match):
    module = importlib.import_module(match[1])
    members = {name: getattr(module, name) for name in module.__all__}
    documented = [name for name, value in members.items() if inspect.isclass(value) or inspect.isfunction(value)]
    constants = "".join(f"- `{match[1]}.{name}`: `{members[name]!r}`\n" for name in members if name not in documented)
    options = "\n    options: {heading_level: 3, inherited_members: true}\n\n"
    return constants + "\n" + "".join(f"::: {match[1]}.{name}{options}" for name in documented)


def on_page_markdown(markdown, **_):
    return re.sub(r"<!-- names of ([\w.]+) -->", entries, markdown)
