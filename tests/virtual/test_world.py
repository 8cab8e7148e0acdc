"""The physics, against closed forms and the time-domain simulator, with no driver and no real clock."""

import os

import numpy as np
import pytest
from gnuradio.isacprecoder import Config
from gnuradio.isacprecoder.simulation.motion import as_targets
from gnuradio.isacprecoder.simulation.scene.description import Base, Scene, User
from gnuradio.isacprecoder.simulation.scene.reader import as_scene
from gnuradio.isacprecoder.simulation.scene_air import listeners
from gnuradio.isacprecoder.simulation.targets import Reflections
from gnuradio.isacprecoder.virtual.profiles import RX, TX
from gnuradio.isacprecoder.virtual.world import TICK_NS, World
from scipy import constants, special

RATE, CARRIER = 4e6, 2.45e9
TICK = round(RATE * TICK_NS / 1e9)
PLAIN = {"profile": "ideal", "skew_ns": 0, "gain_spread_db": 0}
SIGHT = {**PLAIN, "taps": 1, "k_factor": 1e12}


def open_stream(world, name, way, channels=1, gain=0, rate=RATE, carrier=CARRIER):
    radio = world.radios.get(name) or world.open(name)
    radio.set_rate(rate, way)
    for channel in range(channels):
        radio.change("RF", carrier, way, channel)
        radio.change("gain", gain, way, channel)
    stream = radio.open_stream(way, list(range(channels)))
    for file in stream.files:
        os.close(file)
    return stream


