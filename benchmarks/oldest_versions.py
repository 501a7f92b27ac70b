"""Print each stated minimum version as a pip constraint. ``make test-oldest`` runs the tests with them."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    for requirement in [*project["dependencies"], *extras]:
        if stated := re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)(?:,<[\d.]+)?", requirement):
            print(f"{stated[1]}=={stated[2]}")
