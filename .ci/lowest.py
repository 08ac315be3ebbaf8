"""Print the declared dependencies, each pinned to its lowest version, for `pip install -r`."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = [each for extra in sys.argv[1:] for each in project["optional-dependencies"][extra]]
for requirement in [*project["dependencies"], *extras]:
    sys.stdout.write(requirement.partition(",")[0].replace(">=", "==") + "\n")
