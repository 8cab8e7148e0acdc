import json
import os
import sys
from pathlib import Path

from gnuradio import isacprecoder as isac

from support.commands import ROOT, succeed


def edit(folder, flowgraph, edits):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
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
