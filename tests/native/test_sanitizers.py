import subprocess
from pathlib import Path

import pytest

from support.commands import succeed


@pytest.mark.parametrize("sanitizers", ["address,undefined", "thread"])
def test_the_kernel_is_clean(tmp_path, sanitizers):
    flags = f"-DCMAKE_CXX_FLAGS=-O0 -fsanitize={sanitizers} -fno-sanitize-recover=all"
    succeed("cmake", "-S", Path(__file__).parent, "-B", tmp_path, flags)
    succeed("cmake", "--build", tmp_path)
    # Older sanitizers cannot start under the wide address randomisation of newer Linux kernels.
    fixed_addresses = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    assert succeed(*fixed_addresses, tmp_path / "driver") == "clean\n"
