"""How to get what is missing, in the words of this installation. A CMake install brings no Python package."""

import os
import shlex
import sys
import sysconfig
from pathlib import Path

from ..common.locations import checkout

_APT = {
    **{name: f"python3-{name}" for name in ("h5py", "matplotlib", "numpy", "pyqtgraph", "scipy")},
    **{name: f"python3-{name}" for name in ("cloudpickle", "threadpoolctl", "tomli", "tqdm", "zmq")},
    "PyQt5": "python3-pyqt5",
}
_PIP = {
    "zmq": "pyzmq",
    "joblib": "joblib>=1.3",
    "dask": "dask[distributed]",
    "distributed": "dask[distributed]",
}


def manager() -> str:
    """What installed this Python, and so GNU Radio: "conda", "apt" or "other"."""
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return "conda"
    return "apt" if sys.base_prefix == "/usr" and Path("/etc/debian_version").exists() else "other"


def install(what: str, *, apt: str, conda: str) -> str:
    """For what pip cannot bring."""
    program = Path(os.environ.get("CONDA_EXE") or os.environ.get("MAMBA_EXE") or "conda").name
    return {
        "conda": f"run `{program} install -p {shlex.quote(sys.base_prefix)} -c conda-forge {conda}`",
        "apt": f"run `sudo apt install {apt}`",
        "other": f"install {what} with the package manager that has your GNU Radio",
    }[manager()]


def rebuild() -> str:
    return "run `scripts/setup`" if checkout() else "install this module again"


def advice(module: str | None) -> str:
    """For a Python package."""
    name = (module or "gnuradio").partition(".")[0]
    if name in ("gnuradio", "pmt"):
        return "`isacprecoder doctor` says how to mend this"
    if name == "PyQt5":  # pip's would bring a second Qt
        return install("PyQt5", apt=_APT[name], conda="pyqt=5")
    is_system = sys.prefix == sys.base_prefix
    if is_system and name in _APT and manager() == "apt":
        return f"install it with `sudo apt install {_APT[name]}`"
    python, package = shlex.quote(sys.executable), shlex.quote(_PIP.get(name, name))
    numpy = sys.modules.get("numpy")  # pip must not replace the one that GNU Radio was built for
    pip = f"-m pip install {package}" + (f" numpy=={numpy.__version__}" if numpy else "")
    if is_system and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        return (
            "pip may not change this Python, so install it beside it:\n"
            f"  {python} -m venv --system-site-packages ~/isac\n"
            f"  ~/isac/bin/python {pip}\n"
            "and run commands as `~/isac/bin/python $(command -v isacprecoder) COMMAND`"
        )
    return f"install it with `{python} {pip}`"
