"""Real frames, their echoes, and the radar's messages about them, with no flowgraph."""

import functools
import logging
from pathlib import Path

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.reporting import FaultLog
from gnuradio.isacprecoder.offline import synthesis
from gnuradio.isacprecoder.radar.sync.feed import Feed
from gnuradio.isacprecoder.radar.worker import RadarSettings, Worker
from gnuradio.isacprecoder.transmit.framer import Framer
from scipy import fft

from support import oracles

RADIO = isac.Config.from_toml(Path(__file__).parents[2] / "examples" / "radio.toml")
BOTH_FORMATS = [RADIO.replace(frame_format=1, true_peak=False), RADIO.replace(frame_format=2)]


@functools.cache
def precoder_for(config):
    equaliser = "affine" if config.frame_format == 2 else "plain"
    return isac.design_precoder(config, isac.rician_channel(config), equaliser=equaliser)


@functools.cache
def data_frames(config, count):
    return frames_of(precoder_for(config), count)


def frames_of(precoder, count):
    """(antennas, samples), each frame full of other data."""
    config, rng = precoder.config, np.random.default_rng(0)
    framer = Framer(config, "qpsk", False, 1 << 20)
    for user in range(config.users):
        for _ in range(1 + count * framer.capacity(user) // 1000):
            framer.put(user, rng.bytes(1000))
    frames = synthesis.frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 0)
    return np.hstack([next(frames).copy() for _ in range(count)])


@functools.cache
def idle_frame(config=RADIO):
    framer, reference = Framer(config, "qpsk", False, 1), precoder_for(config).reference
    return next(synthesis.frames(config, reference, None, framer, np.ones(config.antennas), 1))


def frames_after_idling(idle, busy):
    return np.hstack([np.tile(idle_frame(), idle), data_frames(RADIO, 48)[:, : busy * RADIO.frame_samples]])


def station(count, shift, offset_hz, level_db, idle=False):
    """Another of ours, with other data, as two antennas hear it."""
    sent = np.tile(idle_frame(), count) if idle else data_frames(RADIO, 48)[:, -count * RADIO.frame_samples :]
    stream = np.roll(np.array([1, 1j]) @ sent, shift)
    stream *= turning(offset_hz / RADIO.sample_rate_hz * np.arange(len(stream)))
    return np.outer([1, -1j], stream / stream.std() * 10 ** (level_db / 20))


def delayed(stream, samples):
    """An ideal band-limited delay, round the ends."""
    return fft.ifft(fft.fft(stream) * turning(-samples * fft.fftfreq(stream.shape[-1])))


def turning(turns):
    return np.exp(2j * np.pi * (turns % 1).astype(np.float32))


