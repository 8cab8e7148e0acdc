"""How to get a Python package that is missing. A CMake install brings none of them."""

import shlex
import sys
import sysconfig
from pathlib import Path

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


def advice(module: str | None) -> str:
    name = (module or "gnuradio").partition(".")[0]
    if name in ("gnuradio", "pmt"):
        return "`isacprecoder doctor` says how to mend this"
    is_system = sys.prefix == sys.base_prefix
    if is_system and name in _APT and Path("/etc/debian_version").exists() and sys.prefix == "/usr":
        return f"install it with `sudo apt install {_APT[name]}`"
    python, package = shlex.quote(sys.executable), shlex.quote(_PIP.get(name, name))
    numpy = sys.modules.get("numpy")  # pip must not replace the one that GNU Radio was built for
    install = f"-m pip install {package}" + (f" numpy=={numpy.__version__}" if numpy else "")
    if is_system and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        return (
            "pip may not change this Python, so install it beside it:\n"
            f"  {python} -m venv --system-site-packages ~/isac\n"
            f"  ~/isac/bin/python {install}\n"
            "and run commands as `~/isac/bin/python $(command -v isacprecoder) COMMAND`"
        )
    return f"install it with `{python} {install}`"
