"""The live calibration, on chains whose errors are known because the test applies them."""

import functools
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.blocks.radio_calibrator import radio_calibrator
from gnuradio.isacprecoder.flowgraph.running import connect_all, post
from gnuradio.isacprecoder.radio.chains import measure_chains
from gnuradio.isacprecoder.radio.recorder import LoopCapture, Recorder
from gnuradio.isacprecoder.radio.upkeep import Upkeep

from support import oracles
from support.flowgraphs import collect, discard, record, recorded, run, stop, wait_until

CONFIG = isac.Config(
    antennas=3,
    users=1,
    subcarriers=64,
    cyclic_prefix=16,
    null_subcarriers=(0, *range(27, 38)),
    subcarrier_spacing_hz=78125,
    frame_symbols=64,
    receive_spacing_wavelengths=1.5,
    true_peak=False,
)
FRAME, SAMPLE_NS, LOOP = CONFIG.frame_samples, 100, 41.3


@functools.cache
def frames(count=12):
    """Our own heads, before bodies that differ from frame to frame as data does."""
    top, block = gr.top_block(), isac.transmitter(CONFIG, frames=count, peak_dbfs=-12)
    sinks = record(top, block, CONFIG.antennas)
    run(top)
    sent = recorded(sinks).reshape(CONFIG.antennas, count, CONFIG.frame_symbols, -1)
    sent[:, :, 20:] *= np.exp(2j * np.pi * np.random.default_rng(0).random((*sent.shape[:2], 44, 1)))
    return sent.reshape(CONFIG.antennas, -1)


class Chains:
    def __init__(self, rng, count):
        self.gains = 10 ** (rng.uniform(-3, 3, count) / 20) * np.exp(2j * np.pi * rng.random(count))
        self.delays = np.array([0, *rng.uniform(-2, 2, count - 1)])  # 200 ns either way

    def __call__(self, streams):
        return self.gains[:, None] * oracles.delayed(streams, self.delays)

    def assert_measured(self, gain_db, phase_deg, delay_ns):
        measured = 10 ** (np.array(gain_db) / 20) * np.exp(1j * np.radians(phase_deg))
        assert measured == pytest.approx(self.gains / self.gains[0], rel=0.02)
        assert delay_ns == pytest.approx(self.delays * SAMPLE_NS, abs=2)


def heard(rng, paths=None, noise=1e-6, scale=0.3):
    transmit, receive = Chains(rng, CONFIG.antennas), Chains(rng, 2)
    paths = np.ones((2, CONFIG.antennas)) if paths is None else paths
    echo = scale * oracles.delayed(receive(paths @ transmit(frames())), np.full(2, LOOP))
    return (echo + oracles.noise(rng, echo.shape, noise)).astype(np.complex64), transmit, receive


def around_frame(echo, index=5):
    start = index * FRAME - 1000
    return LoopCapture(
        frames()[:, index * FRAME :][:, :FRAME], echo[:, start : start + 2 * FRAME], -1000, True
    )


@pytest.mark.parametrize("angle_deg", [0, 25])
def test_both_sides_and_the_loop_delay_are_measured(rng, angle_deg):
    receive_steering = oracles.steer(4, angle_deg)[::3]  # 1.5 wavelengths apart
    for _ in range(3):
        echo, transmit, receive = heard(rng, np.outer(receive_steering, oracles.steer(3, angle_deg)))
        found = measure_chains(CONFIG, around_frame(echo), angle_deg, path_m=30).calibration
        transmit.assert_measured(found.gain_db, found.phase_deg, found.delay_ns)
        receive.assert_measured(found.receive_gain_db, found.receive_phase_deg, found.receive_delay_ns)
        assert found.loop_delay_ns == pytest.approx(LOOP * SAMPLE_NS - 100, abs=2)


