"""One open radio: its settings, under its profile's rules."""

import dataclasses
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from .clock import Clock
from .profiles import RX, TX, UNCONNECTED_PORTS, WAYS, Profile, Span
from .scene import Base, Station, User
from .streams import Mishaps, ReceiveStream, TransmitStream

_BOARD_LAG_S = 100e-6  # of a second board whose time was not set from a shared pulse
_BOARD_OFFSET = 1e-6  # of its oscillator, without a shared reference
_log = logging.getLogger(__name__)


class Path(NamedTuple):
    """What one chain does to the signal, apart from its gain."""

    antenna: int
    carrier_hz: float
    phase_rad: float
    delay_s: float


@dataclasses.dataclass
class _Chain:
    asked: dict[str, Any]  # what the driver reads back,
    live: dict[str, Any]  # and what holds, which lags behind a timed command
    skew_s: float
    gain_error_db: float
    locked_phase_rad: float
    phase_rad: float = 0.0
    locked: bool = False


class Radio:
    def __init__(
        self,
        name: str,
        station: Station,
        profile: Profile,
        air_ns: int,
        rng: np.random.Generator,
        mishaps: Mishaps,
        through_uhd: bool = False,
    ) -> None:
        self.name, self.station, self.profile, self.mishaps = name, station, profile, mishaps
        self._rng = rng
        self.clock = Clock(air_ns, station.clock_offset_ppm if isinstance(station, User) else 0)
        self._mixer_signs = (1, -1 if through_uhd else 1)  # UHD counts a receiver's mixer the other way
        self._chains = [self._make_chains(way) for way in (TX, RX)]
        self.rates_hz = [1e6, 1e6]
        self._asked_rates_hz: dict[int, float] = {}
        self.master_clock_hz = (profile.master_clocks_hz or (16e6,))[0]
        self._automatic_clock = profile.automatic_clock
        self.sources = {"clock_source": "internal", "time_source": "internal"}
        self._boards_aligned = False
        self.command_time_ns = 0
        self._commands: list[tuple[int, Callable[[], None]]] = []
        self.streams: dict[int, Any] = {}
        self.loop_delay_s = 0.0

    def _make_chains(self, way: int) -> list[_Chain]:
        settings = {"RF": 1e9, "BB": 0.0, "gain": 0.0, "bandwidth": self.profile.rate_hz[1]}
        settings = {**settings, "antenna": self.profile.sides[way].antennas[0]}
        count = self.profile.channels
        skews, errors = (self._rng.permutation(np.linspace(0, 1, count)) for _ in range(2))
        return [
            _Chain(
                dict(settings),
                dict(settings),
                skew * self.station.skew_ns * 1e-9,
                (error - errors.mean()) * self.station.gain_spread_db,
                self._rng.uniform(-np.pi, np.pi),
            )
            for skew, error in zip(skews, errors, strict=True)
        ]

    def settle(self, pulse: bool) -> None:
        """Does what was waiting for this time, or for this pulse per second."""
        if pulse and self.clock.pulse():
            self._boards_aligned = self.sources["time_source"] != "internal"
        while self._commands and self._commands[0][0] <= self.clock.now_ns:
            self._commands.pop(0)[1]()

    def limits(self, key: str, way: int) -> Span:
        profile = self.profile
        mixer_hz = self.master_clock_hz / 2 * profile.has_mixer
        spans = {"gain": profile.sides[way].gain_db, "RF": profile.frequency_hz, "BB": (-mixer_hz, mixer_hz)}
        return (0, profile.rate_hz[1]) if key == "bandwidth" else spans.get(key, profile.rate_hz)

    def setting(self, key: str, way: int, channel: int) -> Any:
        return self._chain(way, channel).asked[key]

    def change(self, key: str, value: Any, way: int, channel: int) -> None:
        """One chain's antenna, gain, bandwidth, or RF or BB frequency. Numbers are held to their limits."""
        self._chain(way, channel)
        if key == "antenna":
            value = checks.choice(f"a {self.profile.name}'s antenna", value, self.profile.sides[way].antennas)
        else:
            value = float(np.clip(checks.real(key, value), *self.limits(key, way)))
        share = self.profile.channels_per_oscillator if key == "RF" else 1
        chains = self._chains[way][channel - channel % share :][:share]
        timed = self.profile.timed_tuning and self.command_time_ns > self.clock.now_ns

        def apply() -> None:
            for each in chains:
                each.live[key] = value
            if key == "RF":
                for each in chains:
                    each.locked = timed
                self._restart(chains)

        for each in chains:
            each.asked[key] = value
        if timed:
            self._commands.append((self.command_time_ns, apply))
            return
        apply()
        if key == "RF" and not self.streams:
            self.clock.spend(self.profile.tuning_s)

    def set_rate(self, rate_hz: float, way: int) -> None:
        rate_hz = checks.positive("the sample rate", rate_hz)
        if self._automatic_clock:
            self._follow_rate(max(rate_hz, self.profile.rate_hz[0]), self._most_channels())
        self._asked_rates_hz[way] = rate_hz
        self._divide_master_clock()
        if abs(self.rates_hz[way] - rate_hz) > 1e-3:
            given = f"{self.rates_hz[way] / 1e6:.8g} MS/s, not {rate_hz / 1e6:.8g}"
            _log.warning("%s: a %s will %s at %s", self.name, self.profile.name, WAYS[way], given)

    def set_master_clock(self, clock_hz: float) -> None:
        profile = self.profile
        if profile.master_clocks_hz and clock_hz not in profile.master_clocks_hz:
            allowed = ", ".join(f"{each / 1e6:g}" for each in profile.master_clocks_hz)
            raise ValueError(f"a {profile.name}'s master clock must be one of {allowed} MHz")
        self._check_master_clock(
            checks.real("master_clock_rate", clock_hz, 220e3, 1e9), self._most_channels()
        )
        self._automatic_clock = False
        self._change_master_clock(clock_hz)

    def set_source(self, key: str, source: str) -> None:
        """Of the clock or the time."""
        checks.choice(f"a {self.profile.name}'s {key}", source, self.profile.sources or ("internal",))
        relocks = key == "clock_source" and {source, self.sources[key]} != {"internal"}
        self.sources[key] = source
        if relocks and self.profile.clock_source_resets_time:
            self.set_time(0)
            self.clock.spend(self.profile.clock_change_s)

    def set_time(self, time_ns: int) -> None:
        self.clock.now_ns = time_ns
        self._boards_aligned = False

    def open_stream(self, way: int, channels: list[int]) -> TransmitStream | ReceiveStream:
        profile, other = self.profile, self.streams.get(1 - way)
        chains = [self._chain(way, channel) for channel in channels]
        if way in self.streams or len(set(channels)) != len(channels):
            raise ValueError(f"{self.name} has one {WAYS[way]} stream, with each channel at most once")
        if other and not profile.full_duplex:
            raise ValueError(f"a {profile.name} cannot transmit and receive at once")
        if other and profile.equal_channels and len(other.channels) != len(channels):
            raise ValueError(f"a {profile.name} cannot stream 2 channels one way and 1 the other")
        if self._automatic_clock and self._asked_rates_hz:
            self._follow_rate(max(self.rates_hz[each] for each in self._asked_rates_hz), len(channels))
        self._check_master_clock(self.master_clock_hz, len(channels))
        self._restart(chains)
        buffer_s = (self.station.transmit_buffer_ms, self.station.receive_buffer_ms)[way] / 1e3
        kind = TransmitStream if way == TX else ReceiveStream
        self.streams[way] = kind(channels, buffer_s, self.clock, self.mishaps, profile.has_time)
        return self.streams[way]

    def close_stream(self, way: int) -> None:
        if way in self.streams:
            self.streams.pop(way).close()

    @property
    def board_faults(self) -> list[str]:
        """What keeps the boards in use from acting as one array."""
        if all(self._board(each) == 0 for stream in self.streams.values() for each in stream.channels):
            return []
        faults = {
            "share no reference: set the clock source to external": self.sources["clock_source"]
            == "internal",
            "disagree on the time: set it last, on an external pulse": not self._boards_aligned,
        }
        return [fault for fault, holds in faults.items() if holds]

    def paths(self, way: int) -> tuple[Path, ...]:
        """Of the stream's channels."""
        adrift, astray = self.sources["clock_source"] == "internal", not self._boards_aligned
        return tuple(
            Path(
                channel,
                (chain.live["RF"] + self._mixer_signs[way] * chain.live["BB"])
                * (1 + _BOARD_OFFSET * adrift * self._board(channel)),
                chain.phase_rad,
                chain.skew_s + _BOARD_LAG_S * astray * self._board(channel),
            )
            for channel in self.streams[way].channels
            for chain in [self._chains[way][channel]]
        )

    def gains(self, way: int) -> np.ndarray:
        """(channels,): from samples to √mW on the air, or back."""
        full_scale_dbm = self.profile.sides[way].full_scale_dbm * (1 if way == TX else -1)
        chains = [self._chains[way][channel] for channel in self.streams[way].channels]
        gains_db = np.array([chain.live["gain"] + chain.gain_error_db for chain in chains]) + full_scale_dbm
        connected = [chain.live["antenna"] not in UNCONNECTED_PORTS for chain in chains]
        return (10 ** (gains_db / 20) * connected).astype(np.float32)

    def _chain(self, way: int, channel: int) -> _Chain:
        if not 0 <= channel < self.profile.channels:
            raise ValueError(f"a {self.profile.name} has no {WAYS[way]} channel {channel}")
        return self._chains[way][channel]

    def _board(self, channel: int) -> int:
        return channel * self.profile.boards // self.profile.channels

    def _restart(self, chains: list[_Chain]) -> None:
        for chain in chains:
            chain.phase_rad = chain.locked_phase_rad if chain.locked else self._rng.uniform(-np.pi, np.pi)
        if isinstance(self.station, Base):
            self.loop_delay_s = self._rng.uniform(*self.station.loop_delay_ns) * 1e-9

    def _most_channels(self) -> int:
        return max((len(stream.channels) for stream in self.streams.values()), default=1)

    def _check_master_clock(self, clock_hz: float, channels: int) -> None:
        if self.profile.automatic_clock and clock_hz > (highest := self.profile.rate_hz[1] / channels):
            rule = f"at most {highest / 1e6:g} MHz with {channels} channels"
            raise ValueError(f"a {self.profile.name}'s master clock must be {rule}")

    def _follow_rate(self, rate_hz: float, channels: int) -> None:
        self._change_master_clock(self.profile.automatic_master_clock(rate_hz, channels))

    def _change_master_clock(self, clock_hz: float) -> None:
        if clock_hz != self.master_clock_hz:
            # The time is a count of the master clock's ticks, which are now read at another rate.
            self.clock.now_ns = round(self.clock.now_ns * self.master_clock_hz / clock_hz / 1e6) * 10**6
            self.clock.spend(self.profile.clock_change_s)
            self.master_clock_hz = clock_hz
        self._divide_master_clock()

    def _divide_master_clock(self) -> None:
        for way, asked_hz in self._asked_rates_hz.items():
            self.rates_hz[way] = float(np.clip(asked_hz, *self.profile.rate_hz))
            if self.profile.master_clocks_hz or self.profile.automatic_clock:
                divisor = max(1, int(self.master_clock_hz / self.rates_hz[way] + 0.5 - 1e-9))
                self.rates_hz[way] = self.master_clock_hz / divisor
