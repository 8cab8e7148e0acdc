"""Trials run in other processes, where a crash or a hang is only a finding."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...common.locations import data_folder
from ...virtual import module
from .. import packages, trials

_PATIENCE_S = 120


class Diagnosis(NamedTuple):
    verdict: str  # ok; note, for what only some users need; or FAIL
    subject: str
    found: str
    remedy: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> int:
    failed = False
    for verdict, subject, found, remedy in _findings():
        mend = "" if verdict == "ok" else f"\n{'':23}To mend it: {remedy}"
        print(f"{verdict:5}{subject:18}{found}{mend}", flush=True)
        failed |= verdict == "FAIL"
    return int(failed)


def _findings() -> Iterator[Diagnosis]:
    sound = True
    for finding in _basics():
        sound &= finding.verdict == "ok"
        yield finding
    compiler = packages.install("CMake and a C++ compiler", apt="g++ cmake", conda="cxx-compiler cmake make")
    yield _try("Kernels", trials.kernels, f"{compiler}, then {packages.rebuild()}")
    if not sound:  # the rest would fail for the same cause
        return
    yield _try("Link", trials.link, packages.rebuild())
    yield from _virtual_radio()
    qt = packages.install("pyqtgraph and PyQt5", apt="python3-pyqtgraph", conda="pyqtgraph 'qwt=6.3.0=*_0'")
    yield _try("Qt displays", trials.displays, qt, "note")
    yield from _companion()


def _basics() -> Iterator[Diagnosis]:
    yield Diagnosis("ok", "Python", f"{sys.version.split()[0]} {sys.executable}", "")
    radio = packages.install("GNU Radio 3.10", apt="gnuradio", conda="gnuradio=3.10")
    pmt, numpy = "`pip uninstall pmt`", "`pip uninstall numpy`"
    if sys.prefix != sys.base_prefix or packages.manager() == "other":
        radio += ", and make the environment from the Python that imports it, with `--system-site-packages`"
    elif packages.manager() == "conda":  # where pip's files have replaced conda's own
        pmt += ", then " + packages.install("", apt="", conda="--force-reinstall gnuradio-pmt")
        numpy += ", then " + packages.install("", apt="", conda="--force-reinstall numpy")
    yield _try("GNU Radio", trials.gnu_radio, radio)
    yield _try("pmt", trials.messages, f"{pmt}: the package of that name on PyPI is not GNU Radio's")
    yield _try("NumPy", trials.arrays, f"{numpy}: GNU Radio needs the NumPy that it was built for")
    libraries = _try("Libraries", trials.libraries, "")
    yield libraries._replace(remedy=packages.advice(libraries.found.partition(":")[0]))


def _virtual_radio() -> Iterator[Diagnosis]:
    if not module.is_built():
        headers = packages.install("SoapySDR 0.8's headers", apt="libsoapysdr-dev", conda="soapysdr")
        remedy = f"{headers}, then {packages.rebuild()}" if sys.platform == "linux" else "use it on Linux"
        yield Diagnosis("note", "Virtual radio", "not built", remedy)
        return
    remedy = f"{packages.rebuild()}, so that its driver is built for this SoapySDR"
    yield (radio := _try("Virtual radio", trials.virtual_radio, remedy))
    if radio.verdict == "ok":
        remedy = "use the `soapy_*` examples there, or build SoapyUHD for this UHD. A real USRP needs neither"
        if packages.manager() == "apt":
            remedy = packages.install("", apt="uhd-soapysdr", conda="")
        yield _try("Virtual USRP", trials.virtual_usrp, remedy, "note")


def _companion() -> Iterator[Diagnosis]:
    remedy = packages.install("GNU Radio Companion", apt="gnuradio", conda="gnuradio-grc")
    yield (ours := _try("Companion", trials.our_companion, remedy, "note"))
    if ours.verdict == "ok":
        blocks, modules = (shlex.quote(str(path)) for path in (data_folder("grc"), Path(__file__).parents[4]))
        remedy = f"use `isacprecoder companion`, or export GRC_BLOCKS_PATH={blocks} PYTHONPATH={modules}"
        yield _try("Plain Companion", trials.plain_companion, remedy, "note")


def _try(subject: str, trial: Callable[[], str], remedy: str, failing: str = "FAIL") -> Diagnosis:
    command = [sys.executable, "-m", trials.__name__, trial.__name__]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S)
    except subprocess.TimeoutExpired:
        return Diagnosis(failing, subject, f"no result in {_PATIENCE_S} s", remedy)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    found = lines[-1] if lines else f"Python ended with status {done.returncode}"
    return Diagnosis(failing if done.returncode else "ok", subject, found, remedy)
