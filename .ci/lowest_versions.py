"""Print the lowest versions that pyproject.toml allows, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
required = project["dependencies"]
for requirement in [*required, *project["optional-dependencies"]["test"]]:
    if found := re.match(r"([\w.-]+).*?>=\s*([\w.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
    elif requirement in required:
        sys.exit(f"pyproject.toml requires {requirement} with no lowest version. Give it one, with >=.")
