"""One open radio: its settings, under its profile's rules."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..simulation.scene.description import Base, SceneRadio, User
from .buffering import Request
from .clock import Clock
from .profiles import RX, TX, UNCONNECTED_PORTS, WAYS, Profile, Span
from .rates import Rates
from .streams import LEAST_RING_SAMPLES, Mishaps, ReceiveStream, TransmitStream

_BOARD_LAG_S = 100e-6  # of a second board whose time was not set from a shared pulse
_BOARD_OFFSET = 1e-6  # of its oscillator, without a shared clock reference
_log = logging.getLogger(__name__)


class Path(NamedTuple):
    """What one chain does to the signal."""

    antenna: int
    carrier_hz: float
    gain: float  # from samples to √mW at the connector, or back
    phase_rad: float
    delay_s: float


@dataclasses.dataclass
class _Chain:
    seed: list[int]
    asked: dict[str, Any]  # what the driver reads back,
    live: dict[str, Any]  # and what holds, which lags behind a timed command
    skew_s: float
    gain_error_db: float
    phase_rad: float = 0.0
    repeats_phase: bool = False


class Radio:
    """`seed` is the same at each opening, and `rng` is not."""

    def __init__(
        self,
        name: str,
        station: SceneRadio,
        profile: Profile,
        *,
        air_ns: int,
        seed: list[int],
        rng: np.random.Generator,
        mishaps: Mishaps,
        through_uhd: bool,
    ) -> None:
        self.name, self.station, self.profile, self.mishaps = name, station, profile, mishaps
        self._rng = rng
        self.clock = Clock(air_ns, station.clock_offset_ppm if isinstance(station, User) else 0)
        self.rates = Rates(profile, self.clock)
        self._mixer_signs = (1, -1 if through_uhd else 1)  # UHD counts a receiver's mixer the other way
        self._chains = [self._make_chains(way, seed) for way in (TX, RX)]
        self.sources = {"clock_source": "internal", "time_source": "internal"}
        self._boards_aligned = False
        self.command_time_ns = 0
        self._commands: list[tuple[int, Callable[[], None]]] = []
        self.streams: dict[int, Any] = {}
        self._paths: dict[int, tuple[Path, ...]] = {}  # cleared by all that changes one
        self.loop_delay_s = 0.0
        self.arguments: dict[str, str] = {}  # of its address

    def _make_chains(self, way: int, seed: list[int]) -> list[_Chain]:
        antenna, bandwidth_hz = self.profile.sides[way].antennas[0], self.profile.rate_hz[1]
        settings = {"RF": 1e8, "BB": 0.0, "gain": 0.0, "bandwidth": bandwidth_hz, "antenna": antenna}
        settings["AMP"] = 0.0  # its part of the gain
        steps = np.linspace(0, 1, self.profile.channels)
        skews_s = self._rng.permutation(steps) * self.station.skew_ns * 1e-9
        errors_db = self._rng.permutation(steps - steps.mean()) * self.station.gain_spread_db
        return [
            _Chain(
                [*seed, way, channel], dict(settings), dict(settings), skews_s[channel], errors_db[channel]
            )
            for channel in range(self.profile.channels)
        ]

    def run_due_commands(self) -> None:
        while self._commands and self._commands[0][0] <= self.clock.now_ns:
            self._commands.pop(0)[1]()

    def pulse(self) -> None:
        """A pulse per second arrives."""
        if self.clock.pulse():
            self._boards_aligned = self.sources["time_source"] != "internal"
            self._paths.clear()

    def limits(self, key: str, way: int) -> Span:
        """Of a chain's gain, its PGA or AMP stage, its bandwidth, or its RF or BB frequency."""
        profile = self.profile
        mixer_hz = self.rates.master_hz / 2 * profile.has_mixer
        lowest_db, highest_db = profile.sides[way].gain_db
        return {
            "gain": (lowest_db, highest_db),
            "PGA": (lowest_db, highest_db - profile.amplifier_db),
            "AMP": (0, profile.amplifier_db),
            "bandwidth": (0, profile.rate_hz[1]),
            "RF": profile.frequency_hz,
            "BB": (-mixer_hz, mixer_hz),
        }[key]

    def setting(self, key: str, way: int, channel: int) -> Any:
        asked = self._chain(way, channel).asked
        return asked["gain"] - asked["AMP"] if key == "PGA" else asked[key]

    def change(self, key: str, value: Any, way: int, channel: int) -> None:
        """A chain's antenna, or one of the numbers that `limits` holds."""
        profile, chains = self.profile, [self._chain(way, channel)]
        if key == "antenna":
            value = checks.choice(f"the {profile.name}'s antenna", value, profile.sides[way].antennas)
        else:
            value = float(np.clip(checks.real(key, value), *self.limits(key, way)))
        if key in ("gain", "PGA", "AMP"):
            key, value = "gain", self._share_gain(key, value, way, chains[0].asked)
        if key == "RF":
            shared = profile.channels_per_oscillator
            chains = self._chains[way][channel - channel % shared :][:shared]
        for chain in chains:
            chain.asked[key] = value
        timed = profile.timed_tuning and self.command_time_ns > self.clock.now_ns

        def apply() -> None:
            self._paths.clear()
            for chain in chains:
                chain.live[key] = value
            if key == "RF":
                for chain in chains:
                    chain.repeats_phase = timed
                self._restart(chains)

        if timed:
            self._commands.append((self.command_time_ns, apply))
            return
        apply()
        if key == "RF" and not self.streams:
            self.clock.spend(profile.tuning_s)

    def _share_gain(self, key: str, value_db: float, way: int, asked: dict[str, Any]) -> float:
        """Switches the amplifier as this setting does, and gives the whole gain."""
        stage_db, rest_db = self.profile.amplifier_db, asked["gain"] - asked["AMP"]
        if key != "PGA":
            asked["AMP"] = stage_db * (value_db > (self.limits("PGA", way)[1] // 2 if key == "gain" else 0))
        return {"gain": value_db, "PGA": value_db + asked["AMP"], "AMP": rest_db + asked["AMP"]}[key]

    def set_rate(self, rate_hz: float, way: int) -> None:
        self.rates.ask(rate_hz, way, self._most_channels())
        if abs(self.rates.hz[way] - rate_hz) > 1e-3:
            given = f"{self.rates.hz[way] / 1e6:.8g} MS/s, not {rate_hz / 1e6:.8g}"
            _log.warning("%s: the %s will %s at %s", self.name, self.profile.name, WAYS[way], given)

    def set_master_clock(self, master_hz: float) -> None:
        self.rates.fix_master(master_hz, self._most_channels())

    def set_source(self, key: str, source: str) -> None:
        """Of the clock or the time."""
        checks.choice(f"the {self.profile.name}'s {key}", source, self.profile.sources or ("internal",))
        relocks = key == "clock_source" and {source, self.sources[key]} != {"internal"}
        self.sources[key] = source
        self._paths.clear()
        if relocks and self.profile.clock_source_resets_time:
            self.set_time(0)
            self.clock.spend(self.profile.clock_change_s)

    def set_time(self, time_ns: int) -> None:
        self.clock.now_ns = time_ns
        self._boards_aligned = False
        self._paths.clear()

    def open_stream(
        self, way: int, channels: list[int], arguments: Mapping[str, str] | None = None
    ) -> TransmitStream | ReceiveStream:
        profile, other = self.profile, self.streams.get(1 - way)
        chains = [self._chain(way, channel) for channel in channels]
        if way in self.streams or len(set(channels)) != len(channels):
            raise ValueError(f"{self.name} has one {WAYS[way]} stream, with each channel at most once")
        if other and not profile.full_duplex:
            raise ValueError(f"the {profile.name} cannot transmit and receive at once")
        if other and profile.equal_channels and len(other.channels) != len(channels):
            raise ValueError(f"the {profile.name} cannot stream 2 channels one way and 1 the other")
        self.rates.prepare_stream(len(channels))
        self._restart(chains)
        self._paths.clear()
        buffer_ms = (self.station.transmit_buffer_ms, self.station.receive_buffer_ms)[way]
        known = profile.buffers.heeded(self.arguments, arguments or {})

        @functools.cache
        def depth(rate_hz: float) -> int:
            if buffer_ms is None:
                return profile.buffers.samples(Request(way == TX, len(channels), rate_hz, known))
            return min(round(buffer_ms * rate_hz / 1e3), LEAST_RING_SAMPLES)

        kind = TransmitStream if way == TX else ReceiveStream
        self.streams[way] = kind(channels, depth, self.rates.hz[way], self.clock, self.mishaps, profile)
        return self.streams[way]

    def close_stream(self, way: int) -> None:
        if way in self.streams:
            self.streams.pop(way).close()

    def board_faults(self) -> list[str]:
        """What keeps the boards in use from acting as one array."""
        faults = []
        if any(self._board(channel) for stream in self.streams.values() for channel in stream.channels):
            if self.sources["clock_source"] == "internal":
                faults.append("share no clock reference: set the clock source to external")
            if not self._boards_aligned:
                faults.append("disagree on the time: set it after the clock source, on an external pulse")
        return faults

    def paths(self, way: int) -> tuple[Path, ...]:
        """Of the stream's channels."""
        if way not in self._paths:
            self._paths[way] = tuple(self._path(way, channel) for channel in self.streams[way].channels)
        return self._paths[way]

    def _path(self, way: int, channel: int) -> Path:
        chain, board = self._chains[way][channel], self._board(channel)
        carrier_hz = chain.live["RF"] + self._mixer_signs[way] * chain.live["BB"]
        carrier_hz *= 1 + _BOARD_OFFSET * board * (self.sources["clock_source"] == "internal")
        gain_db = chain.live["gain"] + chain.gain_error_db
        gain_db += self.profile.sides[way].full_scale_dbm * (1 if way == TX else -1)
        gain = 10 ** (gain_db / 20) * (chain.live["antenna"] not in UNCONNECTED_PORTS)
        delay_s = chain.skew_s + _BOARD_LAG_S * board * (not self._boards_aligned)
        return Path(channel, carrier_hz, gain, chain.phase_rad, delay_s)

    def _chain(self, way: int, channel: int) -> _Chain:
        if not 0 <= channel < self.profile.channels:
            raise ValueError(f"the {self.profile.name} has no {WAYS[way]} channel {channel}")
        return self._chains[way][channel]

    def _board(self, channel: int) -> int:
        return channel * self.profile.boards // self.profile.channels

    def _restart(self, chains: list[_Chain]) -> None:
        for chain in chains:
            repeated = np.random.default_rng([*chain.seed, round(chain.live["RF"])])
            chain.phase_rad = (repeated if chain.repeats_phase else self._rng).uniform(-np.pi, np.pi)
        if isinstance(self.station, Base):
            self.loop_delay_s = self._rng.uniform(*self.station.loop_delay_ns) * 1e-9

    def _most_channels(self) -> int:
        return max((len(stream.channels) for stream in self.streams.values()), default=1)
