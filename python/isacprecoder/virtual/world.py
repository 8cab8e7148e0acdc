"""The scene with its open radios, moved on one tick at a time. It has no socket and no real clock."""

import dataclasses
from typing import Any

import numpy as np

from .. import checks
from . import frontends, propagation
from .profiles import PROFILES, RX, TX, WAYS
from .radio import Radio
from .scene import Scene, User
from .streams import FAULTS, Mishaps

TICK_NS = 2_000_000


@dataclasses.dataclass
class _Listener:
    stream: Any
    receiver: frontends.Receiver
    made_for: Any = None  # the settings that the three below hold for
    link: Any = None
    chains: Any = None
    offsets_hz: Any = None


class World:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.time_ns = 0
        self.radios: dict[str, Radio] = {}
        self.mishaps = {name: Mishaps() for name in scene.stations}
        self._openings = dict.fromkeys(scene.stations, 0)
        self._rng = np.random.default_rng(scene.seed)
        self._reach_s = propagation.reach_s(scene)
        self._emission: Any = None
        self._emission_for: Any = None
        self._listeners: dict[str, _Listener] = {}

    def open(self, name: str, profile: str = "", through_uhd: bool = False) -> Radio:
        station = self.scene.stations[checks.choice("radio", name, self.scene.stations)]
        kind = PROFILES[checks.choice("profile", profile or station.profile, PROFILES)]
        if name in self.radios:
            raise ValueError(f"{name} is busy: another program, or a block with another address, has it open")
        self._openings[name] += 1
        rng = np.random.default_rng([self.scene.seed, self._number(name), self._openings[name], 1])
        self.radios[name] = Radio(name, station, kind, self.time_ns, rng, self.mishaps[name], through_uhd)
        return self.radios[name]

    def close(self, name: str) -> None:
        radio = self.radios.pop(name)
        self._listeners.pop(name, None)
        for way in (TX, RX):
            radio.close_stream(way)

    def provoke(self, fault: str, name: str, duration_s: float) -> None:
        """It happens at the radio's next chance, even if that is not yet open."""
        mishaps = self.mishaps[checks.choice("radio", name, self.mishaps)]
        mishaps.wanted_s[checks.choice("fault", fault, FAULTS)] = checks.real(
            "duration", duration_s, 1e-6, 60
        )

    def tick(self, pulse: bool = False) -> None:
        """`pulse` says that the tick ends with a pulse per second."""
        before = {name: self._samples(radio) for name, radio in self.radios.items()}
        self.time_ns += TICK_NS
        spans = {}
        for name, radio in self.radios.items():
            radio.clock.advance(self.time_ns)
            spans[name] = [
                (old, new - old) for old, new in zip(before[name], self._samples(radio), strict=True)
            ]
            if TX in radio.streams:
                block = radio.streams[TX].play(radio.rates_hz[TX], *spans[name][TX])
                if name == "base":
                    self._emit(radio, spans[name][TX][0], block)
        for name, radio in self.radios.items():
            if RX in radio.streams and radio.streams[RX].running:
                self._hear(radio, *spans[name][RX])
        for radio in self.radios.values():
            radio.settle(pulse)

    def status(self) -> dict[str, Any]:
        """The truth, for tests and for the curious."""
        targets = (target.at(self.time_ns / 1e9) for target in self.scene.targets)
        return {
            "time_s": self.time_ns / 1e9,
            "targets": [target and dataclasses.asdict(target) for target in targets],
            "radios": {
                name: {**mishaps.counts, "open": name in self.radios, **_describe(self.radios.get(name))}
                for name, mishaps in self.mishaps.items()
            },
        }

    def _number(self, name: str) -> int:
        return list(self.mishaps).index(name)

    @staticmethod
    def _samples(radio: Radio) -> list[int]:
        return [radio.clock.sample(rate_hz) for rate_hz in radio.rates_hz]

    def _emit(self, base: Radio, first: int, block: np.ndarray) -> None:
        lag_s = max(path.delay_s for way in base.streams for path in base.paths(way))
        settings = base.streams[TX], base.rates_hz[TX], lag_s
        if settings != self._emission_for:
            skew_s = max(station.skew_ns for station in self.scene.stations.values()) * 1e-9
            self._emission = propagation.Emission(
                base.rates_hz[TX], len(block), self._reach_s + 2 * lag_s + skew_s
            )
            self._emission_for = settings
        self._emission.take(first, frontends.transmit(base, first, block))

    def _hear(self, radio: Radio, first: int, count: int) -> None:
        stream, base = radio.streams[RX], self.radios.get("base")
        listener = self._listeners.get(radio.name)
        if listener is None or listener.stream is not stream:
            listener = self._listeners[radio.name] = _Listener(stream, frontends.Receiver(radio, self._rng))
        if base and TX in base.streams:
            self._connect(listener, radio, base)
            spectra = listener.link.spectra()
            spectra *= listener.chains
            signal = listener.receiver.resample(self._emission.samples(spectra), base.rates_hz[TX], count)
            offsets_hz = listener.offsets_hz
        else:
            signal = np.zeros((len(stream.channels), count), np.complex64)
            offsets_hz = np.zeros(len(signal))
        first -= propagation.LAG_SAMPLES
        stream.deliver(radio.rates_hz[RX], first, listener.receiver.digitise(signal, offsets_hz, first))

    def _connect(self, listener: _Listener, radio: Radio, base: Radio) -> None:
        emission, sent, heard = self._emission, base.paths(TX), radio.paths(RX)
        settings = emission, sent, heard, radio.rates_hz[RX], radio.loop_delay_s
        if settings == listener.made_for:
            return
        listener.made_for = settings
        listener.offsets_hz = np.array([sent[0].carrier_hz - path.carrier_hz for path in heard])
        if isinstance(user := radio.station, User):
            listener.offsets_hz += user.carrier_offset_hz
            listener.link = propagation.UserLink(
                self.scene, user, emission, sent, heard, self._number(radio.name)
            )
        else:
            listener.link = propagation.Echoes(self.scene, emission, sent, heard, radio.loop_delay_s)
        listener.chains = (
            emission.chains(heard) * emission.filters(listener.offsets_hz, radio.rates_hz[RX])
        )[:, None]


def _describe(radio: Radio | None) -> dict[str, Any]:
    if radio is None:
        return {}
    streams = {
        WAYS[way]: {
            "rate_hz": radio.rates_hz[way],
            "samples": stream.samples,
            "carrier_hz": [path.carrier_hz for path in radio.paths(way)],
            "gain_db": (20 * np.log10(np.maximum(radio.gains(way), 1e-30))).tolist(),
            "phase_deg": [float(np.degrees(path.phase_rad)) for path in radio.paths(way)],
            "delay_ns": [path.delay_s * 1e9 for path in radio.paths(way)],
        }
        for way, stream in radio.streams.items()
    }
    clock = {"time_s": radio.clock.now_ns / 1e9, "master_clock_hz": radio.master_clock_hz}
    return {"profile": radio.profile.name, **clock, "loop_delay_ns": radio.loop_delay_s * 1e9, **streams}
