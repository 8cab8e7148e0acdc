"""The part of `radio_device` that watches the running radio, and heals what it can."""

import gc
import time
from typing import Any

import numpy as np

from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Block, Buffers
from ..radio.drivers.base import Driver
from ..radio.recorder import StreamClock
from ..radio.restarts import Restarts
from ..radio.shortfall import Shortfall
from ..radio.tags import places_in, times_in, transmit_fault
from ..radio.ticker import Ticker

_CHECK_S = 0.5
_SILENCE_S = 20.0
_CALL_SAMPLES = 1 << 15  # a radio gives one packet at a time, and a call for each would cost too much
_LEVEL_SAMPLES = 4096


class RadioWatch(Block):
    """Its inputs are the received streams, and the USRP sink's `async_msgs`."""

    def __init__(self, config: Config, driver: Driver, streams: int, transmitter: Any, opened: str) -> None:
        super().__init__("radio_device", streams)
        self._rate_hz = config.sample_rate_hz
        self._driver = driver
        self._listens = streams > 0
        self._transmitter = transmitter
        self._opened = opened
        self._restarts = Restarts(config.sample_rate_hz)
        self._ticker = Ticker(_CHECK_S, lambda: self._guarded(self._check))
        self._reset()
        self.set_output_multiple(_CALL_SAMPLES)
        self._listen("async_msgs", self._take_report)
        self._offer("events")
        if transmitter is not None and driver.timed:
            transmitter.set_start_time_s(lambda: self._restarts.first(self._now_s()))

    def tell(self, kind: str, text: str, **figures: float) -> None:
        self._publish("events", lambda: pdus.make_value({"kind": kind, "text": text, **figures}))

    def expect_tags(self) -> None:
        """A retune tags the stream as an overflow does."""
        self._tags_expected_until = time.monotonic() + 2

    def _reset(self) -> None:
        self._clock = StreamClock(self._rate_hz)
        self._shortfall = Shortfall()
        self._peak: float | None = None  # since the last check
        self._heard_at = time.monotonic()
        self._tags_expected_until = 0.0

    def _started(self) -> None:
        self._reset()
        self.tell("opened", self._opened)
        gc.freeze()  # a full collection of all that was imported would pause Python for some 50 ms
        self._ticker.start()

    def _stopped(self) -> None:
        self._ticker.stop()
        gc.unfreeze()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        count = min(map(len, inputs))
        if (lost := self._clock.follow(times_in(self.gateway, 0, count, "rx_time"))) > 0.5:
            self._note_loss(lost / self._rate_hz)
        elif (
            self._clock.offset is None  # a radio without time tags only its rate
            and time.monotonic() > self._tags_expected_until
            and any(places_in(self.gateway, 0, count, "rx_rate"))
        ):
            self._note("overflow", "overflow: samples were lost")
        if count:
            parts = (np.abs(stream[:_LEVEL_SAMPLES].view(np.float32)).max() for stream in inputs)
            self._peak = max(self._peak or 0.0, *map(float, parts))
        self.gateway.consume_each(count)
        return 0

    def _take_report(self, message: Any) -> None:
        if not (fault := transmit_fault(message)):
            return
        kind, fault_s = fault
        # Every late packet brings a report, and asking the time for each would hold up the transmitter.
        if self._restarts.is_past(self._now_s() if fault_s is None else fault_s):
            return
        lead_s = self._restarts.after_fault(self._now_s(), kind == "late")
        self._transmitter.restart_at(lambda: self._restarts.again(self._now_s()))
        cause = "samples came after their time" if kind == "late" else "the transmitter ran dry"
        self._note(kind, f"{kind}: {cause}, so it starts again in {1e3 * lead_s:.0f} ms")

    def _note_loss(self, lost_s: float) -> None:
        self._note("overflow", f"overflow: {1e3 * lost_s:.1f} ms of samples were lost")

    def _note(self, kind: str, text: str) -> None:
        self._faults.counts[kind] += 1
        self.tell(kind, text)

    def _check(self) -> None:
        """The stock blocks wait for ever on a radio that is gone."""
        peak, self._peak = self._peak, None
        if peak is not None:
            self._heard_at = time.monotonic()
            self.tell("level", "", peak_dbfs=20 * np.log10(max(peak, 1e-6)))
            if not self._driver.timed and self._clock.offset is not None:
                self._find_shortfall(float(self._clock.offset))
            return
        self._now_s()
        if self._listens and time.monotonic() - self._heard_at > _SILENCE_S:
            raise self._lost(f"it has sent no samples for {_SILENCE_S:g} s")

    def _find_shortfall(self, offset: float) -> None:
        count = self._driver.source.nitems_written
        before, now_s, after = count(0), self._now_s(), count(0)
        if lost_s := self._shortfall.lost_s(
            *(now_s - (offset + each) / self._rate_hz for each in (after, before))
        ):
            self._note_loss(lost_s)

    def _now_s(self) -> float:
        try:
            return self._driver.time_s() or 0.0
        except RuntimeError as error:
            raise self._lost(str(error)) from None

    def _lost(self, cause: str) -> OSError:
        self.tell("lost", text := f"the radio is gone: {cause}")
        return OSError(text)
