"""Test with the oldest version of each dependency that pyproject.toml allows, in build/minimums.

Run it with .venv's Python, after `scripts/setup --test`. Arguments go to pytest. Where a minimum has no wheel
for this Python, the oldest later version that has one is taken, and named.
"""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / "minimums"
PYTHON = HOME / "bin" / "python"
TESTS = [  # between them they use every dependency
    "tests/files",
    "tests/cli/test_recording_commands.py",
    "tests/sidecar/test_server.py",
    "tests/study",
    "tests/test_config.py",
]


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def oldest_with_a_wheel(requirement: Requirement) -> str:
    listing = output_of(PYTHON, "-m", "pip", "index", "versions", requirement.name)
    releases = re.findall(r" (\d[\d.]*)(?=,|$)", listing.splitlines()[1])
    for version in sorted(requirement.specifier.filter(map(Version, releases))):
        pin = f"{requirement.name}=={version}"
        trial = [PYTHON, "-m", "pip", "install", "--dry-run", "--no-deps", "--only-binary=:all:", pin]
        if subprocess.run(trial, capture_output=True).returncode == 0:
            print(f"{requirement}: trying {version}", flush=True)
            return pin
    raise SystemExit(f"no release of {requirement} has a wheel for this Python")


def main() -> int:
    output_of(sys.executable, "-m", "venv", "--clear", "--system-site-packages", HOME)
    declared = map(Requirement, output_of(sys.executable, ROOT / "scripts" / "requirements.py").splitlines())
    pins = [oldest_with_a_wheel(each) for each in declared if not each.marker or each.marker.evaluate()]
    output_of(PYTHON, "-m", "pip", "install", "-q", *pins)

    # The checkout and the test tools come from this environment, which is searched after the pins.
    modules = Path(output_of(PYTHON, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    (modules / "checkout.pth").write_text(sysconfig.get_path("purelib") + "\n")
    return subprocess.run([PYTHON, "-m", "pytest", "-q", *(sys.argv[1:] or TESTS)], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
