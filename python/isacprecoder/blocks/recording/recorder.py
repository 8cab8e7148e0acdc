import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import gr

from ...common import checks
from ...common.storage import PathLike
from ...config import MAX_ANTENNAS, Config
from ...files.calibration import as_calibration, calibration_fields
from ...flowgraph import wiring
from ...flowgraph.block import checked_config
from ...flowgraph.clocks import can_be_held_up, feed_of
from ...recording import folders
from ...recording.store import RunHeader
from ...waveform.calibration import Calibration
from ..bistatic_radar import bistatic_radar
from ..radar_receiver import radar_receiver
from ..target_tracker import target_tracker
from .desk import RecordingDesk
from .taps import PORTS, RecordingTap

_KINDS = {"radar": radar_receiver, "tracker": target_tracker, "bistatic": bistatic_radar}


class recorder(gr.hier_block2):
    """Stores a run as a SigMF collection, for `isacprecoder replay`, `replay_source` and `RecordedRun`.

    It never holds up a radio: what a slow or full disk cannot take becomes a marked gap. A simulation waits
    for the disk instead. It also stores the settings of the flowgraph's radars and tracker, and the CPI from
    which the radar used each calibration, so that a replay gives what they gave.

    Ports:
        - Streams in, as `radar_receiver`'s: one per transmit antenna, then one per receive antenna.
        - `estimates` in: the users' reports.
        - `truth` in: from `scene_channel`.
        - `calibration` in: for a flowgraph without a `radar_receiver`.
        - `events` in: from `radio_device` and `radio_calibrator`.
        - `record` in: true begins a run, and false ends it.

    Args:
        config: The transmitter's.
        folder: Where the run goes, if it is new or empty. Otherwise each run gets a new folder inside it.
        receive_antennas: The radar's. With 0 it has no streams, and stores only messages.
        recording: Whether a run begins with the flowgraph. False waits for `start_recording` or the button.
        datatype: "cf32", or "ci16" for half the size if no sample passes a full scale of 1, as with a radio.
        truth: In place of that port, a function from the radar's time to such a dict.
        calibration: The first, for a flowgraph without a `radar_receiver`: a `Calibration` or its file.
    """

    def __init__(
        self,
        config: Config,
        folder: PathLike,
        receive_antennas: int = 1,
        *,
        recording: bool = True,
        datatype: str = "cf32",
        truth: Callable[[float], dict[str, Any]] | None = None,
        calibration: Calibration | PathLike | None = None,
    ) -> None:
        heard = checks.integer("receive_antennas", receive_antennas, 0, MAX_ANTENNAS)
        sent = checked_config(config).antennas * bool(heard)
        if not (isinstance(folder, str | Path) and str(folder)):
            raise ValueError(f"folder must be a path, not {folder!r}")
        if not (truth is None or callable(truth)):
            raise ValueError(f"truth must be a function of the time, not {truth!r:.60}")
        folder = Path(folder).expanduser().absolute()
        if checks.boolean("recording", recording):
            folders.check_writable(folder)
        header = RunHeader(config, heard, checks.choice("datatype", datatype, ("cf32", "ci16")), 1, {})
        self._desk = RecordingDesk(folder, header, truth, recording)
        if first := as_calibration(calibration, config):
            self._desk.change("calibration", "port", None, fields=calibration_fields(first))
        self._running, self._lossless, self._turning = 0, False, threading.Lock()
        self._watched: Any = None
        ours = weakref.ref(self)

        def turn(starts: bool) -> bool:
            return (block := ours()) is not None and block._turn(starts)

        sides = {folders.HEARD: heard} | ({folders.SENT: sent} if sent else {})
        self._taps = [RecordingTap(config, side, count, self._desk, turn) for side, count in sides.items()]
        inputs = gr.io_signature(sent + heard, sent + heard, gr.sizeof_gr_complex * bool(heard))
        super().__init__("recorder", inputs, gr.io_signature(0, 0, 0))
        for port in range(sent + heard):
            self.connect((self, port), (self._taps[1], port) if port < sent else (self._taps[0], port - sent))
        for name in PORTS:
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, self._taps[0], name)

    def __del__(self) -> None:
        if "_impl" in vars(self):
            wiring.take_apart(self, [(self, name, self._taps[0], name) for name in PORTS])

    @property
    def folder(self) -> Path | None:
        """The newest run's; None before the first."""
        return self._desk.writer.folder if self._desk.writer else None

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph, if one did. No fault of the disk's does."""
        return next((tap.error for tap in self._taps if tap.error), None)

    @property
    def faults(self) -> dict[str, int]:
        """How often each kind of fault or refusal has happened."""
        return {**self._taps[0].faults, **self._desk.faults.counts}

    def start_recording(self) -> None:
        """Begin a new run, unless one is open."""
        self._desk.switch(True)

    def stop_recording(self) -> None:
        """End the run, and return once it is all on the disk."""
        self._desk.switch(False)
        if writer := self._desk.writer:
            writer.wait()

    def widget(self) -> Any:
        """The button, with the run's folder and size, for a Qt flowgraph."""
        from ..status_panel import new_switch

        return new_switch(("Record", "Stop"), self._desk.switch, self._desk.state)

    def _turn(self, starts: bool) -> bool:
        """The first tap to start begins the run, and the last to stop ends it."""
        with self._turning:
            self._running += 1 if starts else -1
            if starts and self._running == 1:
                self._lossless = all(map(can_be_held_up, self._taps))
                streams = {"feed": feed_of(self._taps[0]).value}
                self._desk.begin(self._meet_neighbours() | {"streams": streams}, self._lossless)
            elif not self._running:
                self._desk.end()
            return self._lossless

    def _meet_neighbours(self) -> dict[str, dict[str, Any]]:
        """The settings of the first of each kind that was connected."""
        members = wiring.neighbours(self._taps[0])
        found = {
            name: next((each for each in members if isinstance(each, kind)), None)
            for name, kind in _KINDS.items()
        }
        if (radar := found["radar"]) is not None and radar is not self._watched:
            self._watched = radar
            radar.watch(self._desk.watch_radar)
        return {name: block.settings for name, block in found.items() if block is not None}
