"""Small recorded runs, and what the live blocks made of them."""

import csv

import numpy as np
import pmt
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import connect_all

from support.flowgraphs import collect, play, run

CONFIG = isac.Config(
    antennas=2, users=1, subcarriers=32, cyclic_prefix=16, frame_symbols=64, target_angles_deg=0
)
CAR = {"path": [(10, 80), (10, 20)], "speed_mps": 20, "kind": "vehicle", "scatterers": 1}
SCENE = {"users": [{"range_m": 30, "angle_deg": -20}], "targets": [CAR]}
KEYS = "time_s", "range_m", "velocity_mps", "angle_deg", "snr_db"


class Live:
    """A transmitter, a scene, a user, both radars and a tracker, with a recorder."""

    def __init__(self, folder, frames, scene=SCENE, radar=None, config=CONFIG, **recording):
        self.top = top = gr.top_block()
        self.transmitter = isac.transmitter(config, frames=frames, feedback_delay_frames=2)
        self.scene = isac.scene_channel(config, scene, receive_antennas=2, transmit_power_dbm=45)
        self.radar = isac.radar_receiver(config, 2, **radar or {})
        self.recorder = isac.recorder(config, folder, 2, **recording)
        user, tracker = isac.user_receiver(config, 0), isac.target_tracker(config, coast_s=0.5)
        bistatic = isac.bistatic_radar(config, reports=32)
        for sink in (self.scene, self.radar, self.recorder):
            connect_all(top, self.transmitter, sink, config.antennas)
        top.connect((self.scene, 0), user)
        for sink in (self.radar, self.recorder):
            for antenna in range(2):
                top.connect((self.scene, 1 + antenna), (sink, config.antennas + antenna))
        for sink in (self.transmitter, bistatic, self.recorder):
            top.msg_connect(user, "estimates", sink, "estimates")
        top.msg_connect(self.scene, "truth", self.recorder, "truth")
        top.msg_connect(self.radar, "detections", tracker, "detections")
        self.cpis, self.tracks = collect(top, self.radar, "detections"), collect(top, tracker, "tracks")
        self.sensed = collect(top, bistatic, "detections")

    def run(self):
        run(self.top)
        assert self.recorder.error is None and self.radar.error is None
        return self


def streams(frames, delay=0, seed=0):
    """Random symbols, and their echo from 125 m and 30°, `delay` samples later still."""
    rng, shape = (
        np.random.default_rng(seed),
        (CONFIG.antennas, frames * CONFIG.frame_symbols, CONFIG.subcarriers),
    )
    spectra = np.zeros((*shape[:2], CONFIG.fft_size), complex)
    spectra[..., CONFIG.active_bins] = np.exp(2j * np.pi * rng.random(shape))[..., : CONFIG.active_count]
    symbols = np.fft.ifft(spectra)
    sent = np.concatenate([symbols[..., -CONFIG.prefix_samples :], symbols], axis=2).reshape(2, -1)
    echo = np.outer([1, 1j], np.roll(0.3 * (sent[0] + 1j * sent[1]), 16 + delay))
    echo += 0.01 * (rng.normal(size=echo.shape) + 1j * rng.normal(size=echo.shape))
    return sent.astype(np.complex64), echo.astype(np.complex64)


def time_tag(offset, key, time_s):
    value = pmt.make_tuple(pmt.from_uint64(int(time_s)), pmt.from_double(time_s % 1))
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def record_streams(folder, sent, heard, sent_tags=(), heard_tags=(), radar=None, **recording):
    """Returns the recorder, and the live radar's messages."""
    top, recorder = gr.top_block(), isac.recorder(CONFIG, folder, 2, **recording)
    live = isac.radar_receiver(CONFIG, 2, **radar or {})
    for sink in (recorder, live):
        play(top, sent, sink, tags=sent_tags)
        play(top, heard, sink, 2, tags=heard_tags)
    cpis = collect(top, live, "detections")
    run(top)
    assert recorder.error is None
    return recorder, cpis


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def numbers(rows, keys=KEYS):
    return np.array([[float(row[key]) for key in keys] for row in rows]).reshape(-1, len(keys))


def detections_of(cpis):
    return numbers(each for cpi in cpis for each in cpi["detections"] or ())


def assert_same(replayed, live):
    assert len(live) and replayed.shape == live.shape
    np.testing.assert_allclose(replayed[:, 0], live[:, 0], rtol=0, atol=1e-6)
    np.testing.assert_allclose(replayed[:, 1:4], live[:, 1:4], rtol=0, atol=0.01)
    np.testing.assert_allclose(replayed[:, 4], live[:, 4], rtol=0, atol=0.1)