@pytest.mark.parametrize("offset_hz", [4.8, 60, -700])
def test_a_tuning_offset_and_phase_noise_change_no_calibration(rng, offset_hz):
    echo, transmit, receive = heard(rng)
    steps = 2 * np.pi * offset_hz * 1e-7 + 4e-4 * rng.standard_normal(echo.shape[1])
    found = measure_chains(
        CONFIG, around_frame((echo * np.exp(1j * np.cumsum(steps))).astype("c8"))
    ).calibration
    transmit.assert_measured(found.gain_db, found.phase_deg, found.delay_ns)
    receive.assert_measured(found.receive_gain_db, found.receive_phase_deg, found.receive_delay_ns)
    assert found.loop_delay_ns == pytest.approx(LOOP * SAMPLE_NS, abs=2)


def test_leakage_gives_delays_but_no_phases(rng):
    echo, transmit, _ = heard(rng, np.array([[1, 1, 1], [1, 1j, -1]]))
    found = measure_chains(CONFIG, around_frame(echo))
    assert not found.paths_alike and found.calibration.phase_deg == (0, 0, 0)
    assert found.calibration.delay_ns == pytest.approx(transmit.delays * SAMPLE_NS, abs=5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scale": 0}, "only noise, at -60 dBFS"),
        ({"scale": 3e-3}, "dB over the noise"),
        ({"scale": 5}, "clips"),
        ({"paths": np.array([[1, 1, 0], [1, 1, 0]])}, "transmit antenna 2"),
        ({"paths": np.array([[1, 1, 1], [0, 0, 0]])}, "receive antenna 1"),
    ],
)
def test_what_cannot_be_measured_names_its_cause(rng, settings, cause):
    with pytest.raises(ValueError, match=cause):
        measure_chains(CONFIG, around_frame(heard(rng, **settings)[0]))


def test_a_capture_of_noise_is_told_from_one_with_another_config(rng):
    noise = oracles.noise(rng, 10 * FRAME, 1e-4)
    with pytest.raises(ValueError, match="only noise, at -40 dBFS") as refusal:
        isac.measure_calibration(CONFIG, noise)
    assert "config" not in str(refusal.value)
    with pytest.raises(ValueError, match="only noise"):  # a zero-IF radio's spike is no signal
        isac.measure_calibration(CONFIG, noise + 0.1)
    with pytest.raises(ValueError, match="is the config"):
        isac.measure_calibration(CONFIG.replace(subcarriers=128), frames()[0])


def follow(upkeep, echo, lead=0, times=((), ())):
    """Feeds both sides a frame at a time until a result; the echo stream began `lead` samples earlier."""
    recorder, echo = Recorder(CONFIG), np.pad(echo, ((0, 0), (lead, 0)))
    recorder.take_echo(0, echo[:, :lead], times[1])
    recorder.arm(upkeep.plan()[0], 5 * FRAME)
    for at in range(0, frames().shape[1], FRAME):
        recorder.take_sent(at, frames()[:, at : at + FRAME], [at], () if at else times[0])
        piece = slice(lead + at, lead + at + FRAME)
        if recording := recorder.take_echo(piece.start, echo[:, piece], ()):
            return [event.kind for event in upkeep.take(recording)]
    raise AssertionError("nothing was recorded")


def test_the_loop_delay_goes_by_time_tags_where_there_are_some(rng):
    upkeep, epoch = Upkeep(CONFIG, 0, 0), Fraction(1_700_000_000)
    times = [(0, epoch + Fraction(1, 100))], [(0, epoch)]
    assert follow(upkeep, heard(rng)[0], 100_000, times) == ["calibrated"]
    assert upkeep.calibration.loop_delay_ns == pytest.approx(LOOP * SAMPLE_NS, abs=2)


def test_without_time_tags_the_right_frame_is_found_and_followed(rng):
    upkeep, echo = Upkeep(CONFIG, 0, 0), np.roll(heard(rng)[0], 2 * FRAME + 777, axis=1)
    assert follow(upkeep, echo, 5000) == ["calibrated"]
    delay = 5000 + 2 * FRAME + 777 + LOOP
    assert upkeep.calibration.loop_delay_ns == pytest.approx(delay * SAMPLE_NS, abs=2)
    assert follow(upkeep, echo, 5000) == ["checked"]

    for moved, told in ((FRAME, ["calibrated"]), (-FRAME - 3000, ["slipped", "calibrated"])):
        echo, delay = np.roll(echo, moved, axis=1), delay + moved
        assert follow(upkeep, echo, 5000) == [] and upkeep.busy
        assert follow(upkeep, echo, 5000) == told
        assert upkeep.calibration.loop_delay_ns == pytest.approx(delay * SAMPLE_NS, abs=2)


