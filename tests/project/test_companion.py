import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import isacprecoder as isac

from support import designs
from support.commands import ROOT, at_home, succeed


def edit(folder, flowgraph, edits):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), **at_home(folder)}
    driver = Path(__file__).with_name("drive_companion.py")
    return json.loads(succeed(sys.executable, driver, flowgraph, json.dumps(edits), env=environment))


def test_a_bad_config_names_its_cause_and_deletes_no_wire(tmp_path):
    causes = {
        ("subcarriers", "16"): "must not exceed subcarriers (16)",
        ("rho", "oops"): "oops",
        ("antennas", "0"): "antennas (0) must be between 1 and 64",
        ("users", "two"): "two",
        ("file", "missing.toml"): "missing.toml",
    }
    flowgraph = ROOT / "examples" / "loopback_qt.grc"
    seen = edit(tmp_path, flowgraph, [("config", *change) for change in causes])
    for cause, each in zip(causes.values(), seen, strict=True):
        assert each["mended"] == each["before"] and each["before"]["errors"] == []
        assert each["bad"]["wires"] == each["reopened"]["wires"] == each["before"]["wires"]
        assert cause in "".join(each["bad"]["errors"])


def test_what_frame_format_1_lacks_is_refused_before_the_run(tmp_path):
    text = (ROOT / "examples" / "loopback_first.grc").read_text()
    (path := tmp_path / "one.grc").write_text(text.replace("    users:", "    frame_format: '1'\n    users:"))
    lacking = {"modulation": "'auto'", "fec": "'ldpc'", "retransmit": "True"}
    for each in edit(tmp_path, path, [("transmitter", *change) for change in lacking.items()]):
        assert each["before"]["errors"] == [] and "frame_format" in "".join(each["bad"]["errors"])


def test_a_block_shows_its_config_in_words():
    assert str(isac.Config(antennas=16, users=1)) == "16 antennas, 1 user"


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        pytest.param("'paper'", "paper", marks=pytest.mark.long),
        ("mine.rzf", "rzf"),
        (f"'{designs.__file__}:rzf'", "rzf"),
    ],
)
def test_the_transmitter_takes_a_built_in_method_a_module_blocks_or_a_files(tmp_path, typed, name):
    flowgraph = yaml.safe_load((ROOT / "examples" / "loopback_first.grc").read_text())
    (transmitter,) = [each for each in flowgraph["blocks"] if each["id"] == "isacprecoder_transmitter"]
    transmitter["parameters"]["design"] = typed
    source = {"source_code": Path(designs.__file__).read_text()}
    flowgraph["blocks"].append({**transmitter, "name": "mine", "id": "epy_module", "parameters": source})
    (tmp_path / "own.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), **at_home(tmp_path)}
    succeed(sys.executable, shutil.which("grcc"), "-o", tmp_path, tmp_path / "own.grc", env=environment)
    program = f"""
import time, loopback_first
top = loopback_first.loopback_first()
top.start()
while not (transmitter := top.{transmitter["name"]}).precoder:
    time.sleep(0.01)
top.stop(), top.wait()
print(transmitter.precoder.name)
"""
    assert f"design function {name}\n" in succeed(sys.executable, "-c", program, cwd=tmp_path, timeout=60)
