"""Checks run in other processes, where a crash on import is only a finding."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ...common.locations import data_folder
from ...virtual import module
from .. import packages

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
        "Kernels",
        "from gnuradio.isacprecoder.native import builds; builds.engines(); builds.caller(); "
        "print(*builds.available_builds(), f'(using {builds.choose()})')",
        "install g++ and cmake, then install this module again",
    ),
)
_LIBRARIES = (
    "cloudpickle",
    "h5py",
    "joblib",
    "matplotlib",
    "scipy.fft",
    "sigmf",
    "threadpoolctl",
    "tqdm",
    "zmq",
)
_IMPORT_EACH = f"""import importlib
try:
    for name in {_LIBRARIES}: importlib.import_module(name)
except Exception as error:
    sys.exit(f"{{name}}: {{error}}")
print("all found")"""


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
    passed, found = _try([sys.executable], _IMPORT_EACH)
    yield "ok" if passed else "FAIL", "Libraries", found, packages.advice(found.partition(":")[0])
    yield from _virtual_radio_findings()
    passed, found = _try(
        [sys.executable], "import PyQt5, pyqtgraph; print('pyqtgraph', pyqtgraph.__version__)"
    )
    yield "ok" if passed else "note", "Qt displays", found, "install python3-pyqtgraph"
    yield from _companion_findings()


def _virtual_radio_findings() -> Iterator[Finding]:
    """No driver is opened, since UHD would search the network."""
    if not module.is_built():
        remedy = "install libsoapysdr-dev and uhd-soapysdr, then install this module again"
        yield "note", "Virtual radio", "not built", remedy
        return
    yield "ok", "Virtual radio", str(module.FOLDER), ""
    patterns = ("lib/*/uhd/modules/*oapy*", "lib*/uhd/modules/*oapy*")
    prefixes = (sys.base_prefix, "/usr", "/usr/local")
    bridges = [str(path) for prefix in prefixes for each in patterns for path in Path(prefix).glob(each)]
    found = bridges[0] if bridges else "UHD's bridge to SoapySDR was not found, so only Soapy blocks open it"
    yield "ok" if bridges else "note", "Virtual USRP", found, "install uhd-soapysdr"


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
    remedy = f"{ours} export PYTHONPATH={shlex.quote(str(Path(__file__).parents[4]))}"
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
