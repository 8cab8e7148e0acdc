"""tests/files/vN has samples of version N of each format. They never change, and must always open."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common import storage
from gnuradio.isacprecoder.files.recordings import Recording
from gnuradio.isacprecoder.wire import messages

from support.frames import packets_in, receive

V1 = Path(__file__).with_name("v1")
CONFIG = isac.Config(
    antennas=2,
    users=1,
    subcarriers=16,
    cyclic_prefix=4,
    null_subcarriers=(0,),
    oversampling=1,
    frame_symbols=64,
    frame_format=1,
    true_peak=False,
)


def test_config_and_calibration():
    assert isac.Config.from_toml(V1 / "config.toml") == CONFIG
    expected = isac.Calibration(gain_db=(0, -1.5), phase_deg=(0, 40), delay_ns=(0, 12), loop_delay_ns=900)
    assert isac.load_calibration(V1 / "calibration.json") == expected


def test_a_config_of_version_3():
    assert isac.Config.from_toml(V1.with_name("v3") / "config.toml") == isac.Config(antennas=4, rho=0.5)


def test_wire_messages():
    estimate = messages.decode_request(CONFIG, (V1 / "estimate.pmt").read_bytes())
    assert (estimate.user, estimate.sequence, estimate.noise_variance) == (0, 3, 0.5)
    assert np.array_equal(estimate.channel, np.tile([1, 1j], (16, 1)))
    assert messages.decode_request(CONFIG, (V1 / "scene.pmt").read_bytes()).config == CONFIG.replace(rho=0.5)
    update = messages.decode_update(CONFIG, (V1 / "precoder.pmt").read_bytes())
    assert update.estimate_digests == (estimate.digest,) and update.precoder.gains == [1]


def test_a_recording_and_its_frames():
    recording = Recording(V1 / "capture.sigmf-meta")
    assert recording.config == CONFIG
    assert packets_in(receive(CONFIG, np.concatenate(list(recording.chunks())))) == [b"format one"]


def test_metadata_may_spell_whole_numbers_with_a_point(tmp_path):
    shutil.copy(V1 / "capture.sigmf-data", tmp_path)
    metadata = json.loads((V1 / "capture.sigmf-meta").read_text(), parse_int=float)
    (path := tmp_path / "capture.sigmf-meta").write_text(json.dumps(metadata))
    with tarfile.open(packed := tmp_path / "packed.sigmf", "w") as archive:
        for part in tmp_path.glob("capture.*"):
            archive.add(part, f"capture/{part.name}")
    for saved in (path, packed):
        assert np.array_equal(next(Recording(saved).chunks()), next(Recording(V1 / path.name).chunks()))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 99}, "upgrade"),
        ({"gain": 1}, "unknown key"),
        ({"delay_ns": [0]}, "has 1 values"),
        ({"phase_deg": None}, "number"),
    ],
)
def test_a_bad_calibration_names_its_fault(tmp_path, changes, cause):
    (path := tmp_path / "a.json").write_text(
        json.dumps(json.loads((V1 / "calibration.json").read_text()) | changes), "utf-16"
    )
    with pytest.raises(ValueError, match=cause):
        isac.load_calibration(path)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), storage.atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
