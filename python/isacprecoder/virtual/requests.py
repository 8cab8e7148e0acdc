"""What soapy/device.cc and `AirProcess` may ask, as lines of words, and the answers."""

import inspect
import json
import logging
from collections.abc import Callable
from typing import Any

from ..common import checks
from .profiles import RX
from .radio import Radio
from .world import World

_PROTOCOL = "2"
_CHAIN_SETTINGS = ("antenna", "gain", "PGA", "AMP", "bandwidth", "RF", "BB")
_log = logging.getLogger(__name__)


class Caller:
    """One connection. It may hold one radio, which is closed with it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._name = ""
        self.files: list[int] = []  # to go with the reply

    def answer(self, line: bytes) -> bytes:
        verb, *words = line.decode(errors="replace").split("\t")
        try:
            reply = ["ok", *(self._action(verb, words)() or ())]
        except ValueError as error:
            _log.warning("refused %s: %s", self._name or verb, error)
            reply = ["error", " ".join(str(error).split())]
        except Exception as error:  # the other radios go on
            _log.exception("failed at %s for %s", verb, self._name or "a caller")
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            reply = ["error", f"`isacprecoder air` failed at {[verb, *words]!r:.200}: {cause}"]
        return ("\t".join(map(str, reply)) + "\n").encode()

    def _action(self, verb: str, words: list[str]) -> Callable[[], Any]:
        try:
            inspect.signature(action := getattr(self, f"_do_{verb}")).bind(*words)
        except (AttributeError, TypeError):
            raise ValueError(f"`isacprecoder air` does not understand {[verb, *words]!r:.200}") from None
        return lambda: action(*words)

    def close(self) -> None:
        if self._name:
            self._world.close(self._name)
            _log.info("%s closed", self._name)

    @property
    def _radio(self) -> Radio:
        return self._world.radios[self._name]

    def _do_status(self) -> list[str]:
        return [json.dumps(self._world.status())]

    def _do_provoke(self, fault: str, name: str, duration_s: str) -> None:
        self._world.provoke(fault, name, float(duration_s))

    def _do_open(self, protocol: str, *pairs: str) -> list[str]:
        if protocol != _PROTOCOL:
            raise ValueError("the driver and `isacprecoder air` come from different releases")
        if self._name:
            raise ValueError(f"this connection already has {self._name} open")
        arguments = _as_dict(pairs)
        name = arguments.get("radio", "base")
        radio = self._world.open(name, arguments.get("profile", ""), arguments.get("type") == "soapy")
        self._name, radio.arguments = name, arguments
        if master_clock := arguments.get("master_clock_rate"):
            radio.set_master_clock(float(master_clock))
        _log.info("%s opened, as a %s", name, radio.profile.name)
        return [radio.profile.name.removesuffix(" pair")]

    def _do_options(self, key: str, way: str = "0") -> Any:
        profile = self._radio.profile
        if key == "antenna":
            return profile.sides[int(way)].antennas
        if key == "gains":
            return ["PGA", "AMP"] if profile.amplifier_db else ["PGA"]
        if key == "stream_arguments":
            return profile.buffers.stream_arguments
        if key in self._radio.sources:
            return profile.sources
        listed = {"master_clock": profile.master_clocks_hz, "rate": profile.listed_rates_hz}
        if key in listed:  # as ranges, each of two numbers
            return sorted(2 * listed[key]) or profile.rate_hz
        return self._radio.limits(key, int(way))

    def _do_get(self, key: str, way: str = "0", channel: str = "0") -> list[Any]:
        radio = self._radio
        if key in _CHAIN_SETTINGS:
            return [radio.setting(key, int(way), int(channel))]
        values = {
            "channels": radio.profile.channels,
            "full_duplex": int(radio.profile.full_duplex),
            "has_time": int(radio.profile.has_time),
            "rate": radio.rates.hz[int(way)],
            "master_clock": radio.rates.master_hz,
            "time": radio.clock.now_ns * radio.profile.has_time,
            "timePPS": radio.clock.last_pulse_ns * radio.profile.has_time,
            "timeCMD": radio.command_time_ns,
            **radio.sources,
        }
        return [values[key]]

    def _do_set(self, key: str, value: str, way: str = "0", channel: str = "0") -> None:
        radio = self._radio
        if key in _CHAIN_SETTINGS:
            radio.change(key, value if key == "antenna" else float(value), _way(way), int(channel))
        elif key in radio.sources:
            radio.set_source(key, value)
        elif key == "rate":
            radio.set_rate(float(value), _way(way))
        elif key == "master_clock":
            radio.set_master_clock(float(value))
        elif key == "time":
            radio.set_time(int(value))
        elif key == "timePPS":
            radio.clock.next_pulse_ns = int(value)
        elif key == "timeCMD":
            radio.command_time_ns = int(value)
        else:
            raise KeyError(key)

    def _do_stream(self, way: str, channels: str, *pairs: str) -> list[int]:
        stream = self._radio.open_stream(_way(way), list(map(int, channels.split(" "))), _as_dict(pairs))
        self.files = stream.files
        return [stream.ring_samples]

    def _do_close(self, way: str) -> None:
        self._radio.close_stream(_way(way))

    def _do_start(self, flags: str, time_ns: str, count: str) -> None:
        self._radio.streams[RX].start(int(flags), int(time_ns), int(count))

    def _do_stop(self) -> None:
        self._radio.streams[RX].running = False


def _as_dict(pairs: tuple[str, ...]) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in pairs)


def _way(word: str) -> int:
    return checks.integer("the direction", int(word), 0, 1)
