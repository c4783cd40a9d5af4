"""Prints the image's dependencies, from the pyproject.toml in the working folder."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name in ("dask", "geo", "parquet") for each in project["optional-dependencies"][name]]
print(*project["dependencies"], *extras, sep="\n")
