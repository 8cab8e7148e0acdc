"""The recipes of docs/install.md, each followed by the demos, away from the checkout."""

import json
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest
import threadpoolctl
import tqdm

from support.commands import ROOT, succeed
from support.compiling import with_ccache
from support.recipes import as_script, run_script, write_program

CHECKS = """
import numpy, sys
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.common.locations import data_folder
from gnuradio.isacprecoder.virtual import module
assert isac.__file__.startswith(sys.argv[1]) and str(module.FOLDER).startswith(sys.argv[1])
assert native.choose() != "numpy" and module.is_built()
assert not numpy.__file__.startswith(sys.argv[1]), "pip replaced GNU Radio's NumPy"
assert (data_folder("grc") / "isacprecoder_array.domain.yml").exists()
"""
# It installs under DESTDIR rather than on this machine, and only asks apt whether it could.
SUDO = """#!/bin/sh
[ "$1" = apt ] && exec apt-get --simulate "$2" $(echo "$@" | cut -d' ' -f3-)
DESTDIR="$HOME/root" exec "$@"
"""


def recipe(*headings):
    sections = re.split(
        r"^#+ ", (ROOT / "docs" / "install.md").read_text(encoding="utf-8"), flags=re.MULTILINE
    )
    return "\n".join(as_script(each) for each in sections if each.partition("\n")[0] in headings)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """With what is not yet committed too."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    litter = shutil.ignore_patterns(".*", "build", "dist", "site", "*.so", "__pycache__", "*-output")
    shutil.copytree(ROOT, source := tmp_path / "source", ignore=litter)
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        succeed(*git, *step)
    return source


def assert_the_demos_run(folder, start, **variables):
    script = f"""{start}
    python -c "$CHECKS" "$HOME"
    isacprecoder doctor
    isacprecoder demo --frames 8 --out simulated
    isacprecoder demo --frames 16 --virtual-radio --config '{ROOT}/examples/radio.toml' --out virtual"""
    run_script(script, folder, offline=True, timeout=600, CHECKS=CHECKS, **variables)
    for name in ("simulated", "virtual"):
        report = json.loads((folder / name / "report.json").read_text())
        assert report["packets_delivered"] > 0 == report["packets_wrong"] and report["detections"]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    "way",
    [
        "From a wheel",  # which is built from a git address, so one build tries both
        pytest.param("From a git address", marks=pytest.mark.long),
        pytest.param("From the folder", marks=pytest.mark.long),
    ],
)
def test_the_demos_run_after_pip(tmp_path, clone, way):
    # pip may have its settings in the real home.
    settings = os.environ.get("XDG_CONFIG_HOME") or str(Path.home() / ".config")
    # Laid out as scripts/setup's build is, or ccache would take it for another.
    layout = {"TMPDIR": str(tmp_path), "SKBUILD_BUILD_DIR": "build", "CMAKE_GENERATOR": "Unix Makefiles"}
    variables = {"XDG_CONFIG_HOME": settings, "CXX": "c++", **layout, **with_ccache(tmp_path)}
    run_script(f"cd source\n{recipe('With pip', way)}", tmp_path, timeout=1200, **variables)
    shutil.rmtree(clone)
    assert_the_demos_run(tmp_path, ". isac/bin/activate")


def test_cmake_installs_the_blocks_and_a_command_that_names_what_it_lacks(tmp_path):
    succeed("cmake", "--install", ROOT / "build", "--prefix", prefix := tmp_path / "local")
    assert (prefix / "share/gnuradio/grc/blocks/isacprecoder_transmitter.block.yml").exists()
    for module in (Path(threadpoolctl.__file__), Path(tqdm.__file__).parent):  # as apt would give them
        (tmp_path / module.name).symlink_to(module)
    (tmp_path / "sigmf.py").write_text("raise ModuleNotFoundError('No module named sigmf', name='sigmf')")
    command = f"{sys._base_executable} {prefix}/bin/isacprecoder generate --sounding"
    assert "-m pip install sigmf" in run_script(f"! PYTHONPATH=. {command} 2>&1", tmp_path)


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_cmake_installs_for_the_systems_python(tmp_path, clone):
    write_program(tmp_path / ".stand-ins" / "sudo", SUDO)
    variables = {"PYTHON": sys._base_executable, **with_ccache(tmp_path)}
    run_script(f"cd source\n{recipe('With CMake')}", tmp_path, timeout=1200, **variables)
    shutil.rmtree(clone)
    prefix = tmp_path / "root" / "usr" / "local"
    (package,) = prefix.glob("lib/*/*/gnuradio")
    start = f'isacprecoder() {{ python {prefix}/bin/isacprecoder "$@"; }}'
    assert_the_demos_run(tmp_path, start, PYTHONPATH=str(package.parent))


@pytest.mark.long
@pytest.mark.timeout(1800)
@pytest.mark.skipif(not shutil.which("aarch64-linux-gnu-g++"), reason="needs g++-aarch64-linux-gnu")
def test_the_library_cross_compiles_for_aarch64(tmp_path):
    # Debian has a pyconfig.h for each processor. The host's stands in, since its types have the same sizes.
    (headers := tmp_path / "include" / "aarch64-linux-gnu").mkdir(parents=True)
    for folder in Path("/usr/include", sysconfig.get_config_var("MULTIARCH")).glob("python3*"):
        (headers / folder.name).symlink_to(folder)
    options = {
        "CMAKE_SYSTEM_NAME": "Linux",
        "CMAKE_SYSTEM_PROCESSOR": "aarch64",
        "CMAKE_CXX_COMPILER": "aarch64-linux-gnu-g++",
        "CMAKE_CXX_FLAGS": f"-Werror -isystem {headers.parent}",
        "CMAKE_DISABLE_PRECOMPILE_HEADERS": "ON",  # which would hide a missing include
        "ENABLE_VIRTUAL_RADIO": "OFF",
        "PYTHON_EXECUTABLE": sys.executable,
    }
    cached, build = os.environ | with_ccache(ROOT), tmp_path / "build"
    succeed(
        "cmake", "-S", ROOT, "-B", build, *(f"-D{name}={each}" for name, each in options.items()), env=cached
    )
    succeed("cmake", "--build", build, "--parallel", 2, timeout=1500, env=cached)

    (library,) = build.glob("lib/libisac_kernel*.so")
    assert "AArch64" in succeed("aarch64-linux-gnu-readelf", "--file-header", library)
    assert "PyInit__engines" in succeed("aarch64-linux-gnu-nm", "-D", "--defined-only", library)
    assert "isac" not in succeed("aarch64-linux-gnu-nm", "-D", "--undefined-only", library)


def test_the_maths_imports_without_gnu_radio():
    program = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio.gr", "gnuradio.fec", "pmt"]))
from gnuradio.isacprecoder import certify, design_precoder, detect_targets, Target, rician_channel
from gnuradio.isacprecoder.simulation import air
from gnuradio.isacprecoder.study import figures
print(len(figures.FIGURES))
"""
    assert succeed(sys.executable, "-c", program) == "18\n"
