import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.motion import MovingTarget
from gnuradio.isacprecoder.simulation.targets import Reflections
from gnuradio.isacprecoder.waveform import ofdm
from scipy import signal

from support import oracles
from support.flowgraphs import collect, post, stop, wait_until
from support.tracking_loop import TrackingLoop

CONFIG = isac.Config(target_angles_deg=-50, true_peak=False)
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz


def crossing(frames, **fields):
    """From -50° to 50° in so many frames."""
    half_m = 40 * np.tan(np.radians(50))
    return MovingTarget([(-half_m, 40), (half_m, 40)], 2 * half_m / (frames * FRAME_S), **fields)


def snr_of_an_even_spread_db(target):
    """By the radar equation: the map's gain is symbols x subcarriers x receive antennas, less two Hanns."""
    path = 10 * CONFIG.wavelength_m**2 * target.rcs_m2 / ((4 * np.pi) ** 3 * target.range_m**4)
    noise_w = 1.380649e-23 * 290 * 10**0.7 * CONFIG.subcarrier_spacing_hz
    return 10 * np.log10(CONFIG.antennas * path / noise_w * CONFIG.frame_symbols * 4 / 1.5**2)


def test_the_baseline_is_what_an_even_spread_gives(rng):
    target = isac.Target(50, 30, 20, 0.03)
    sent = ofdm.modulate(CONFIG, ofdm.random_qpsk(rng, (CONFIG.frame_symbols + 1, 8, 40)))
    heard = Reflections(CONFIG, [target], receive_antennas=4).push(oracles.with_prefixes(CONFIG, sent))
    (found,) = isac.detect_targets(CONFIG, sent[:-1], ofdm.from_streams(CONFIG, heard))
    assert found.snr_db == pytest.approx(snr_of_an_even_spread_db(target), abs=0.5)


@pytest.mark.parametrize(
    "frames", [240, pytest.param(2000, marks=[pytest.mark.long, pytest.mark.timeout(1200)])]
)
def test_beams_follow_a_crossing_target_while_data_flows(frames):
    target = crossing(frames, rcs_m2=0.003)
    loop = TrackingLoop(
        CONFIG, [target], frames, radar={"every": 4}, max_speed_mps=target.speed_mps, lead_s=0.02
    ).run()

    assert loop.delivered == loop.packets
    reports = [each for each in loop.tracks if each["time_s"] < frames * FRAME_S]
    assert all([track["id"] for track in each["tracks"]] == [1] for each in reports[2:])
    angles_deg = [each["tracks"][0]["angle_deg"] for each in reports[2:]]
    assert angles_deg[0] < -47 and angles_deg[-1] > 48
    gains_db = [
        each["detections"][0]["snr_db"] - snr_of_an_even_spread_db(target.at(each["time_s"]))
        for each in loop.detections[: len(reports)]
    ]
    print(f"{np.mean(gains_db):.1f} dB over an even spread; {sum(map(len, loop.packets))} packets")
    assert np.mean(gains_db) > 4


def test_a_target_that_appears_outside_the_beams_is_found_and_lit():
    first = {"path": [(-60, 50)], "rcs_m2": 0.1}
    late = {"path": [(70, 100)], "rcs_m2": 0.1, "start_s": 40 * FRAME_S}
    loop = TrackingLoop(CONFIG, [first, late], 100, radar={"every": 4})
    beams = collect(loop.top, loop.tracker, "beams")
    loop.run()

    assert beams[0]["angles_deg"] == pytest.approx([-50], abs=2)
    assert beams[-1]["angles_deg"] == pytest.approx([-50, 35], abs=2)
    assert beams[-1]["shares"] == pytest.approx([0.2, 0.8], abs=0.03)
    found_s = next(each["time_s"] for each in loop.tracks if len(each["tracks"]) == 2)
    assert 40 < found_s / FRAME_S < 52
    snr_db = [each["detections"][1]["snr_db"] for each in loop.detections if len(each["detections"]) == 2]
    assert snr_db[-1] > snr_db[0] + 6 and loop.delivered == loop.packets


def test_bad_messages_are_counted_and_a_clock_that_goes_back_starts_afresh():
    top, tracker = gr.top_block(), isac.target_tracker(CONFIG)
    reports = collect(top, tracker, "tracks")
    found = {"range_m": 90.0, "velocity_mps": 0.0, "angle_deg": 5.0}
    bad = [None, 3, {"detections": []}, {"time_s": "x", "detections": []}, {"time_s": 9.0, "detections": [3]}]
    bad += [
        {"time_s": 9.0, "detections": [{**found, **odd}]} for odd in ({"range_m": np.nan}, {"slow_time": [1]})
    ]
    good = [{"time_s": time_s, "detections": [found]} for time_s in (5.0, 5.01, 5.02, 0.0, 0.01, 0.02)]
    for message in (*good[:2], *bad, *good[2:]):
        post(tracker, "detections", pmt.to_pmt(message))
    top.start()
    try:
        wait_until(lambda: len(reports) == len(good))
    finally:
        stop(top)
    assert [[track["id"] for track in each["tracks"]] for each in reports] == [[], [1], [1], [], [2], [2]]
    assert tracker.faults == {"invalid": len(bad), "time": 1} and tracker.error is None
    assert [track.range_m for track in tracker.tracks()] == pytest.approx([90])


def test_a_rotor_is_one_track_whose_spectrogram_flashes():
    rotor = {"rate_hz": 100, "radius_m": 0.16, "blades": 2, "level_db": 0}  # tips at 100 m/s
    drone = {"path": [(-50, 40), (-100, 80)], "speed_mps": 20, "rcs_m2": 1, "rotor": rotor}
    loop = TrackingLoop(CONFIG, [drone], 22, radar={"micro_doppler": True}).run()

    (track,) = loop.tracker.tracks()
    assert (track.id, track.velocity_mps) == (1, pytest.approx(20, abs=1))
    time_s, offset_mps, gain_db = loop.tracker.spectrogram(1)
    assert np.median(gain_db[:, offset_mps == 0]) == pytest.approx(track.gain_db, abs=1.5)
    blades, beyond = (
        np.mean(10 ** (gain_db[:, (low < abs(offset_mps)) & (abs(offset_mps) < high)] / 10), axis=1)
        for low, high in ((30, 90), (120, 200))
    )
    flashes = signal.find_peaks(blades, blades.max() / 3)[0]
    assert len(flashes) >= 5 and time_s[flashes] * 200 == pytest.approx(
        np.rint(time_s[flashes] * 200), abs=0.08
    )
    assert (blades[flashes] > 10 * beyond[flashes]).all()
    assert blades[abs(time_s * 200 - np.rint(time_s * 200)) > 0.14].max() < 0.1 * blades.max()
    with pytest.raises(ValueError, match="track 2 is not live"):
        loop.tracker.spectrogram(2)
