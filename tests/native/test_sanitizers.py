"""Every kernel under the sanitizers. To add one, put a drive_NAME.py with a `drive(build)` beside this."""

import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.native import builds

from support.commands import ROOT, succeed


@pytest.mark.parametrize(("sanitizers", "runtime"), [("address,undefined", "asan"), ("thread", "tsan")])
def test_the_kernels_are_clean(tmp_path, sanitizers, runtime):
    flags = f"-DCMAKE_CXX_FLAGS=-O0 -fsanitize={sanitizers} -fno-sanitize-recover=all"
    settings = (
        "-DCMAKE_BUILD_TYPE=None",
        "-DENABLE_VIRTUAL_RADIO=OFF",
        f"-DPYTHON_EXECUTABLE={sys.executable}",
    )
    succeed("cmake", "-S", ROOT, "-B", tmp_path, flags, *settings)
    chosen = native.available_builds() if runtime == "asan" else ["portable"]  # all share their threading
    succeed("cmake", "--build", tmp_path, "--target", *map(builds.library_name, chosen))

    # Python itself is not built with the sanitizer, whose runtime must still be the first to load.
    preload = [succeed("c++", f"-print-file-name=lib{name}.so").strip() for name in (runtime, "stdc++")]
    variables = f"LD_PRELOAD={' '.join(preload)}", "ASAN_OPTIONS=detect_leaks=0"
    # Older sanitizers cannot start under the wide address randomisation of newer Linux kernels.
    fixed_addresses = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    program = sys.executable, Path(__file__).with_name("sanitized.py"), tmp_path / "lib", *chosen
    assert succeed(*fixed_addresses, "env", *variables, *program) == "clean\n"
