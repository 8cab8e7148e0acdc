"""Scenes against closed forms. A carrier on one antenna shows each ray as a line at its Doppler shift."""

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.scene.reader import as_scene
from gnuradio.isacprecoder.simulation.scene_air import listeners
from gnuradio.isacprecoder.simulation.targets import Reflections

from support.flowgraphs import collect

LIGHT_MPS = 299_792_458
WIDE = isac.Config(users=1)
NARROW = isac.Config(antennas=1, users=1, subcarrier_spacing_hz=1e3, carrier_hz=2.45e9)  # 80 kS/s
BARE = {"k_factor": 1e12, "antenna_gain_dbi": 0}


def hear(config, scene, sent, from_s=0, **settings):
    """Each user's samples, and then the radar's, without the first 100."""
    made = listeners(
        config, as_scene({"base": {"antenna_gain_dbi": 0}} | scene), noise_figure_db=None, **settings
    )
    for listener in made:
        listener.restart(from_s)
    return [listener.push(sent)[:, 100:] for listener in made]


def carrier(seconds):
    return np.ones((1, int(seconds * NARROW.sample_rate_hz) + 112))


def lines(heard):
    """Frequencies, and the amplitude at each."""
    window = np.hanning(len(heard))
    return np.fft.fftfreq(len(heard), 1 / NARROW.sample_rate_hz), abs(
        np.fft.fft(heard * window)
    ) / window.sum()


def lit(time_s, x, y, length_m):
    """Table I's antennas each send a tone of their own. What leaves toward (x, y), after `length_m`."""
    leaving = np.exp(2j * np.pi * 1e6 * np.arange(-4, 4)[:, None] * (time_s - length_m / LIGHT_MPS))
    steering = np.exp(1j * np.pi * np.arange(8)[:, None] * x / np.hypot(x, y))
    return (leaving * steering).sum(axis=0) * np.exp(-2j * np.pi * length_m / WIDE.wavelength_m)


def tones(time_s):
    return np.exp(2j * np.pi * 1e6 * np.arange(-4, 4)[:, None] * time_s)


def assert_close(found, expected, tolerance=5e-3):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("station_mps", [(0, 0), (3, 11)])
def test_a_car_hears_and_echoes_as_the_geometry_says(station_mps):
    car = {"path": [(-40, 60), (40, 60)], "speed_mps": 33, "kind": "vehicle", **BARE}
    time_s, base = 0.5 + np.arange(30_000) / 24e6, {"antenna_gain_dbi": 0, "velocity_mps": station_mps}
    (user,), radar = hear(WIDE, {"base": base, "users": [car]}, tones(time_s), 0.5, receive_antennas=2)
    time_s, wavelength_m = time_s[100:-12], WIDE.wavelength_m
    x, y = -40 + (33 - station_mps[0]) * time_s, 60 - station_mps[1] * time_s
    range_m = np.hypot(x, y)
    assert_close(user, wavelength_m / (4 * np.pi * range_m) * lit(time_s, x, y, range_m))
    echo = wavelength_m * np.sqrt(10**1.125 / (4 * np.pi) ** 3) / range_m**2 * lit(time_s, x, y, 2 * range_m)
    assert_close(radar, [echo, echo * np.exp(1j * np.pi * x / range_m)])


def test_a_user_hears_each_target_by_the_bistatic_radar_equation():
    walker, time_s = {"path": [(8, 5), (8, 25)], "speed_mps": 2, "rcs_m2": 3}, np.arange(20_000) / 24e6
    scene = {"users": [{"path": [(-10, 20)], "extra_loss_db": 6, **BARE}]}
    alone, both = (hear(WIDE, scene | {"targets": each}, tones(time_s))[0][0] for each in ([], [walker]))
    time_s = time_s[100:-12]
    out_m, on_m = np.hypot(8, y := 5 + 2 * time_s), np.hypot(18, y - 20)
    size = 10**-0.3 * WIDE.wavelength_m * np.sqrt(3 / (4 * np.pi) ** 3) / (out_m * on_m)
    assert_close(both - alone, size * lit(time_s, 8, y, out_m + on_m))