def hear(scene, sent, name="base", transmit_gain=0, **receiver):
    """What `name` hears from the first sample on, and the world's status."""
    world, blocks = World(scene), []
    transmitter = open_stream(world, "base", TX, len(sent), transmit_gain)
    transmitter.play = lambda rate, first, count: sent[:, first : first + count].astype(np.complex64)
    stream = open_stream(world, name, RX, **receiver)
    stream.running, stream.deliver = True, lambda rate, first, block: blocks.append((first, block))
    for _ in range(sent.shape[1] // TICK):
        world.tick()
    status = world.status()["radios"]
    for each in list(world.radios):
        world.close(each)
    return np.concatenate([block for _, block in blocks], axis=1)[:, -blocks[0][0] :], status


def band_limited(rng, antennas, count):
    spectrum = rng.standard_normal((antennas, count, 2)) @ [1, 1j] * (np.abs(np.fft.fftfreq(count)) < 0.25)
    return np.fft.ifft(spectrum, norm="ortho") * 0.15


def tone(hz, ticks=4):
    return 0.5 * np.exp(2j * np.pi * hz / RATE * np.arange(ticks * TICK))[None]


def chains(side, hz=0):
    turns = np.array(side["phase_deg"]) / 360 - hz * np.array(side["delay_ns"]) * 1e-9
    return 10 ** (np.array(side["gain_db"]) / 20) * np.exp(2j * np.pi * turns)


def db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize(
    "target",
    [
        {"range_m": 100, "angle_deg": 20},
        {"range_m": 4000, "angle_deg": -35, "velocity_mps": 30, "rcs_m2": 3e7},
        {"path": [[-20, 60], [40, 120]], "speed_mps": 25, "rotor": {"rate_hz": 80}},
    ],
)
def test_echoes_match_the_time_domain_simulator(rng, target):
    base = Base(
        **PLAIN, leakage_db=-300, coupler_db=-300, loop_delay_ns=3333, receive_spacing_wavelengths=1.5
    )
    sent = band_limited(rng, 3, 4 * TICK)
    heard, status = hear(Scene(base=base, targets=as_targets([target])), sent, transmit_gain=100, channels=2)
    config = Config(
        antennas=3,
        subcarrier_spacing_hz=RATE / 80,
        carrier_hz=CARRIER,
        receive_spacing_wavelengths=1.5,
        frame_format=1,
        true_peak=False,
    )
    simulator = Reflections(config, [target], receive_antennas=2, noise_figure_db=None, loop_delay_ns=3333)
    expected = simulator.push(chains(status["base"]["transmit"])[:, None] * sent)
    expected = (chains(status["base"]["receive"])[:, None] * expected)[:, : heard.shape[1]]
    assert db((heard - expected)[:, 200:]) - db(expected) < -40


@pytest.mark.parametrize(("name", "listener"), [("user0", 0), ("base", 1)])
def test_a_road_is_the_same_as_in_a_loopback(rng, name, listener):
    base = {**PLAIN, "leakage_db": -100, "coupler_db": -300, "loop_delay_ns": 0, "carrier_offset_hz": 40}
    scene = as_scene(
        {
            "base": base | {"velocity_mps": (0, 9), "dead_transmit_chains": [1]},
            "users": [{**PLAIN, "path": [(-20, 40), (20, 50)], "speed_mps": 33, "scatterers": 5}],
            "targets": [{"path": [(-15, 30)], "rcs_m2": 90}],
            "clutter": [{"area": [(-40, 30), (40, 90)], "count": 5, "sway_mps": 1}],
        }
    )
    sent = band_limited(rng, 3, 4 * TICK)
    heard, status = hear(scene, sent, name, transmit_gain=100, gain=-50)
    config = Config(antennas=3, users=1, subcarrier_spacing_hz=RATE / 80, carrier_hz=CARRIER)
    loopback = listeners(config, scene, noise_figure_db=None)[listener]
    expected = loopback.push(chains(status["base"]["transmit"])[:, None] * sent)
    expected = (chains(status[name]["receive"])[:, None] * expected)[:, : heard.shape[1]]
    assert db((heard - expected)[:, 200:]) - db(expected) < -40


def test_the_coupler_shows_each_chains_gain_phase_and_skew():
    hz, scene = 0.7e6, Scene(base=Base(profile="ideal", leakage_db=-300, coupler_db=-20))
    sent = np.concatenate([tone(hz), 1j * tone(hz)])
    heard, status = hear(scene, sent, channels=8)
    base = status["base"]
    assert np.ptp(base["receive"]["delay_ns"]) == pytest.approx(200)
    assert np.ptp(base["receive"]["gain_db"]) == pytest.approx(1)
    loop = 0.1 * np.exp(-2j * np.pi * hz * base["loop_delay_ns"] * 1e-9)
    expected = loop * np.outer(chains(base["receive"], hz), chains(base["transmit"], hz) @ sent)
    assert db((heard - expected[:, : heard.shape[1]])[:, 200:]) - db(expected) < -60


def test_a_user_gets_what_friis_says_and_thermal_noise():
    scene = Scene(base=Base(**PLAIN), users=(User(**SIGHT, range_m=50, extra_loss_db=4),))
    friis_db = 10 - 4 + 20 * np.log10(constants.c / CARRIER / (4 * np.pi * 50))
    assert db(hear(scene, tone(1e5), "user0", gain=30)[0]) == pytest.approx(-6.02 + friis_db + 30, abs=0.05)
    noise = hear(scene, 0 * tone(0), "user0", gain=30, channels=2)[0]
    assert db(noise) == pytest.approx(10 * np.log10(constants.k * 290 * RATE * 1e3) + 7 + 30, abs=0.1)
    assert abs(np.corrcoef(noise)[0, 1]) < 0.03


def test_a_user_stands_at_its_angle():
    scene = Scene(base=Base(**PLAIN), users=(User(**SIGHT, angle_deg=20),))
    gains = []
    for sent in (np.outer(row, tone(0)) for row in np.eye(2)):
        heard, status = hear(scene, sent, "user0")
        gains.append(heard[0, 200:].mean())
    step = np.angle(np.divide(*(gains / chains(status["base"]["transmit"]))[::-1]))
    assert step == pytest.approx(np.pi * np.sin(np.radians(20)), abs=0.01)


@pytest.mark.parametrize(
    ("user", "receiver", "expected_hz"),
    [
        ({"carrier_offset_hz": 2450}, {}, 502_450),
        ({}, {"carrier": CARRIER + 2e5}, 3e5),
        ({"clock_offset_ppm": 100}, {}, 5e5 / 1.0001),
        ({}, {"rate": 2.5e6}, 5e5),
        ({}, {"rate": 125e6 / 12}, 5e5),
    ],
)
def test_a_tone_arrives_clean_at_the_frequency_that_tuning_and_clocks_give(user, receiver, expected_hz):
    scene = Scene(base=Base(**PLAIN), users=(User(**SIGHT, **user),))
    heard = hear(scene, tone(5e5), "user0", transmit_gain=30, **receiver)[0][0, 500:]
    steady = heard * np.exp(-2j * np.pi * expected_hz / receiver.get("rate", RATE) * np.arange(len(heard)))
    assert db(steady - steady.mean()) - db(steady) < -45


def test_a_receiver_tuned_elsewhere_hears_only_noise():
    scene = Scene(base=Base(**PLAIN), users=(User(**SIGHT),))
    away, silent = (hear(scene, size * tone(0), "user0", carrier=CARRIER + RATE)[0] for size in (1, 0))
    assert db(away) == pytest.approx(db(silent), abs=0.01)


def test_fading_follows_clarkes_correlation():
    user = User(**PLAIN, taps=1, k_factor=0, doppler_hz=100)
    heard = hear(Scene(base=Base(**PLAIN), users=(user,)), tone(0, 20), "user0", 30, channels=8)[0][
        :, 200::100
    ]
    for lag in (40, 150):
        measured = np.mean(heard[:, lag:] * heard[:, :-lag].conj()).real / np.mean(np.abs(heard) ** 2)
        assert measured == pytest.approx(special.j0(2 * np.pi * 100 * lag * 100 / RATE), abs=0.15)


def test_both_converters_clip_and_say_so():
    scene = Scene(base=Base(**PLAIN, leakage_db=-300, coupler_db=0))
    sent = 6 * tone(0)
    sent[0, :10] = np.nan
    heard, status = hear(scene, sent, gain=-20)
    assert np.abs(heard[0, 300:]) == pytest.approx(0.1, rel=0.01)
    assert status["base"]["transmit_clipping"] and not status["base"]["receive_clipping"]
    heard, status = hear(scene, tone(1e5), gain=20)
    assert heard.real.max() == heard.imag.max() == 1 and status["base"]["receive_clipping"]


def test_a_cheap_radios_faults_come_from_the_scene():
    user = User(**SIGHT, dc_dbfs=-20, tone_dbfs=-30, tone_hz=RATE / 8)
    heard = hear(Scene(base=Base(**PLAIN), users=(user,)), 0 * tone(0), "user0")[0][0, :8000]
    lines = np.abs(np.fft.fft(heard, norm="forward"))[[0, 1000]]
    assert 20 * np.log10(lines) == pytest.approx([-20, -30], abs=0.01)
    plain, noisy, short = (
        hear(Scene(base=Base(**PLAIN), users=(User(**SIGHT, **keys),)), tone(0), "user0", 30)[0][0, 200:]
        for keys in ({}, {"linewidth_hz": 1000}, {"drop_samples": 7, "drop_period_samples": TICK})
    )
    assert np.var(np.angle(noisy[1:] / noisy[:-1])) == pytest.approx(2 * np.pi * 1000 / RATE, rel=0.05)
    assert len(plain) - len(short) == 4 * 7


def test_a_b210_with_no_gain_is_90_db_down():
    levels = [
        hear(Scene(), 0 * tone(0, 1), transmit_gain=gain)[1]["base"]["transmit"]["gain_db"][0]
        for gain in (0, 200)
    ]
    assert levels[1] - levels[0] == pytest.approx(89.75)


def test_every_start_and_retune_draws_new_phases_and_a_new_loop_delay():
    world, seen = World(Scene()), []
    for _ in range(2):
        open_stream(world, "base", TX, 2)
        for _ in range(2):
            base = world.status()["radios"]["base"]
            seen.append([*base["transmit"]["phase_deg"], base["loop_delay_ns"]])
            world.radios["base"].change("RF", CARRIER, TX, 0)
        world.close("base")
    assert len(np.unique(seen)) == 12 and all(2000 <= each[2] <= 6000 for each in seen)
