"""Print, as constraints for pip, the lowest version that pyproject.toml allows of each package."""

import re
import tomllib
from pathlib import Path

stated = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
groups = [stated["build-system"]["requires"], stated["project"]["dependencies"]]
groups += [stated["project"]["optional-dependencies"][name] for name in ("cluster", "ctc", "plot")]
for requirement in (each for group in groups for each in group):
    name, version = re.findall(r"^([\w-]+)>=([\d.]+)", requirement)[0]
    print(f"{name}=={version}")
