"""Print each lower bound of pyproject.toml as a pin, for pip's --constraint."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        name, is_bounded, version = requirement.partition(">=")
        if is_bounded:
            print(f"{name.partition('[')[0]}=={version}")
