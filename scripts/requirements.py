"""Print the requirements in pyproject.toml, so that set-up can install them without the project."""

import argparse
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--extra", action="append", default=[])
project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
print(*project["dependencies"], sep="\n")
for extra in parser.parse_args().extra:
    print(*project["optional-dependencies"][extra], sep="\n")
