"""Checks run in other processes, where a crash on import is only a finding."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ..locations import data_folder

Finding = tuple[str, str, str, str]  # verdict, subject, what was found, how to mend it

_VENV = "make the environment from that Python with `-m venv --system-site-packages`"
_CHECKS = (  # subject, a program that prints what it found, how to mend it
    (
        "Python",
        "assert sys.version_info >= (3, 10), sys.version; print(sys.version.split()[0], sys.executable)",
        "use Python 3.10 or later",
    ),
    (
        "GNU Radio",
        "from gnuradio import gr; v = gr.version(); assert v.lstrip('v').startswith('3.10'), v; print(v)",
        f"install GNU Radio 3.10 from apt or conda, find the Python that imports it, and {_VENV}",
    ),
    (
        "pmt",
        "import pmt; pmt.serialize_str(pmt.PMT_T); print(pmt.__file__)",
        "`pip uninstall pmt`: the package of that name on PyPI is not GNU Radio's",
    ),
    (
        "NumPy",
        "import numpy; from gnuradio import blocks; "
        "blocks.vector_source_c(numpy.ones(1, 'c8')); print(numpy.__version__)",
        "`pip uninstall numpy`, so that the NumPy that GNU Radio was built for is used",
    ),
    (
        "Libraries",
        "import h5py, joblib, matplotlib, scipy.fft, sigmf, threadpoolctl, tqdm, zmq; print('all found')",
        "install the missing one from apt, as python3-NAME, or with pip, pinning NumPy to its version",
    ),
    (
        "Kernel",
        "from gnuradio.isacprecoder.native import builds; "
        "builds.library(); print(*builds.available_builds())",
        "install g++ and cmake, then install this module again; until then the slow NumPy solver runs",
    ),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> int:
    failed = False
    for verdict, subject, found, remedy in _findings():
        print(
            f"{verdict:5}{subject:18}{found}" + ("" if verdict == "ok" else f"\n{'':23}To mend it: {remedy}")
        )
        failed |= verdict == "FAIL"
    return int(failed)


def _findings() -> Iterator[Finding]:
    for subject, code, remedy in _CHECKS:
        passed, found = _try([sys.executable], code)
        yield "ok" if passed else "FAIL", subject, found, remedy
    passed, found = _try(
        [sys.executable], "import PyQt5, pyqtgraph; print('pyqtgraph', pyqtgraph.__version__)"
    )
    yield "ok" if passed else "note", "Qt displays", found, "install python3-pyqtgraph"
    yield from _companion_findings()


def _companion_findings() -> Iterator[Finding]:
    """These matter only when Companion is started some other way than by `isacprecoder companion`."""
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        yield (
            "note",
            "Companion",
            "not on PATH",
            "install GNU Radio Companion, if you want to draw flowgraphs",
        )
        return
    python = shlex.split(Path(companion).read_text(errors="replace").partition("\n")[0].removeprefix("#!"))
    ours = "start it with `isacprecoder companion`, or"
    code = (
        "from gnuradio import gr; keys = 'global_blocks_path', 'local_blocks_path'; "
        "print(*(gr.prefs().get_string('grc', key, '') for key in keys), sep=os.pathsep)"
    )
    folders = f"{os.environ.get('GRC_BLOCKS_PATH', '')}{os.pathsep}{_try(python, code)[1]}".split(os.pathsep)
    folders += ["~/.grc_gnuradio", "~/.local/state/gnuradio"]
    homes = [
        each
        for each in folders
        if each and any(Path(each).expanduser().rglob("isacprecoder_config.block.yml"))
    ]
    remedy = f"{ours} export GRC_BLOCKS_PATH={shlex.quote(str(data_folder('grc')))}"
    yield (
        "ok" if homes else "note",
        "Companion blocks",
        homes[0] if homes else "ours are not on its path",
        remedy,
    )
    passed, found = _try(python, "from gnuradio.isacprecoder import transmitter; print(sys.executable)")
    remedy = f"{ours} export PYTHONPATH={shlex.quote(str(Path(__file__).parents[3]))}"
    yield "ok" if passed else "note", "Companion Python", found, remedy


def _try(python: list[str], code: str) -> tuple[bool, str]:
    try:
        done = subprocess.run(
            [*python, "-c", f"import os, sys; {code}"], capture_output=True, text=True, timeout=60
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"Python ended with status {done.returncode}"
