"""Running the manual's code blocks as they are written."""

import os
import re
import shlex
import sys
import textwrap
from pathlib import Path

import pytest

from support.commands import at_home, succeed
from support.virtual import can_unshare

# Companion's window would wait for a person. This does what they would do there: press F5.
_COMPANION = """import runpy, shutil, sys
sys.argv[1:1] = ["-o", "."]
runpy.run_path(shutil.which("grcc"), run_name="__main__")
"""


def code_blocks(text, *languages):
    pattern = rf"^ *```({'|'.join(languages)})\n(.*?)^ *```"
    return [
        (kind, textwrap.dedent(code)) for kind, code in re.findall(pattern, text, re.DOTALL | re.MULTILINE)
    ]


def as_script(text):
    """The shell and Python blocks of some Markdown, in order, as one script."""
    blocks = code_blocks(text, "sh", "python")
    assert blocks
    return "\n".join(code if kind == "sh" else f"python -c {shlex.quote(code)}" for kind, code in blocks)


def write_program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def run_script(script, folder, *, offline=False, timeout=280, **variables):
    """With this environment active. `offline` is for what opens UHD, which searches the network."""
    stand_ins = folder / ".stand-ins"
    write_program(stand_ins / "gnuradio-companion", f"#!{sys.executable}\n{_COMPANION}")
    path = os.pathsep.join([str(stand_ins), str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-euo", "pipefail", "-c", script]
    if offline:
        if not can_unshare():
            pytest.skip("this machine allows no network namespace")
        command = ["unshare", "-rn", *command[:-1], f"ip link set lo up\n{script}"]
    settings = os.environ | {"PATH": path, **at_home(folder), "DISPLAY": ":none"} | variables
    return succeed(*command, cwd=folder, env=settings, timeout=timeout)
