"""Prints each dependency at the lowest version that pyproject.toml admits, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["mpi"]]:
    if not (bounded := re.match(r"([\w-]+)>=([\d.]+)", requirement)):
        raise SystemExit(f"{requirement} has no lower bound")
    print(f"{bounded[1]}=={bounded[2]}")
