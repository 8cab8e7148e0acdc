"""The real transmitter and receiver, with a room and a user's clock made of stock blocks."""

import itertools

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, channels, gr, zeromq
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.files.calibration import calibration_fields

from support.commands import refusal
from support.flowgraphs import collect, connect_all, estimate_pdu, post, run, stop, wait_until

FURNITURE = [(0, 0, -10, 0), (-12, 1, 50, 0), (-15, 3, -45, 0)]  # level, samples late, angle, Doppler
PPM = 20e-6


def room(antennas, paths, phases_deg=0):
    """A flowgraph of 170 frames, and its user."""
    config = isac.Config(antennas=antennas, users=1, carrier_hz=2.45e9, target_angles_deg=0)
    levels_db, _, angles_deg, _ = np.array(paths).T[:, :, None]
    phases = np.pi * np.sin(np.radians(angles_deg)) * np.arange(antennas) + np.radians(phases_deg)
    top, add = gr.top_block(), blocks.add_cc()
    spread = blocks.multiply_matrix_cc((10 ** (levels_db / 20) * np.exp(1j * phases)).tolist(), gr.TPP_DONT)
    connect_all(top, isac.transmitter(config, frames=170), spread, antennas)
    for index, (_, late, _, doppler_hz) in enumerate(paths):
        turn = blocks.rotator_cc(2 * np.pi * doppler_hz / config.sample_rate_hz)
        top.connect((spread, index), blocks.delay(gr.sizeof_gr_complex, late), turn, (add, index))
    radio = channels.channel_model(0.02, PPM * config.carrier_hz / config.sample_rate_hz, 1 + PPM)
    top.connect(add, radio, user := isac.user_receiver(config, 0))
    return config, top, user


def sense(antennas, paths, calibration=None):
    config, top, user = room(antennas, paths, calibration.phase_deg if calibration else 0)
    top.msg_connect(user, "estimates", radar := isac.bistatic_radar(config), "estimates")
    if calibration:
        post(radar, "calibration", pmt.to_pmt(calibration_fields(calibration)))
    found, spectra = collect(top, radar, "detections"), collect(top, radar, "spectrogram")
    run(top)
    assert len(found) == len(spectra) == 2 and not radar.faults
    return found, spectra


@pytest.mark.parametrize(("antennas", "doppler_hz"), [(2, -18), (8, 18)])
def test_a_walker_25_db_down_is_found_by_a_user_whose_clock_is_20_ppm_off(rng, antennas, doppler_hz):
    zeros = [0] * antennas
    chains = isac.Calibration(gain_db=zeros, phase_deg=rng.uniform(-180, 180, antennas), delay_ns=zeros)
    found, spectra = sense(antennas, [*FURNITURE, (-25, 1, 35, doppler_hz)], chains)
    for about, (axes, spectrum_db) in zip(found, spectra, strict=True):
        (walker,), cell_hz = about["detections"], about["resolution"]["doppler_hz"]
        assert walker["user"] == 0 and walker["doppler_hz"] == pytest.approx(doppler_hz, abs=cell_hz / 2)
        assert axes["doppler_hz"][spectrum_db.argmax()] == pytest.approx(doppler_hz, abs=cell_hz / 2)
        assert walker["excess_range_m"] == pytest.approx(12.5, abs=4)
        assert antennas == 2 or walker["angle_deg"] == pytest.approx(35, abs=3)


@pytest.mark.parametrize("antennas", [2, 8])
def test_an_empty_room_gives_no_detection(antennas):
    assert not any(len(about["detections"]) for about in sense(antennas, FURNITURE)[0])


def test_bad_and_rare_reports_are_counted():
    config, top = isac.Config(antennas=2, users=1), gr.top_block()
    found = collect(top, radar := isac.bistatic_radar(config, reports=16), "detections")
    post(radar, "estimates", pmt.intern("no report"))
    for sequence in (0, 9, 18):
        post(radar, "estimates", estimate_pdu(np.ones((40, 2)), user=0, sequence=sequence))
    top.start()
    wait_until(lambda: len(radar.faults) == 2)
    stop(top)
    assert radar.faults["few-reports"] == 1 and not found


def test_it_senses_behind_an_external_sidecar(start_sidecar, open_socket, tmp_path):
    config, top, address = isac.Config(antennas=2, users=1), gr.top_block(), f"ipc://{tmp_path}/reports"
    push = open_socket(zmq.PUSH, start_sidecar(config, "--reports", address).csi)
    radar = isac.bistatic_radar(config, reports=16)
    top.msg_connect(zeromq.sub_msg_source(address, 100, False), "out", radar, "estimates")
    found, sequences, rng = collect(top, radar, "detections"), itertools.count(), np.random.default_rng(0)

    def report():
        walker = 0.1 * np.exp(0.5j * np.pi * (sequence := next(sequences))) * np.array([1, 1j])
        channel = 1 + walker + 0.01 * rng.normal(size=(40, 2))
        push.send(pmt.serialize_str(estimate_pdu(channel, user=0, sequence=sequence)))
        return len(found) > 4

    top.start()
    wait_until(report)
    stop(top)
    (walker,) = found[-1]["detections"]
    assert walker["doppler_hz"] == pytest.approx(config.sample_rate_hz / config.frame_samples / 4, abs=10)
    assert "without keys" in refusal("sidecar", "--reports", "tcp://*:5763")
