import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.calibration import calibration_fields, calibration_from_fields
from gnuradio.isacprecoder.flowgraph import pdus

FILES = Path(__file__).parents[1] / "files"
TRANSMIT = {"gain_db": (0, -1.5), "phase_deg": (0, 40), "delay_ns": (0, 12), "loop_delay_ns": 900}
BOTH = isac.Calibration(
    **TRANSMIT, receive_gain_db=(0, 2, -1), receive_phase_deg=(0, -90, 170), receive_delay_ns=(0, 200, -35)
)


@pytest.mark.parametrize(("version", "calibration"), [("v1", isac.Calibration(**TRANSMIT)), ("v2", BOTH)])
def test_each_version_opens_and_is_written_in_the_newest(tmp_path, version, calibration):
    stored = FILES / version / "calibration.json"
    assert isac.load_calibration(stored) == calibration
    isac.save_calibration(tmp_path / "again.json", calibration)
    written = json.loads((tmp_path / "again.json").read_text())
    assert written == json.loads(stored.read_text()) | {"format_version": 2}
    message = pdus.make_value(calibration_fields(calibration))
    assert calibration_from_fields(pmt.to_python(message)) == calibration


def test_the_receive_response():
    config = isac.Config(antennas=2, subcarrier_spacing_hz=250e3, frame_format=1, true_peak=False)
    # Subcarrier 5 is at 1.25 MHz, where 200 ns is a quarter of a turn.
    assert BOTH.receive_response(config, 3)[1, 5] == pytest.approx(-(10**0.1))
    assert np.array_equal(isac.Calibration(**TRANSMIT).receive_response(config, 4), np.ones((4, 40)))
    with pytest.raises(ValueError, match="3 receive antennas, not 2"):
        BOTH.receive_response(config, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"format_version": 3}, "upgrade"), ({"receive_delay_ns": []}, "receive_delay_ns has 0 values")],
)
def test_a_bad_file_names_its_fault(tmp_path, changes, cause):
    content = json.loads((FILES / "v2" / "calibration.json").read_text()) | changes
    (path := tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=cause):
        isac.load_calibration(path)
