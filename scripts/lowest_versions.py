"""Print constraints that pin each dependency to the lowest version that the project declares."""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