def test_a_timed_frame_that_went_out_late_moves_no_calibration(rng):
    upkeep, echo = Upkeep(CONFIG, 0, 0), heard(rng)[0]
    on_time, late = around_frame(echo), around_frame(np.roll(echo, 5000, axis=1))
    told = [[event.kind for event in upkeep.take(each)] for each in (on_time, late, on_time, on_time)]
    assert told == [["calibrated"], [], [], ["checked"]]
    assert upkeep.take(late) == [] and upkeep.take(late)[0].kind == "calibrated"


def told_of(upkeep, echoes):
    return [
        event.kind for echo in echoes for event in upkeep.take(around_frame(echo)) if event.kind != "checked"
    ]


@pytest.mark.parametrize("level_db", [-30, -22])
def test_a_passer_by_changes_no_calibration(rng, level_db):
    echo, transmit, receive = heard(rng)
    paths = np.outer(oracles.steer(4, 20)[::3], oracles.steer(3, 20)) * 0.3 * 10 ** (level_db / 20)
    walker = oracles.delayed(receive(paths @ transmit(frames())), np.full(2, LOOP + 0.3))
    echoes = ((echo + walker * np.exp(2j * np.pi * turn)).astype("c8") for turn in rng.random(30))
    assert told_of(Upkeep(CONFIG, 0, 0), echoes) == ["calibrated"]


@pytest.mark.parametrize(("degrees", "measurements"), [(4, 5), (90, 1)])
def test_a_chain_that_does_move_is_followed_at_once(rng, degrees, measurements):
    upkeep, echo = Upkeep(CONFIG, 0, 0), heard(rng)[0]
    told_of(upkeep, [echo])
    before = upkeep.calibration.receive_phase_deg[1]
    echo[1] *= np.exp(1j * np.radians(degrees))
    for _ in range(measurements - 1):
        assert told_of(upkeep, [echo]) == [] and upkeep.busy
    assert told_of(upkeep, [echo]) == ["calibrated"] and not upkeep.busy
    assert (upkeep.calibration.receive_phase_deg[1] - before) % 360 == pytest.approx(degrees, abs=0.1)


def test_a_lasting_failure_is_told_once_and_keeps_the_calibration(rng):
    upkeep = Upkeep(CONFIG, 0, 0)
    upkeep.take(around_frame(heard(rng)[0]))
    kept = upkeep.calibration
    told = [event for _ in range(12) for event in upkeep.take(around_frame(heard(rng, scale=0)[0]))]
    assert [event.kind for event in told] == ["not-calibrated"] and "only noise" in told[0].text
    assert upkeep.calibration is kept


def test_the_button_measures_and_sends_a_calibration(tmp_path):
    top, source = gr.top_block(), isac.transmitter(CONFIG, peak_dbfs=-12, stale_after_s=0)
    cables = isac.mimo_channel(
        CONFIG, channel=np.tile([0.2, 0.1j, -0.2], (64, 1, 1)), input_dbfs=-15, snr_db=40
    )
    calibrator = radio_calibrator(CONFIG, every_s=None, file=tmp_path / "saved.json")
    for block in (cables, calibrator):
        connect_all(top, source, block, CONFIG.antennas)
    top.connect(cables, (calibrator, CONFIG.antennas))
    discard(top, cables, 1)
    sent = collect(top, calibrator, "calibration")
    top.start()
    try:
        wait_until(lambda: calibrator.nitems_read(CONFIG.antennas) > 20 * FRAME)
        assert not sent
        for presses in (1, 2):
            post(calibrator, "calibrate", pmt.PMT_T)
            wait_until(lambda presses=presses: len(sent) == presses)
    finally:
        stop(top)
    assert sent[1]["phase_deg"][1] == pytest.approx(90, abs=1)
    assert sent[1]["gain_db"] == pytest.approx([0, -6, 0], abs=0.1)
    assert isac.load_calibration(tmp_path / "saved.json") == calibrator.calibration
