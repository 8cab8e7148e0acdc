"""Builds that reuse what scripts/setup has compiled, where the source and the flags are the same."""

import shutil


def with_ccache(base):
    """Environment variables for a source tree somewhere under `base`."""
    if not shutil.which("ccache"):
        return {}
    return {
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CCACHE_BASEDIR": str(base),
        "CCACHE_SLOPPINESS": "pch_defines,time_macros",
    }
