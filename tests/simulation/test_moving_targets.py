import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.motion import MovingTarget, as_targets
from gnuradio.isacprecoder.simulation.targets import Reflections

from support import oracles
from support.scenes import SMALL, TABLE_I, data_symbols

SLOW = isac.Config(
    antennas=1, users=1, subcarrier_spacing_hz=1e3, carrier_hz=2.45e9, frame_format=1, true_peak=False
)  # 80 kS/s


def echo_of_a_carrier(target, seconds, **settings):
    scene = Reflections(SLOW, [target], noise_figure_db=None, **settings)
    return scene.push(np.ones((1, int(seconds * SLOW.sample_rate_hz))))[0, 100:]


def test_a_path_is_walked_at_its_speed():
    square = MovingTarget([(0, 30), (40, 30), (40, 60)], 10, start_s=1, end_s=20)
    assert square.at(0.9) is None and square.at(20) is None
    there = square.at(5 - 1e-5)
    assert (there.range_m, there.velocity_mps, there.angle_deg) == pytest.approx((50, 8, 53.13), abs=0.01)
    assert (square.at(15).range_m, square.at(15).velocity_mps) == pytest.approx((np.hypot(40, 60), 0))
    round_trip = MovingTarget(square.path, 10, repeat=True)
    assert round_trip.places(np.array([9.5, 12, 13])) == pytest.approx([45 + 20j, 30, 30 + 10j])


def test_an_echo_follows_the_geometry_sample_by_sample():
    config = TABLE_I.replace(receive_spacing_wavelengths=4)
    time_s = 2 + np.arange(60_000) / config.sample_rate_hz
    tones_hz = 1e6 * np.arange(-4, 4)[:, None]
    target = {"path": [(-90, 60), (100, 140)], "speed_mps": 30, "rcs_m2": 3}
    scene = Reflections(config, [target], receive_antennas=3, antenna_gain_dbi=0, noise_figure_db=None)
    scene.restart(2)
    heard = scene.push(np.exp(2j * np.pi * tones_hz * time_s))[:, 100:]

    time_s = time_s[100 : 100 + heard.shape[1]]
    x, y = np.array([[-90], [60]]) + np.array([[190], [80]]) / np.hypot(190, 80) * 30 * time_s
    range_m, wavelength_m = np.hypot(x, y), 299_792_458 / 28e9
    leaving = np.exp(2j * np.pi * tones_hz * (time_s - 2 * range_m / 299_792_458))
    lit = (leaving * np.exp(1j * np.pi * np.arange(8)[:, None] * x / range_m)).sum(axis=0)
    size = wavelength_m * np.sqrt(3 / (4 * np.pi) ** 3) / range_m**2
    turns = 4 * np.arange(3)[:, None] * x / range_m - 2 * range_m / wavelength_m
    expected = size * lit * np.exp(2j * np.pi * turns)
    assert np.linalg.norm(heard - expected) < 3e-3 * np.linalg.norm(expected)


def test_a_still_target_arrives_with_the_receive_spacing():
    config = SLOW.replace(receive_spacing_wavelengths=1.3)
    heard = Reflections(config, [(50, 0, 20)], receive_antennas=2, noise_figure_db=None).push([np.ones(99)])
    assert heard[1, -1] / heard[0, -1] == pytest.approx(np.exp(2.6j * np.pi * np.sin(np.radians(20))))


def test_the_size_of_the_pieces_changes_nothing():
    streams = oracles.with_prefixes(SMALL, data_symbols(SMALL))
    target = {"path": [(9, 30), (0, 600)], "speed_mps": 900, "rotor": {}, "limbs": {}, "fluctuation_hz": 300}
    whole, scene = Reflections(SMALL, [target]).push(streams), Reflections(SMALL, [target])
    pieces = [scene.push(piece) for piece in np.split(streams, [1, 5, 700, 8204, 8205, 20_001], axis=1)]
    assert np.abs(whole - np.concatenate(pieces, axis=1)).max() < 1e-4 * np.abs(whole).max()


def test_a_target_appears_and_vanishes_on_time():
    heard = echo_of_a_carrier({"path": [(0, 50)], "start_s": 0.1, "end_s": 0.25}, 0.3)
    assert (np.flatnonzero(heard)[[0, -1]] + 100) / SLOW.sample_rate_hz == pytest.approx(
        [0.1, 0.25], abs=5e-4
    )


def test_fluctuation_is_swerling_1_with_its_spread():
    steady = abs(echo_of_a_carrier({"path": [(0, 50)]}, 0.01)[0])
    heard = echo_of_a_carrier({"path": [(0, 50)], "fluctuation_hz": 100}, 8) / steady
    powers = np.abs(heard) ** 2
    assert powers.mean() == pytest.approx(1, abs=0.1)
    assert [np.mean(powers < level) for level in (0.1, 1)] == pytest.approx([0.095, 0.632], abs=0.03)
    spread_hz = np.std(np.diff(heard)) / np.std(heard) * SLOW.sample_rate_hz / (2 * np.pi)
    assert spread_hz == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    "part, rate_hz, fastest_mps",
    [
        ({"rotor": {"rate_hz": 10, "radius_m": 0.4, "blades": 3}}, 30, 2 * np.pi * 10 * 0.4),
        ({"limbs": {"rate_hz": 4, "swing_m": 0.5}}, 4, 2 * np.pi * 4 * 0.5),
    ],
)
def test_moving_parts_give_lines_out_to_their_speed(part, rate_hz, fastest_mps):
    heard = echo_of_a_carrier({"path": [(0, 50)], **part}, 1.1)[: int(SLOW.sample_rate_hz)]
    powers = np.abs(np.fft.fft(heard)[1:2000]) ** 2
    lines_hz = 1 + np.flatnonzero(powers > powers.max() / 30)
    assert np.gcd.reduce(lines_hz) == rate_hz
    assert lines_hz.max() * SLOW.wavelength_m / 2 == pytest.approx(fastest_mps, rel=0.1)


@pytest.mark.parametrize(
    "target, words",
    [
        ({"path": []}, "one or more points"),
        ({"path": (3, 4)}, "one or more points"),
        ({"path": "far"}, "one or more points"),
        ({"path": [(3, -4)]}, "a path's y"),
        ({"path": [(3, 4), (5, 6)]}, "needs a speed_mps"),
        ({"path": [(3, 4)], "speed": 3}, "no 'speed'"),
        ({"path": [(3, 4)], "start_s": 2, "end_s": 1}, "end_s"),
        ({"path": [(3, 4)], "rotor": True}, "rotor must be a dict"),
        ({"path": [(3, 4)], "limbs": {"rate_hz": -1}}, "rate_hz"),
        ({"range_m": 5, "rotor": {}}, "without a path has no 'rotor'"),
        ({"angle_deg": 5}, "either range_m or path"),
    ],
)
def test_a_bad_target_is_refused_by_name(target, words):
    with pytest.raises(ValueError, match=words):
        as_targets([target])


def test_a_path_can_come_on_the_targets_port():
    target = {"path": [(0.0, 50.0), (10.0, 90.0)], "speed_mps": 7.0, "rotor": {"blades": 3}}
    top, sink = gr.top_block(), blocks.vector_sink_c()
    simulator = isac.target_simulator(SLOW, [], noise_figure_db=None)
    simulator.to_basic_block()._post(pmt.intern("targets"), pmt.to_pmt([target]))
    top.connect(blocks.vector_source_c(np.ones(8000)), simulator, sink)
    top.run()
    assert np.array(sink.data())[100:] == pytest.approx(echo_of_a_carrier(target, 0.1), rel=1e-4, abs=0)