def noise(rng, shape):
    """Of unit power."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def reflection(config, sent, target, antennas, snr_db=30, symbols=None):
    """Of a target at (range, velocity, angle), which stands `snr_db` over unit noise in a Hann map."""
    range_m, velocity_mps, angle_deg = target
    beam = oracles.steer(config.antennas, angle_deg).astype(np.complex64) @ sent
    path = delayed(beam, 2 * range_m / 299_792_458 * config.sample_rate_hz)
    path *= turning(-2 * velocity_mps / config.wavelength_m / config.sample_rate_hz * np.arange(len(path)))
    gain = antennas * (symbols or config.frame_symbols) * config.fft_size / 1.5**2
    path *= (10 ** (snr_db / 10) / gain / np.mean(np.abs(path) ** 2)) ** 0.5
    phases = 2 * np.pi * config.receive_spacing * np.sin(np.radians(angle_deg)) * np.arange(antennas)
    return np.exp(1j * phases).astype(np.complex64)[:, None] * path


def leakage(rng, sent, antennas, level_db):
    """With a random phase from each antenna to each, at `level_db` over unit noise in all."""
    leaked = np.exp(2j * np.pi * rng.random((antennas, len(sent)))).astype(np.complex64) @ sent
    return leaked * (10 ** (level_db / 10) / np.mean(np.abs(leaked) ** 2)) ** 0.5


def detect(config, sent, echo, **settings):
    return isac.detect_targets(
        config, *(oracles.symbols_of(config, each) for each in (sent, echo)), **settings
    )


def assert_only(config, detections, targets, symbols=None, degrees=4):
    """Exactly the targets, each within a fifth of a cell of range and velocity."""
    rows = [each if isinstance(each, dict) else vars(each) for each in detections]
    found = np.array([[row["range_m"], row["velocity_mps"], row["angle_deg"]] for row in rows])
    assert len(found) == len(targets), found
    limits = config.range_resolution_m / 5, config.velocity_resolution_mps(symbols) / 5, degrees
    for target in targets:
        assert (np.abs(found - target) < limits).all(axis=1).any(), (target, found)


def new_worker(config, antennas, symbols=None, calibration=None, micro_doppler=False, every=1, **detection):
    feed, loop_delay_ns = detection.pop("feed", Feed.SIMULATOR), detection.pop("loop_delay_ns", None)
    settings = RadarSettings(
        config=config,
        receive_antennas=antennas,
        symbols=symbols or config.frame_symbols,
        loop_delay_ns=loop_delay_ns,
        lossless=True,
        every=every,
        micro_doppler=micro_doppler,
        detection=detection,
    )
    worker = Worker(settings, calibration, FaultLog(logging.getLogger("radar")))
    worker.restart(True, feed)
    return worker


def reports_of(config, sent, echo, **settings):
    """What `radar_receiver` would publish, with what was sent a little ahead, as from a transmitter."""
    worker, reports = new_worker(config, len(echo), **settings), []
    synchroniser = worker.synchroniser
    piece = synchroniser.piece
    sent, echo = (np.ascontiguousarray(each, np.complex64) for each in (sent, echo))
    synchroniser.put_sent(sent, min(piece, sent.shape[1]))
    for at in range(0, echo.shape[1], piece):
        if more := (ahead := sent[:, at + piece : at + 2 * piece]).shape[1]:
            synchroniser.put_sent(ahead, more)
        else:
            synchroniser.end_sent()
        synchroniser.put_echo(part := echo[:, at : at + piece], part.shape[1])
        assert worker.catch_up(lambda about, maps: reports.append(about))
    return reports


def oscillator(rng, config, count, offset_hz=0.0, linewidth_hz=0.0):
    """(count,): what a receiver's tuning offset and Wiener phase noise multiply all that it hears by."""
    steps = rng.normal(size=count) * (linewidth_hz / (2 * np.pi * config.sample_rate_hz)) ** 0.5
    return turning(np.cumsum(steps + offset_hz / config.sample_rate_hz) + rng.random())


def unbalanced(samples, gain_db, phase_deg):
    skew = np.radians(phase_deg)
    return samples.real + 10 ** (gain_db / 20) * 1j * (
        samples.imag * np.cos(skew) + samples.real * np.sin(skew)
    )


def roadside(rng, config, sent, antennas, count, snr_db, velocity_mps):
    """Still scatterers of `snr_db` each on average, as a station sees them that moves (ahead, sideways)."""
    total = 0
    for angle in rng.uniform(-1.1, 1.1, count):
        closing = velocity_mps[0] * np.cos(angle) + velocity_mps[1] * np.sin(angle)
        place = config.max_range_m * rng.uniform(0.05, 0.7), -closing, np.degrees(angle)
        total += noise(rng, ()) * reflection(config, sent, place, antennas, snr_db)
    return total


def tree(rng, config, sent, antennas, place, snr_db, spread_mps):
    """At (range, angle). Its leaves give it a Gaussian spectrum of velocities."""
    symbols = np.arange(0, sent.shape[1] + 64, 64)
    hz = rng.normal(size=40) * 2 * spread_mps / config.wavelength_m
    gains = noise(rng, (40,)) @ turning(np.outer(hz, symbols / config.sample_rate_hz)) / 40**0.5
    fading = np.interp(np.arange(sent.shape[1]), symbols, gains).astype(np.complex64)
    return fading * reflection(config, sent, (place[0], 0, place[1]), antennas, snr_db)
