import math
import threading
import time
from typing import Any

from ..common import checks
from ..common.storage import PathLike
from ..config import MAX_ANTENNAS, Config
from ..files.calibration import calibration_fields, save_calibration
from ..flowgraph import pdus
from ..flowgraph.block import Block, Buffers, checked_config
from ..radio.recorder import LoopCapture, Recorder
from ..radio.tags import SentTags, exact_times, times_in
from ..radio.ticker import Ticker
from ..radio.upkeep import Upkeep
from ..waveform.calibration import Calibration

_TICK_S = 0.1
_CALL_SAMPLES = 8192  # more would enlarge the transmitter's buffer, and delay its feedback


class radio_calibrator(Block):
    """Measures the transmit chains, the radar's receive chains and the loop delay while they run.

    It needs one calibration path from every transmit chain to every receive chain, well above the
    self-interference: a coupler with equal cables, or a reflector at a known place. Data flows meanwhile.

    Ports: the transmitter's streams in, then the radar's received streams; `calibrate` in, where any
    message presses the button; `calibration` out, for the ports of that name on the transmitter and the
    radar; `events` out, for `link_status`.

    Args:
        config: The transmitter's.
        receive_antennas: How many the radar has.
        every_s: Seconds between checks, which need the calibration path to stay in place. A new calibration
            goes out only if something moved. None measures only when the button is pressed.
        angle_deg: Of a reflector, from broadside. Equal cables count as 0.
        path_m: The calibration path's whole length, out and back, which is taken off the loop delay.
            For couplers, it is their path less the cables to both arrays, and may be negative.
        file: Where to save each new calibration, if anywhere.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int = 1,
        *,
        every_s: float | None = 1.0,
        angle_deg: float = 0.0,
        path_m: float = 0.0,
        file: PathLike | None = None,
    ) -> None:
        streams = checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS)
        super().__init__("radio_calibrator", checked_config(config).antennas + streams)
        self._config = config
        self._every_s = math.inf if every_s is None else checks.positive("every_s", every_s)
        self._path = checks.real("angle_deg", angle_deg, -90, 90), checks.real("path_m", path_m)
        self._file = file
        self._pressed = threading.Event()
        self._ticker = Ticker(_TICK_S, lambda: self._guarded(self._tick))
        self._reset()
        self.set_output_multiple(_CALL_SAMPLES)
        self._listen("calibrate", lambda _: self.calibrate())
        self._offer("calibration", "events")

    @property
    def calibration(self) -> Calibration | None:
        """The newest; None before the first."""
        return self._upkeep.calibration

    def calibrate(self) -> None:
        """Press the button: measure now, and send the result whether or not it is new."""
        self._pressed.set()
        self._ticker.wake()

    def widget(self) -> Any:
        """The button, for a Qt flowgraph."""
        from .status_panel import new_button

        return new_button("Calibrate", self.calibrate)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs  # a pause on one side must not hold up the other

    def _reset(self) -> None:
        self._recorder, self._tags = Recorder(self._config), SentTags()
        self._upkeep = Upkeep(self._config, *self._path)
        self._recording: LoopCapture | None = None
        self._armed = False
        self._due_at = 0.0 if self._every_s < math.inf else math.inf

    def _started(self) -> None:
        self._reset()
        self._ticker.start()

    def _stopped(self) -> None:
        self._ticker.stop()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, antennas = self.gateway, self._config.antennas
        if count := min(map(len, sent := inputs[:antennas])):
            starts, tags = self._tags.read(gateway.get_tags_in_window(0, 0, count))
            times = exact_times(tags)
            self._recorder.take_sent(gateway.nitems_read(0), [each[:count] for each in sent], starts, times)
            for port in range(antennas):
                gateway.consume(port, count)
        if count := min(map(len, echo := inputs[antennas:])):
            times = times_in(gateway, antennas, count, "rx_time")
            echo = [each[:count] for each in echo]
            if recording := self._recorder.take_echo(gateway.nitems_read(antennas), echo, times):
                self._recording = recording
                self._ticker.wake()
            for port in range(antennas, len(inputs)):
                gateway.consume(port, count)
        return 0

    def _tick(self) -> None:
        """On its own thread, so that measuring never holds up the radio."""
        if recording := self._recording:
            self._recording, self._armed = None, False
            self._due_at = time.monotonic() + self._every_s
            self._measure(recording)
        if self._armed:
            return
        if self._pressed.is_set():
            self._pressed.clear()
            self._upkeep.ask()
        if self._upkeep.busy or time.monotonic() >= self._due_at:
            self._armed = True
            self._recorder.arm(*self._upkeep.plan())

    def _measure(self, recording: LoopCapture) -> None:
        before = self.calibration
        events = self._upkeep.take(recording)
        if (calibration := self.calibration) is not None and calibration is not before:
            self._publish("calibration", lambda: pdus.make_value(calibration_fields(calibration)))
            if self._file:
                save_calibration(self._file, calibration)
        for event in events:
            if event.kind == "not-calibrated" and not self._has_listener("events"):
                self._faults.note(event.kind, f"cannot calibrate: {event.text}")
            self._publish("events", lambda event=event: pdus.make_value(event._asdict()))  # type: ignore[misc]
