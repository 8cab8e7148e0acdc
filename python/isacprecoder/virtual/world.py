"""The scene with its open radios, moved on one tick at a time. It has no socket and no real clock."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from ..common import checks
from ..simulation.scene.description import Scene
from ..simulation.scene.truth import truth
from . import frontends, propagation
from .profiles import PROFILES, RX, TX, WAYS
from .radio import Path, Radio
from .streams import FAULTS, Mishaps

TICK_NS = 2_000_000


class _Memo(dict[Any, tuple[Any, Any]]):
    """Things that are made again only when the settings that they were made for change."""

    def made(self, name: Any, settings: Any, make: Any) -> Any:
        if name not in self or self[name][0] != settings:
            self[name] = settings, make()
        return self[name][1]


class World:
    def __init__(self, scene: Scene) -> None:
        for name, station in scene.stations.items():
            checks.choice(f"{name}'s profile", station.profile, PROFILES)
        self.scene = scene
        self.time_ns = 0
        self.radios: dict[str, Radio] = {}
        self.mishaps = {name: Mishaps() for name in scene.stations}
        self._openings = dict.fromkeys(scene.stations, 0)
        self._rng = np.random.default_rng(scene.seed)
        self._reach_s = propagation.reach_s(scene)
        self._kept = {name: _Memo() for name in scene.stations}

    def open(self, name: str, profile: str = "", through_uhd: bool = False) -> Radio:
        station = self.scene.stations[checks.choice("radio", name, self.scene.stations)]
        kind = PROFILES[checks.choice("profile", profile.lower() or station.profile, PROFILES)]
        if name in self.radios:
            raise ValueError(f"{name} is busy: another program, or a block with another address, has it open")
        self._openings[name] += 1
        seed = self._seed(name)
        self.radios[name] = Radio(
            name,
            station,
            kind,
            air_ns=self.time_ns,
            seed=seed,
            rng=np.random.default_rng([self._openings[name], *seed]),
            mishaps=self.mishaps[name],
            through_uhd=through_uhd,
        )
        return self.radios[name]

    def close(self, name: str) -> None:
        radio = self.radios.pop(name)
        self._kept[name].clear()
        for way in (TX, RX):
            radio.close_stream(way)

    def provoke(self, fault: str, name: str, duration_s: float) -> None:
        """It happens at the radio's next chance, even if that is not yet open."""
        mishaps = self.mishaps[checks.choice("radio", name, self.mishaps)]
        fault = checks.choice("fault", fault, FAULTS)
        mishaps.wanted_s[fault] = checks.real("duration_s", duration_s, 1e-6, 60)

    def pulse(self) -> None:
        """A pulse per second reaches every radio."""
        for radio in self.radios.values():
            radio.pulse()

    def tick(self) -> None:
        self.time_ns += TICK_NS
        emission = None
        for name in filter(self.radios.__contains__, self.scene.stations):  # the base comes first
            radio = self.radios[name]
            firsts = [radio.clock.sample(rate_hz) for rate_hz in radio.rates.hz]
            radio.clock.advance(self.time_ns)
            counts = [radio.clock.sample(radio.rates.hz[way]) - firsts[way] for way in (TX, RX)]
            if TX in radio.streams:
                block = radio.streams[TX].play(radio.rates.hz[TX], firsts[TX], counts[TX])
                if name == "base":
                    emission = self._emit(radio, firsts[TX], block)
            if RX in radio.streams and radio.streams[RX].running:
                self._hear(radio, emission, firsts[RX], counts[RX])
        for radio in self.radios.values():
            radio.run_due_commands()

    def status(self) -> dict[str, Any]:
        """The truth, for tests and for the curious."""
        time_s = self.time_ns / 1e9
        targets = (target.at(time_s, self.scene.base.velocity) for target in self.scene.reflectors)
        return {
            "time_s": time_s,
            "targets": [target and dataclasses.asdict(target) for target in targets],
            "users": truth(self.scene, time_s)["users"],
            "radios": {
                name: {**mishaps.counts, "open": name in self.radios, **_describe(self.radios.get(name))}
                for name, mishaps in self.mishaps.items()
            },
        }

    def _seed(self, name: str) -> list[int]:
        return [self.scene.seed, 1 + list(self.mishaps).index(name)]

    def _emit(self, base: Radio, first: int, block: np.ndarray) -> propagation.Emission:
        rate_hz = base.rates.hz[TX]
        reach_s = self._reach_s + 2 * max(path.delay_s for way in base.streams for path in base.paths(way))
        emission = self._kept["base"].made(
            "emission",
            (base.streams[TX], rate_hz, reach_s),
            lambda: propagation.Emission(rate_hz, len(block), block.shape[1], reach_s),
        )
        ends = (
            base.clock.sample(rate_hz, time_ns) for time_ns in itertools.count(base.clock.now_ns, TICK_NS)
        )
        emission.take(first, frontends.transmit(base, base.paths(TX), first, block), ends)
        return emission

    def _hear(self, radio: Radio, emission: propagation.Emission | None, first: int, count: int) -> None:
        stream, rate_hz, heard = radio.streams[RX], radio.rates.hz[RX], radio.paths(RX)
        kept = self._kept[radio.name]
        receiver = kept.made("receiver", (stream, rate_hz), lambda: frontends.ReceiveChain(radio, self._rng))
        if emission is None:
            signal, offsets_hz = np.zeros((len(heard), count), np.complex64), np.zeros(len(heard))
        else:
            sent = self.radios["base"].paths(TX)
            link, offsets_hz = kept.made(
                "link",
                (emission, sent, heard, rate_hz, radio.loop_delay_s),
                lambda: self._link(radio, emission, sent, heard),
            )
            signal = receiver.resample(link.samples(), emission.rate_hz, count)
        first -= propagation.LAG_SAMPLES
        stream.deliver(rate_hz, first, receiver.digitise(heard, signal, offsets_hz, first))

    def _link(
        self, radio: Radio, emission: propagation.Emission, sent: tuple[Path, ...], heard: tuple[Path, ...]
    ) -> tuple[propagation.Reception, np.ndarray]:
        """And how far from each channel's carrier the transmitter's seems to lie."""
        offsets_hz = np.array([sent[0].carrier_hz - path.carrier_hz for path in heard])
        offsets_hz += radio.station.carrier_offset_hz
        filters = emission.filters(offsets_hz, radio.rates.hz[RX])
        user = None if radio.name == "base" else int(radio.name.removeprefix("user"))
        return propagation.Reception(
            self.scene, user, emission, sent, heard, filters, radio.loop_delay_s
        ), offsets_hz


def _describe(radio: Radio | None) -> dict[str, Any]:
    if radio is None:
        return {}
    streams = {
        WAYS[way]: {
            "rate_hz": radio.rates.hz[way],
            "samples": stream.samples,
            "buffer_s": stream.capacity(radio.rates.hz[way]) / radio.rates.hz[way],
            "carrier_hz": [path.carrier_hz for path in radio.paths(way)],
            "gain_db": [20 * math.log10(max(path.gain, 1e-30)) for path in radio.paths(way)],
            "phase_deg": [math.degrees(path.phase_rad) for path in radio.paths(way)],
            "delay_ns": [path.delay_s * 1e9 for path in radio.paths(way)],
        }
        for way, stream in radio.streams.items()
    }
    clock = {"time_s": radio.clock.now_ns / 1e9, "master_clock_hz": radio.rates.master_hz}
    return {"profile": radio.profile.name, **clock, "loop_delay_ns": radio.loop_delay_s * 1e9, **streams}
