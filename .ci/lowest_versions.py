"""Prints pip constraints that hold each dependency to the lowest release series that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    name, _, lowest = requirement.partition(">=")
    if lowest:
        print(f"{name}=={lowest}.*")
