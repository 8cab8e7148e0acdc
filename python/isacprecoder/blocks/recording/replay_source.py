import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict
from fractions import Fraction
from heapq import merge
from typing import Any

import pmt
from gnuradio import blocks, gr

from ...common import checks
from ...common.storage import PathLike
from ...config import SCENE_KEYS, Config
from ...files.calibration import calibration_fields
from ...flowgraph import pdus, tags, wiring
from ...flowgraph.block import BUFFER_SAMPLES, WORK_DONE, Block, Buffers, checked_config
from ...radar.sync.feed import Feed
from ...recording.reader import RecordedRun
from ...recording.timeline import Playlist
from ...wire.messages import encode_estimate

PORTS = ("estimates", "truth", "calibration")
_NAME = "replay_source"
_MOST_SAMPLES = 1 << 16  # in one call, so that messages keep in step with the samples

_Message = tuple[float, str, Any]  # its time, its port and its content


class replay_source(gr.hier_block2):
    """Plays a `recorder`'s run once, as fast as its readers take it.

    Ports:
        - Streams out, for `radar_receiver`: one per transmit antenna, then one per receive antenna. Their
          tags give the times, the gaps and each calibration, so the radar needs no other wire.
        - `estimates` and `calibration` out: for `bistatic_radar`.
        - `truth` out: as it was recorded.

    A run without streams plays its messages at a report a frame.

    Args:
        folder: The run's.
        config: If given, a run with another numerology or other arrays is refused.
        receive_antennas: If given, a run with another number is refused.
        calibrations: Whether to play them. False leaves the radar with its own.

    Attributes:
        run: The `RecordedRun`, with its `config`, `receive_antennas` and the live blocks' `settings`.
    """

    def __init__(
        self,
        folder: PathLike | RecordedRun,
        *,
        config: Config | None = None,
        receive_antennas: int | None = None,
        calibrations: bool = True,
    ) -> None:
        self.run = run = folder if isinstance(folder, RecordedRun) else RecordedRun(folder)
        checks.boolean("calibrations", calibrations)
        _check_fit(run, config, receive_antennas)
        sent, heard = run.playlists
        ports, size = sent.channels + heard.channels, gr.sizeof_gr_complex
        super().__init__(_NAME, gr.io_signature(0, 0, 0), gr.io_signature(ports, ports, size * bool(ports)))
        self._teller = HeardPlayer(run, calibrations) if ports else MessagePlayer(run, calibrations)
        self._players: list[Block] = [self._teller]
        if ports:
            self._players.append(SentPlayer(run))
            ends = [(self._players[1], port) for port in range(sent.channels)]
            for port, end in enumerate(ends + [(self._teller, port) for port in range(heard.channels)]):
                self.connect(end, (self, port))
        else:
            self.connect(self._teller, blocks.null_sink(size))
        for name in PORTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._teller, name, self, name)

    def __del__(self) -> None:
        if "_teller" in vars(self):
            wiring.take_apart(self, [(self._teller, name, self, name) for name in PORTS])

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph, if one did."""
        return next((player.error for player in self._players if player.error), None)

    @property
    def faults(self) -> dict[str, int]:
        """How often each kind of fault has happened."""
        return self._teller.faults


class StreamPlayer(Block):
    """Each side is a block of its own, since the radar may read one far ahead of the other."""

    def __init__(self, run: RecordedRun, playlist: Playlist) -> None:
        super().__init__(_NAME, 0, playlist.channels)
        self._run, self._playlist = run, playlist
        self._reserve_output(BUFFER_SAMPLES)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        playlist, place = self._playlist, self.gateway.nitems_written(0)
        if place >= len(playlist):
            return WORK_DONE
        index = playlist.stretch_at(place)
        count = min(len(outputs[0]), playlist.starts[index + 1] - place, _MOST_SAMPLES)
        playlist.read_into(place, [each[:count] for each in outputs])
        self._mark(index, place, count)
        return count

    def _mark(self, index: int, place: int, count: int) -> None:
        raise NotImplementedError


class SentPlayer(StreamPlayer):
    def __init__(self, run: RecordedRun) -> None:
        super().__init__(run, run.playlists[0])

    def _started(self) -> None:
        self._frames = 0

    def _mark(self, index: int, place: int, count: int) -> None:
        stretch, skip = self._playlist.stretches[index], place - self._playlist.starts[index]
        marks: list[tuple[int, str, Any]] = [] if skip else [(0, "tx_time", _uhd_time(stretch.time_s))]
        frame = self._run.config.frame_samples
        for offset in range((stretch.origin - stretch.position - skip) % frame, count, frame):
            marks.append((offset, "frame_start", self._frames))
            self._frames += 1
        tags.add_to_outputs(self.gateway, 1, marks)


class HeardPlayer(StreamPlayer):
    def __init__(self, run: RecordedRun, calibrations: bool) -> None:
        super().__init__(run, run.playlists[1])
        self._calibrates, self.feed = calibrations, Feed(run.feed)
        self._offer(*PORTS)

    def _started(self) -> None:
        self._places = deque(self._run.calibration_places() if self._calibrates else ())
        self._messages = _messages(self._run, self._calibrates, self._has_listener)
        self._next: _Message | None = None

    def _mark(self, index: int, place: int, count: int) -> None:
        playlist, run = self._playlist, self._run
        if run.is_timed and place == playlist.starts[index]:
            tags.add_to_outputs(
                self.gateway, 1, [(0, "rx_time", _uhd_time(playlist.stretches[index].time_s))]
            )
        while self._places and self._places[0][0] < place + count:
            at, calibration = self._places.popleft()
            fields = pdus.make_value(calibration_fields(calibration) if calibration else {})
            self.add_item_tag(0, max(at, place), pmt.intern("calibration"), fields)
        until_s = math.inf if place + count == len(playlist) else playlist.time_at(place + count)
        while (message := self._next or next(self._messages, None)) and not message[0] > until_s:
            self._next = None
            self._publish(message[1], lambda: _as_pmt(message))  # noqa: B023
        self._next = message


class MessagePlayer(Block):
    """Its stream only lets it end. With no samples for a reader to hold up, it keeps the frames' pace."""

    def __init__(self, run: RecordedRun, calibrations: bool) -> None:
        super().__init__(_NAME, 0, 1)
        self._run, self._calibrates = run, calibrations
        self._offer(*PORTS)

    def _started(self) -> None:
        self._messages = _messages(self._run, self._calibrates, self._has_listener)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if (message := next(self._messages, None)) is None:
            return WORK_DONE
        self._publish(message[1], lambda: _as_pmt(message))
        if message[1] == "estimates":
            config = self._run.config
            time.sleep(config.frame_samples / config.sample_rate_hz / config.users)
        return 1


