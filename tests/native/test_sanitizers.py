"""Every kernel under the sanitizers. To add one, put a drive_NAME.py with a `drive(build)` beside this."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.native import builds

from support.commands import ROOT, succeed
from support.compiling import with_ccache

HERE = Path(__file__).parent
BEST = native.available_builds()[-1]
_OTHERS = {"portable", "avx2", "avx512"} - {BEST} if platform.machine() == "x86_64" else set()


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("sanitizers", "runtime", "build"),
    [
        ("address,undefined", "asan", BEST),
        ("thread", "tsan", "portable"),
        *(
            pytest.param("address,undefined", "asan", build, marks=pytest.mark.long)
            for build in sorted(_OTHERS)
        ),
    ],
)
def test_the_kernels_are_clean(tmp_path, sanitizers, runtime, build):
    flags = f"-DCMAKE_CXX_FLAGS=-O0 -fsanitize={sanitizers} -fno-sanitize-recover=all"
    emulate = "avx512" not in native.available_builds()
    threaded = ["base", "pairing", "precoder", "radar", "detector", "transmit"]
    kernels = threaded if runtime == "tsan" else ["*"]
    cached = os.environ | with_ccache(ROOT)
    options = (
        f"-DPYTHON_EXECUTABLE={sys.executable}",
        f"-DEMULATE_AVX512={emulate}",
        f"-DBUILD={builds.library_name(build)}",
    )
    succeed("cmake", "-S", HERE, "-B", tmp_path, flags, *options, env=cached)
    succeed("cmake", "--build", tmp_path, "--target", builds.library_name(build), timeout=900, env=cached)

    # Python itself is not built with the sanitizer, whose runtime must still be the first to load.
    preload = [succeed("c++", f"-print-file-name=lib{name}.so").strip() for name in (runtime, "stdc++")]
    variables = f"LD_PRELOAD={' '.join(preload)}", "ASAN_OPTIONS=detect_leaks=0"
    # Older sanitizers cannot start under the wide address randomisation of newer Linux kernels.
    fixed_addresses = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    library = tmp_path / "lib" / f"lib{builds.library_name(build)}.so"
    program = sys.executable, HERE / "sanitized.py", library, build, *kernels
    assert succeed(*fixed_addresses, "env", *variables, *program) == "clean\n"