def test_a_target_that_stays_at_its_range_shifts_a_users_ray_too():
    scene = {
        "users": [{"range_m": 30, "taps": 1}],
        "targets": [{"range_m": 40, "velocity_mps": 9, "angle_deg": 90}],
    }
    hz, sizes = lines(hear(NARROW, scene, carrier(1))[0][0])
    assert hz[np.argmax(sizes * (abs(hz) > 20))] == pytest.approx(
        -9 * (1 + 40 / 50) / NARROW.wavelength_m, abs=1
    )


def test_scattered_rays_keep_their_share_and_spread_up_to_the_cars_doppler():
    car = {"path": [(0, 2000), (0, 4000)], "speed_mps": 30, "k_factor": 3, "antenna_gain_dbi": 0, "rcs_m2": 0}
    heard = hear(NARROW, {"users": [car]}, carrier(6))[0][0]
    range_m = 2000 + 30 * (100 + np.arange(len(heard))) / NARROW.sample_rate_hz
    heard /= NARROW.wavelength_m / (4 * np.pi * range_m)
    direct = np.exp(-2j * np.pi * range_m / NARROW.wavelength_m)
    assert np.mean(heard / direct) == pytest.approx(np.sqrt(0.75), abs=0.04)
    assert np.var(heard / direct) == pytest.approx(0.25, rel=0.15)
    hz, sizes = lines(heard)
    most_hz = 30 / NARROW.wavelength_m
    assert (
        np.sum(sizes[abs(hz) > 1.03 * most_hz] ** 2)
        < 1e-4 * np.sum(sizes**2)
        < np.sum(sizes[hz > 100] ** 2) / 50
    )


def test_a_blocked_car_has_no_echo_and_only_its_scattered_rays():
    car = {"path": [(0, 50)], "blocked_s": [(0.05, 0.1)], "k_factor": 1e4}
    user, radar = (
        abs(each[0, [2000, 6000, 10_000]]) for each in hear(NARROW, {"users": [car]}, carrier(0.15))
    )
    assert radar[0] == pytest.approx(radar[2]) and radar[0] > radar[1] == 0
    assert 1e-4 < user[1] / user[0] < 0.03


def test_a_bus_is_as_long_as_it_says_and_as_strong():
    bus = isac.MovingTarget([(0, 50), (0, 90), (40, 90)], 10, 100, scatterers=12, length_m=12, width_m=2.5)
    places, amplitudes = bus.draw(np.random.default_rng(0))
    before, after = places(np.array([2.0, 6.0])).T
    assert np.sum(abs(amplitudes) ** 2) == pytest.approx(100)
    sizes = [np.ptp(each) for each in (before.real, before.imag, after.imag, after.real)]
    assert sizes == pytest.approx([12, 2.5, 12, 2.5]) and before.mean() == pytest.approx(70, abs=0.3)
    assert abs(np.diff(places(np.arange(0, 8, 0.01)))).max() < 0.3  # no jump at the corner


@pytest.mark.parametrize(
    ("clutter", "station_mps", "mean_mps", "spread_mps"),
    [
        ({}, 0, 0, 0),
        ({}, 15, -15, 0),
        ({"sway_mps": 0.5}, 0, 0, 0.5 / 2**0.5),
        ({"speed_mps": 1.4}, 0, 0, 1.4 / 2**0.5),
    ],
)
def test_clutter_has_its_power_and_its_doppler_spectrum(clutter, station_mps, mean_mps, spread_mps):
    area = {"area": [(-30, 2000), (30, 2060)], "count": 150, "rcs_m2": 2, **clutter}
    radar = Reflections(NARROW, [], clutter=[area], velocity_mps=(0, station_mps), noise_figure_db=None)
    hz, sizes = lines(heard := radar.push(carrier(2))[0, 100:])
    speeds_mps = -hz * NARROW.wavelength_m / 2
    assert np.average(speeds_mps, weights=sizes**2) == pytest.approx(mean_mps, abs=0.3)
    assert np.average((speeds_mps - mean_mps) ** 2, weights=sizes**2) ** 0.5 == pytest.approx(
        spread_mps, 0.25, 0.03
    )
    if spread_mps:
        power = 10 * 300 * NARROW.wavelength_m**2 / (4 * np.pi) ** 3 / 2030**4
        assert np.mean(abs(heard) ** 2) == pytest.approx(power, rel=0.4, abs=0)