def _check_fit(run: RecordedRun, config: Config | None, receive_antennas: int | None) -> None:
    given = {} if config is None else asdict(checked_config(config))
    given |= {} if receive_antennas is None else {"receive_antennas": receive_antennas}
    stored = asdict(run.config) | {"receive_antennas": run.receive_antennas}
    for key, value in given.items():
        if key not in SCENE_KEYS and value != stored[key]:
            raise ValueError(f"{run.folder} was recorded with {key} = {stored[key]}, not {value}")


def _messages(run: RecordedRun, calibrates: bool, is_wanted: Callable[[str], bool]) -> Iterator[_Message]:
    """Reports are decoded and encoded again, since PMT is unsafe on damaged bytes."""
    kinds: dict[str, Iterator[tuple[float, Any]]] = {
        "calibration": (
            (at, calibration_fields(each)) for at, each in run.calibrations if each and calibrates
        ),
        "estimates": ((at, encode_estimate(report)) for at, report in run.reports()),
        "truth": ((each["time_s"], each) for each in run.truths()),
    }

    def named(port: str) -> Iterator[_Message]:
        return ((at, port, content) for at, content in kinds[port])

    yield from merge(*map(named, filter(is_wanted, kinds)), key=lambda each: each[0])


def _as_pmt(message: _Message) -> Any:
    return pmt.deserialize_str(message[2]) if message[1] == "estimates" else pdus.make_value(message[2])


def _uhd_time(time_s: Fraction) -> tuple[int, float]:
    return math.floor(time_s), float(time_s % 1)
