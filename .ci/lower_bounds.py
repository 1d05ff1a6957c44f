"""Prints pip constraints that hold each dependency that users install to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))
extras = project["project"]["optional-dependencies"]
for requirement in (
    *project["tool"]["hatch"]["metadata"]["hooks"]["custom"]["dependencies"],
    *extras["dask"],
    *extras["drawing"],
):
    name, bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement).groups()
    print(f"{name}=={bound}")