def test_what_a_moving_station_has_passed_falls_silent():
    radar = Reflections(NARROW, [{"path": [(5, 10)]}], velocity_mps=(0, 50), noise_figure_db=None)
    heard = radar.push(carrier(0.3))[0]
    assert heard[100:16_000].all() and not heard[18_000:].any()


def test_the_radars_tuning_and_phase_noise_act_on_self_interference_and_echoes_alike():
    settings = {"receive_antennas": 2, "leakage_db": -110, "noise_figure_db": None}
    clean, tuned = (
        Reflections(NARROW, [(40, 3, 20)], **settings, **faults).push(carrier(1))[:, 100:]
        for faults in ({}, {"carrier_offset_hz": 4.8, "phase_noise_deg": 2, "phase_noise_hz": 500})
    )
    turns = 4.8 * (100 + np.arange(clean.shape[1])) / NARROW.sample_rate_hz
    first, second = np.angle(tuned / clean * np.exp(-2j * np.pi * turns), deg=True)
    assert np.sqrt(np.mean(first**2)) == pytest.approx(2, rel=0.05) and abs(first - second).max() < 1e-3
    assert np.mean(first[25:] * first[:-25]) / 4 == pytest.approx(
        np.exp(-2 * np.pi * 500 * 25 / 8e4), abs=0.05
    )


def test_dead_chains_send_nothing_and_hear_only_noise():
    config, sent = NARROW.replace(antennas=2), carrier(0.1) * [[0], [1]]
    settings = {"receive_antennas": 2, "leakage_db": -60}
    (noise, _), (deaf, alive), (mute, _) = (
        np.mean(abs(Reflections(config, [(10,)], **settings, **faults).push(level * sent)) ** 2, axis=1)
        for level, faults in ((0, {}), (1, {"dead_receive_chains": [0]}), (1, {"dead_transmit_chains": [1]}))
    )
    assert deaf == mute == noise < alive / 1e3
    with pytest.raises(ValueError, match="dead_receive_chains"):
        Reflections(config, [], dead_receive_chains=[1])


def test_the_block_gives_users_then_the_radar_and_the_truth():
    config = isac.Config(antennas=2, subcarrier_spacing_hz=1e4, frame_symbols=16)
    car = {"path": [(30, 40), (60, 80)], "speed_mps": 20, "kind": "vehicle", "clock_offset_ppm": 500}
    scene = {"users": [{"range_m": 9}, car], "targets": [{"path": [(0, 9)], "start_s": 1}, {"range_m": 70}]}
    top, channel = gr.top_block(), isac.scene_channel(config, scene, receive_antennas=3)
    sent, sinks = np.exp(1j * np.outer([1, 2], np.arange(4 * config.frame_samples))), []
    for antenna, stream in enumerate(sent):
        top.connect(blocks.vector_source_c(stream), (channel, antenna))
    for port in range(5):
        sinks.append(blocks.vector_sink_c())
        top.connect((channel, port), sinks[-1])
    truths = collect(top, channel, "truth")
    top.run()
    expected = [
        row for each in listeners(config, as_scene(scene), receive_antennas=3) for row in each.push(sent)
    ]
    for sink, row in zip(sinks, expected, strict=True):
        assert_close(sink.data(), row, 1e-4)

    assert [each["time_s"] for each in truths] == pytest.approx(
        (np.arange(4) + 0.5) * 16 / config.symbol_rate_hz
    )
    assert truths[2] == channel.truth(truths[2]["time_s"])
    now = channel.truth(0.5)
    place = {"range_m": 60, "velocity_mps": 20, "angle_deg": 36.87, "x_m": 36, "y_m": 48, "user": 1}
    assert [each["id"] for each in now["targets"]] == [1, 2] and now["users"][0]["range_m"] == 9
    assert now["users"][1] == pytest.approx(place, rel=1e-3)
    assert now["targets"][1].pop("kind") == "vehicle"
    assert now["targets"][1] == pytest.approx(place | {"id": 2, "rcs_m2": 13.335, "in_sight": True}, rel=1e-3)


@pytest.mark.parametrize(
    ("scene", "cause"), [({}, "config has 1 users, but the scene has 0"), ([], "a scene file, or a dict")]
)
def test_a_scene_that_does_not_fit_is_refused(scene, cause):
    with pytest.raises(ValueError, match=cause):
        isac.scene_channel(WIDE, scene)
