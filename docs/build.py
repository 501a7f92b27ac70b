"""Build the manual as a site, in ``build/site``: ``python docs/build.py``.

The pages are copied first. The README becomes the first page, the API reference gets each package's ``__all__``, and
formulas become MathML, which browsers draw with no script.
"""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

DOCS = Path(__file__).resolve().parent
PAGES = DOCS.parent / "build" / "pages"
CODE_OR_FORMULA = re.compile(r"```.*?```|`[^`\n]*`|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^$\n]+)\$", re.DOTALL)


def api_entries(match):
    module = importlib.import_module(match[1])
    members = {name: value for name in module.__all__ if not inspect.ismodule(value := getattr(module, name))}
    documented = [name for name, value in members.items() if inspect.isclass(value) or inspect.isfunction(value)]
    constants = "".join(f"- `{match[1]}.{name}`: `{members[name]!r}`\n" for name in members if name not in documented)
    options = "\n    options: {heading_level: 3, inherited_members: true, filters: ['!^_']}\n\n"
    return constants + "\n" + "".join(f"::: {match[1]}.{name}{options}" for name in documented)


def as_mathml(match):
    if not match.lastgroup:
        return match[0]
    mathml = convert(match[match.lastgroup], display=match.lastgroup)
    if match.lastgroup == "inline":  # at the start of a line, Markdown would take it for a block
        mathml = f"<span>{mathml}</span>"
    return re.sub(r"[|*_]", lambda mark: f"&#{ord(mark[0])};", mathml)  # which Markdown would read as its own


def main():
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(DOCS, PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    (PAGES / "index.md").write_text((DOCS.parent / "README.md").read_text().replace("](docs/", "]("))
    for page in PAGES.glob("*.md"):
        text = CODE_OR_FORMULA.sub(as_mathml, page.read_text())
        page.write_text(re.sub(r"<!-- names of ([\w.]+) -->", api_entries, text))
    return subprocess.call([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=DOCS.parent)


if __name__ == "__main__":
    sys.exit(main())
