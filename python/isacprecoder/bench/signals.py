"""What the benchmarks feed to the blocks: channel reports, packets, recorded frames and echoes."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ..config import Config
from ..flowgraph import pdus
from ..frame.layout import sounding_symbols
from ..offline import synthesis
from ..simulation.rician import RicianTaps, complex_noise, frequency_response, rician_channel
from ..simulation.targets import Reflections, Target, path_amplitude
from ..study import measures
from ..transmit.framer import Framer
from ..waveform.precoder import Precoder
from ..waveform.tuning.design import design_precoder
from ..wire.messages import FRAME_NUMBERS, Estimate

SNR_DB = 25
DOPPLER_CYCLES_PER_FRAME = 0.002  # a slow channel: 1.3 Hz at Table I
PACKET_BYTES = 1500
_PACKET = np.random.default_rng(0).bytes(PACKET_BYTES)
_QUEUED_PACKETS = 400
_RECORDED_FRAMES = 4
_ECHO_SNR = 0.1  # of each target, in each sample
LEAKAGE_DB = 40  # over the noise


def table_precoder(config: Config) -> Precoder:
    """The one that a transmitter of this frame format would use on the paper's channel."""
    return design_precoder(
        config, rician_channel(config), equaliser="plain" if config.frame_format == 1 else "affine"
    )


def noisy(config: Config, rng: np.random.Generator, channel: np.ndarray, **fields: Any) -> Estimate:
    """A report with the noise that a receiver's would have."""
    variance = float(measures.noise_variance(config, SNR_DB))
    noise = complex_noise(rng, channel.shape, variance / sounding_symbols(config))
    return Estimate(channel + noise, noise_variance=variance, **fields)


def slow_reports(config: Config, frames_apart: int) -> Iterator[list[Estimate]]:
    """Round after round of each user's report on a slowly fading channel."""
    rng = np.random.default_rng(0)
    taps = RicianTaps(config, rng)
    for frame in itertools.count(0, frames_apart):
        channel = frequency_response(config, taps.at(DOPPLER_CYCLES_PER_FRAME * frame))
        common = {"sequence": frame, "session": 1, "frame": frame % FRAME_NUMBERS, "precoder_age": 3}
        yield [noisy(config, rng, channel[:, user], user=user, **common) for user in range(config.users)]


class PacketFeed:
    """Keeps a transmitter's queues from running dry, if `top_up` is called every few milliseconds."""

    def __init__(self, transmitter: Any) -> None:
        self._transmitter = transmitter
        self._message = pdus.make_pdu({}, np.frombuffer(_PACKET, np.uint8))
        self._post = transmitter.to_basic_block()._post  # found once, since the feed holds the GIL meanwhile
        self._ports = [pmt.intern(f"packets{user}") for user in range(transmitter.config.users)]
        self._posted = [0] * transmitter.config.users

    def top_up(self) -> None:
        for user, sent in enumerate(self._transmitter.statistics()["packets_sent"]):
            while self._posted[user] < sent + _QUEUED_PACKETS:
                self._post(self._ports[user], self._message)
                self._posted[user] += 1


def data_frames(precoder: Precoder, modulation: str = "qpsk", fec: bool | str = False) -> np.ndarray:
    """(antennas, samples): a few frames, full of packets."""
    config = precoder.config
    framer = Framer(config, modulation, fec, 1 << 20)
    for user in range(config.users):
        for _ in range(1 + _RECORDED_FRAMES * framer.capacity(user) // PACKET_BYTES):
            framer.put(user, _PACKET)
    frames = synthesis.frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 0)
    return np.hstack(list(itertools.islice(frames, _RECORDED_FRAMES)))


def echoes(config: Config, sent: np.ndarray, targets: int, receive_antennas: int) -> np.ndarray:
    """(receive_antennas, samples), of equally strong targets in the beams, spread over range and velocity."""
    places = (np.arange(targets) + 0.5) / targets
    ranges_m = np.maximum(1, config.max_range_m * (0.1 + 0.8 * places))
    velocities_mps = config.max_velocity_mps * 0.3 * (np.roll(places[::-1], targets // 3) - 0.45)
    cross_sections = (ranges_m / ranges_m[0]) ** 4
    scene = map(Target, ranges_m, velocities_mps, itertools.cycle(config.target_angles_deg), cross_sections)
    air = Reflections(
        config, scene, receive_antennas=receive_antennas, antenna_gain_dbi=0, noise_figure_db=None
    )
    heard = air.push(np.hstack([sent, sent[:, : config.symbol_samples + 64]]))[:, : sent.shape[1]]
    heard /= path_amplitude(config.wavelength_m, ranges_m[0], 1.0) * np.sqrt(config.antennas)
    return heard + complex_noise(np.random.default_rng(0), heard.shape, 1 / _ECHO_SNR)


def leakage(sent: np.ndarray, receive_antennas: int) -> np.ndarray:
    """What a radar hears of its own transmitter, to add to `echoes`."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((receive_antennas, len(sent))))
    return phases @ sent * (10 ** (LEAKAGE_DB / 10) / _ECHO_SNR / len(sent)) ** 0.5
