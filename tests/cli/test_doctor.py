"""`doctor`, and what it must find on installations that are broken or not Debian's."""

import json
import os
import re
import subprocess
import sys

import pytest
from gnuradio.isacprecoder.cli import packages
from gnuradio.isacprecoder.cli.commands import doctor
from gnuradio.isacprecoder.virtual import module

from support.commands import COMMAND, ROOT, isacprecoder

NOT_LINUX = """import os, sys
for name in ("memfd_create", "sched_getaffinity", "sched_setaffinity", "eventfd", "pidfd_open", "O_TMPFILE"):
    vars(os).pop(name, None)
def refuse(event, arguments):
    if arguments[:1] == ("/proc/self/maps",):  # threadpoolctl's, which knows each system
        return
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(2, "No such file or directory", arguments[0])
sys.addaudithook(refuse)
"""
NO_BRIDGE = """import sys
def fail(*_):
    raise RuntimeError("No devices found")
if "virtual_usrp" in sys.orig_argv:
    from gnuradio import uhd
    uhd.usrp_source = fail
"""


@pytest.fixture
def on_every_start(tmp_path, monkeypatch):
    """Each Python that is started from now on first runs this code."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return (tmp_path / "sitecustomize.py").write_text


@pytest.fixture
def conda(tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    for name in ("prefix", "base_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path))
    monkeypatch.delenv("CONDA_EXE", raising=False)
    monkeypatch.setenv("MAMBA_EXE", "/bin/micromamba")


def test_a_sound_installation_passes_every_trial():
    found = isacprecoder("doctor", env=os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")})
    subjects = ["Kernels", "Link", "Virtual radio", "Qt displays", "Companion"]
    subjects.append("Plain Companion" if packages.manager() == "conda" else "Virtual USRP")
    assert "FAIL" not in found and all(re.search(f"ok +{subject}", found) for subject in subjects), found


def test_a_strangers_pmt_is_found(tmp_path):
    (tmp_path / "pmt.py").touch()
    done = subprocess.run(
        [*COMMAND, "doctor"], env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 1 and "pip uninstall pmt" in done.stdout


def test_a_virtual_radio_that_is_built_but_cannot_stream_fails(on_every_start):
    on_every_start("import os; del os.ftruncate")
    (found,) = doctor._virtual_radio()
    assert found.verdict == "FAIL" and "ftruncate" in found.found


def test_a_bridge_that_uhd_does_not_load_is_noted(on_every_start, conda):
    on_every_start(NO_BRIDGE)
    radio, usrp = doctor._virtual_radio()
    assert (radio.verdict, usrp.verdict) == ("ok", "note")
    assert "no bridge" in usrp.found and "soapy_*" in usrp.remedy


@pytest.mark.parametrize("built", [True, False])
def test_conda_is_never_told_to_use_apt(conda, monkeypatch, built):
    monkeypatch.setattr(module, "is_built", lambda: built)
    monkeypatch.setattr(doctor, "_try", lambda name, _, remedy, *__: doctor.Diagnosis("ok", name, "", remedy))
    remedies = " ".join(finding.remedy for finding in doctor._findings()) + packages.advice("PyQt5")
    assert "micromamba install" in remedies and not re.search(r"\bapt\b|python3-|-dev\b", remedies)


def test_the_demo_needs_nothing_that_only_linux_has(on_every_start, tmp_path):
    on_every_start(NOT_LINUX)
    isacprecoder("demo", "--frames", 8, "--config", ROOT / "examples/radio.toml", "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/report.json").read_text())["packets_delivered"] > 0
