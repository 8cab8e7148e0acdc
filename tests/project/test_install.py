"""Each way of installing, into a new environment, and then a flowgraph run away from the checkout."""

import os
import shutil
import sys

import pytest

from support.commands import ROOT, succeed

FLOWGRAPH = """
import numpy, sys
from gnuradio import blocks, gr, isacprecoder as isac
from gnuradio.isacprecoder.locations import data_folder
from gnuradio.isacprecoder.waveform import solvers
assert isac.__file__.startswith(sys.prefix) and solvers.choose() != "numpy"
assert not numpy.__file__.startswith(sys.prefix), "pip replaced GNU Radio's NumPy"
assert (data_folder("grc") / "isacprecoder_config.block.yml").exists()
assert (data_folder("examples") / "loopback_qt.grc").exists()
config, top = isac.Config(antennas=1, users=1), gr.top_block()
block = isac.ofdm_precoder(isac.design_precoder(config, isac.rician_channel(config)))
sink = blocks.vector_sink_c()
top.connect(blocks.vector_source_c([1] * 400), block, sink)
top.run()
print(len(sink.data()))
"""


@pytest.mark.parametrize("way", ["cmake", "wheel", "git"])
def test_a_flowgraph_runs_after_installing(tmp_path, way):
    source, home = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.so", "__pycache__", "*-output")
    )
    succeed(sys.executable, "-m", "venv", "--system-site-packages", home)
    python = home / "bin" / "python"
    install = python, "-m", "pip", "install", "-q"
    if way == "cmake":
        succeed(*install, *succeed(sys.executable, source / "scripts" / "requirements.py").splitlines())
        succeed(
            "cmake",
            "-S",
            source,
            "-B",
            tmp_path / "build",
            f"-DCMAKE_INSTALL_PREFIX={home}",
            f"-DPYTHON_EXECUTABLE={python}",
        )
        succeed("cmake", "--build", tmp_path / "build")
        succeed("cmake", "--install", tmp_path / "build")
        assert (home / "share/gnuradio/grc/blocks/isacprecoder_transmitter.block.yml").exists()
    elif way == "wheel":
        succeed(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
        succeed(*install, *tmp_path.glob("*.whl"))
    else:
        git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            succeed(*git, *step)
        succeed(*install, f"git+file://{source}")
    shutil.rmtree(source)
    away = {"cwd": tmp_path, "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}}
    assert succeed(python, "-c", FLOWGRAPH, **away).splitlines()[-1] == "1440"
    assert "FAIL" not in succeed(home / "bin" / "isacprecoder", "doctor", **away)


def test_the_maths_imports_without_gnu_radio():
    program = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio.gr", "gnuradio.fec", "pmt"]))
from gnuradio.isacprecoder import certify, design_precoder, detect_targets, Target, rician_channel
from gnuradio.isacprecoder.simulation import air
from gnuradio.isacprecoder.study import figures
print(len(figures.FIGURES))
"""
    assert succeed(sys.executable, "-c", program) == "17\n"
