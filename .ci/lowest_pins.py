"""Print a pip constraint for the lowest version of each dependency that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    parts = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,[^;]*)?(;.*)?", requirement)
    if parts is None:
        sys.exit(f"pyproject.toml must give a floor, as name>=version, for {requirement!r}")
    print(f"{parts[1]}=={parts[2]}{parts[3] or ''}")
