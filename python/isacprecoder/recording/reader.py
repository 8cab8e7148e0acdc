"""A recorded run in plain Python, with no need of GNU Radio."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..common import checks, storage
from ..config import MAX_ANTENNAS, STORED_DEFAULTS, Config
from ..files import recordings
from ..files.samples import Datatype
from ..files.sigmf_files import DATA
from ..waveform import ofdm
from ..waveform.calibration import Calibration
from ..wire.messages import Estimate, decode_estimate, size_limit
from . import folders
from .folders import HEARD, SENT
from .journal import Journal, json_lines, naming
from .timeline import Playlist, pair_by_count, without_overlaps
from .truth import TruthLog


class RecordedCpi(NamedTuple):
    """One coherent processing interval. Its fields are the arguments of those names in `radar_maps`.

    Attributes:
        sent: The transmitted symbols without prefixes, (symbols, antennas, fft_size).
        echo: What was heard of them, the loop delay later, (symbols, receive antennas, fft_size).
        time_s: Of its middle, as the live radar counted.
        calibration: The one then in use, or None.
        delay_ns: The loop delay still in `echo`, which is cut a little early.
    """

    sent: np.ndarray
    echo: np.ndarray
    time_s: float
    calibration: Calibration | None
    delay_ns: float


class RecordedRun:
    """What a `recorder` stored. Samples, reports and truth stay on disk until they are asked for.

    Args:
        folder: The run's.

    Attributes:
        config: The transmitter's.
        receive_antennas: The radar's; 0 if only messages were recorded.
        settings: The arguments of the live "radar", "tracker" and "bistatic" blocks, for those that ran.
        feed: What brought the echo: "simulator", "program" or "radio".
        start_s: The time of the first sample that was sent, as the live radar counted.
        duration_s: From then to the last, with the gaps.
        calibrations: Pairs of the time from which one holds, and a `Calibration` or None.
        gaps: Each with `side` ("sent" or "heard"), `time_s`, `duration_s` and `cause`.
        events: The dicts that reached the `events` port, each with its `time_s`.
    """

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = folders.find_run(Path(folder))
        text = storage.read_text(path := self.folder / folders.COLLECTION)
        with naming(path):
            datatype, self._step = self._describe(json.loads(text)["collection"])
        counts = {SENT: self.config.antennas * bool(self.receive_antennas), HEARD: self.receive_antennas}
        paths = {
            side: [self.folder / f"{folders.stem(side, antenna)}{DATA}" for antenna in range(count)]
            for side, count in counts.items()
        }
        stored = {
            side: min((each.stat().st_size for each in paths[side]), default=0) // datatype.sample_bytes
            for side in paths
        }
        self._journal = journal = Journal(self.folder, self.config, stored)
        self.calibrations, self.gaps, self.events = journal.calibrations, journal.gaps, journal.events
        self.is_timed, self._rate = journal.is_timed, Fraction(self.config.sample_rate_hz)
        sent, heard = journal.stretches[SENT], journal.stretches[HEARD]
        self.start_s = float(sent[0].time_s) if sent else 0.0
        self.duration_s = (
            float(sent[-1].time_s - sent[0].time_s + sent[-1].size / self._rate) if sent else 0.0
        )
        if self.is_timed:
            sent = without_overlaps(sent, self._rate)
        else:
            sent, heard = pair_by_count(sent, heard, self._rate, self._step, self._delay_at)
        self._sent = Playlist(paths[SENT], datatype, self._rate, sent)
        self._heard = Playlist(paths[HEARD], datatype, self._rate, heard)
        self._truth = TruthLog(path) if (path := self.folder / folders.TRUTH).exists() else None

    @property
    def playlists(self) -> tuple[Playlist, Playlist]:
        """What was sent and what was heard, as `replay_source` plays them."""
        return self._sent, self._heard

    @property
    def has_truth(self) -> bool:
        """Whether `truth` has anything to tell."""
        return self._truth is not None

    def cpis(self, symbols: int | None = None) -> Iterator[RecordedCpi]:
        """Each whole CPI in order, but for those in which the live radar had lost its alignment.

        Args:
            symbols: OFDM symbols in each. None is the live radar's, or else one frame.
        """
        config = self.config
        if symbols is None:
            symbols = self.settings.get("radar", {}).get("symbols") or config.frame_symbols
        length = checks.integer("symbols", symbols, 1, 1 << 16) * config.symbol_samples
        for stretch, first in zip(self._sent.stretches, self._sent.starts, strict=False):
            for skip in range(0, stretch.size - length + 1, length):
                began_s = stretch.time_s + skip / self._rate
                time_s = float(began_s + length / self._rate / 2)
                calibration = self._journal.calibration_at(time_s + 1e-6)
                early = _guard(config, calibration)
                lag = Fraction(self._delay_at(time_s + 1e-6)) - early + config.prefix_samples
                window = self._window(first + skip, began_s, lag, length - config.prefix_samples)
                if window is not None and self._journal.lock_at(time_s + 1e-6)[0]:
                    heard = self._heard.read(math.floor(window), length - config.prefix_samples)
                    echo = np.pad(heard, ((0, 0), (config.prefix_samples, 0)))
                    sent = self._sent.read(first + skip, length)
                    delay_ns = 1e9 * float((window % 1 + early) / self._rate)
                    sent, echo = (ofdm.from_streams(config, each) for each in (sent, echo))
                    yield RecordedCpi(sent, echo, time_s, calibration, delay_ns)

    def reports(self) -> Iterator[tuple[float, Estimate]]:
        """The users' reports as they came, each after its time.

        That is its frame's if it names one, and else when it came; NaN in a run without streams.
        A report has `user`, `sequence`, `noise_variance` and `channel`, (subcarriers, antennas).
        """
        for time_s, frame in self._report_frames():
            with naming(self.folder / folders.REPORTS):
                report = decode_estimate(self.config, frame)
            yield time_s, report

    def _report_frames(self) -> Iterator[tuple[float, bytes]]:
        if not (path := self.folder / folders.REPORTS).exists():
            return
        with path.open("rb") as file:
            while len(head := file.read(folders.REPORT_HEAD.size)) == folders.REPORT_HEAD.size:
                time_s, size = folders.REPORT_HEAD.unpack(head)
                if size > size_limit(self.config):
                    raise ValueError(f"{path} is damaged at byte {file.tell()}")
                if not size or len(frame := file.read(size)) < size:  # the writer was killed
                    return
                yield time_s, frame

    def truth(self, time_s: float) -> dict[str, Any] | None:
        """As `scene_channel.truth`, between the records around `time_s`. None if there are none."""
        return self._truth.at(time_s) if self._truth else None

    def truths(self) -> Iterator[dict[str, Any]]:
        """Each record of the truth, as it came."""
        return (each for _, each in (json_lines(self.folder / folders.TRUTH) if self._truth else ()))

    def calibration_places(self) -> list[tuple[int, Calibration | None]]:
        """Each calibration, after the sample of the played echo from which it holds."""
        places = []
        for time_s, calibration in self.calibrations:
            place = Fraction(0)
            if time_s > self.start_s:  # there, the CPI before is whole and the next is not
                delay = Fraction(self._delay_at(time_s - 1e-6))
                if self.is_timed:
                    place = self._heard.place_of(Fraction(time_s) + delay / self._rate)[0]
                else:
                    place = self._sent.place_of(Fraction(time_s))[0] + delay
            places.append((max(0, math.floor(place)), calibration))
        return places

    def _describe(self, fields: dict[str, Any]) -> tuple[Datatype, int]:
        run = fields["isacprecoder:run"]
        storage.check_format_version("the run", run.get("format_version"), folders.RUN_VERSION)
        storage.check_format_version("it", fields["isacprecoder:format_version"], recordings.FORMAT_VERSION)
        self.config = Config.from_dict({**STORED_DEFAULTS, **fields["isacprecoder:config"]})
        self.receive_antennas = checks.integer("receive_antennas", run["receive_antennas"], 0, MAX_ANTENNAS)
        self.settings: dict[str, dict[str, Any]] = {
            name: dict(each) for name, each in run["settings"].items()
        }
        feed = self.settings.pop("streams", {}).get("feed")
        self.feed: str = feed if feed in ("simulator", "program") else "radio"
        return Datatype.named(run["datatype"]), checks.integer("step", run["step"], 1)

    def _delay_at(self, time_s: float | Fraction) -> float:
        """From a sample to its echo at zero range, in samples."""
        calibration = self._journal.calibration_at(float(time_s))
        if (delay_ns := self.settings.get("radar", {}).get("loop_delay_ns")) is None:
            delay_ns = calibration.loop_delay_ns if calibration else 0.0
        return delay_ns * self.config.sample_rate_hz / 1e9 + self._journal.lock_at(float(time_s))[1]

    def _window(self, place: int, time_s: Fraction, lag: Fraction, count: int) -> Fraction | None:
        """Where the echo that lies `lag` behind a sent sample is played, if `count` samples follow on."""
        heard = self._heard
        start, is_there = heard.place_of(time_s + lag / self._rate) if self.is_timed else (place + lag, True)
        if abs(start - round(start)) < 1e-6:  # as the live radar takes it
            start = Fraction(round(start))
        if not (is_there and start >= 0 and math.floor(start) + count <= len(heard)):
            return None
        first, last = (heard.stretch_at(math.floor(start) + each) for each in (0, count - 1))
        return start if first == last and heard.stretches[first].stored_at is not None else None


def _guard(config: Config, calibration: Calibration | None) -> int:
    """Samples by which the earliest pair of chains leads, so that no path runs into the symbol before."""
    chains = (calibration.delay_ns, calibration.receive_delay_ns) if calibration else ()
    lead = -sum(min((0, *delays)) for delays in chains) * config.sample_rate_hz / 1e9
    return min(math.ceil(lead), config.prefix_samples // 2)
