"""How SoapySDR finds our driver, and how the driver finds `air`."""

import os
from pathlib import Path

_HERE = Path(__file__).resolve().parent
# Inside the package once installed; where scripts/setup builds it, in a checkout.
FOLDER = (
    _HERE / "modules" if (_HERE / "modules").is_dir() else _HERE.parent.parent.parent / "build/soapy/modules"
)
_SEARCH = "SOAPY_SDR_PLUGIN_PATH"


def is_built() -> bool:
    return any(FOLDER.glob("*isac_air*"))


def require_module() -> None:
    if not is_built():
        raise OSError(
            "this build has no virtual radio, which needs Linux and SoapySDR's headers: "
            "`isacprecoder doctor` says how to get it"
        )


def offer_module() -> None:
    """To this process and its children. SoapySDR looks once, when it opens its first device."""
    searched = [folder for folder in os.environ.get(_SEARCH, "").split(os.pathsep) if folder]
    if is_built() and str(FOLDER) not in searched:
        os.environ[_SEARCH] = os.pathsep.join([*searched, str(FOLDER)])


def default_socket() -> Path:
    """soapy/link.cc has the same rule."""
    folder = os.environ.get("XDG_RUNTIME_DIR") or os.environ.get("HOME", "")
    return Path(os.environ.get("ISAC_AIR") or f"{folder}/.isac_air.sock")
