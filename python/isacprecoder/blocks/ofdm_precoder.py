from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import native
from ..common import checks
from ..config import Config
from ..flowgraph import pdus, tags, wiring
from ..flowgraph.block import BUFFER_SAMPLES, Block, Buffers
from ..methods.headroom import Headroom
from ..methods.other import AnyPrecoder, OtherPrecoder, as_precoder, precode_into
from ..waveform.output import RADIO_PEAK_DBFS, EdgeWindow, default_window, level_for_peak
from ..waveform.solver import dispatch
from ..waveform.solver.admm import MAX_SYMBOL_MAGNITUDE
from ..wire.ordering import UpdateGate


class ofdm_precoder(Block):
    """The precoder alone, for your own framing: a symbol stream per user in, CP-OFDM per antenna out.

    Each OFDM symbol takes one input for every active subcarrier, in FFT order. Tags move to the
    matching place in their symbol; `tx_sob` and `tx_time` go to its first sample, and `tx_eob` to its last.
    With `true_peak` in the config, symbols fade into each other in the prefix, since hard edges would ring.

    Ports:
        - Streams in: one per user, of unit mean energy.
        - `precoder` in: from `sidecar_client`, in the wire's format. It is refused while a precoder of your
          own is set.
        - Streams out: one per antenna, tagged `precoder` with its sequence number where a new one begins.

    Args:
        precoder: The first one: from `design_precoder` or `make_precoder`, or any object whose `precode`
            takes symbols (n, users, active) to samples (n, antennas, fft_size), or that function alone.
        config: Needed only if the precoder has no `config` attribute.
        peak_dbfs: The highest sample. `None` gives −6 dBFS when wired straight to a USRP or Soapy sink, and
            else unit mean power. If your own precoder would pass it, the level falls, and stays down until
            the next precoder.
        frame_symbols: A new precoder takes effect at the next multiple of this many OFDM symbols.
        threads: For the solver. 0 is one per core, up to 8.
    """

    def __init__(
        self,
        precoder: Any,
        *,
        config: Config | None = None,
        peak_dbfs: float | None = None,
        frame_symbols: int = 1,
        threads: int = 0,
    ) -> None:
        first = as_precoder(precoder, config)
        config = first.config
        super().__init__("ofdm_precoder", config.users, config.antennas)
        self._frame_symbols = checks.integer("frame_symbols", frame_symbols, 1)
        self._threads = native.thread_count(threads)
        self._solver = native.choose()
        self._precoder = first
        self._newest: tuple[AnyPrecoder, int] = (first, 0)
        self._tagged: tuple[AnyPrecoder, int] | None = None
        self._gate = UpdateGate(self._faults)
        self._window = EdgeWindow(config, default_window(config) if config.true_peak else 0)
        self._default_peak_dbfs: float | None = None
        self.set_peak_dbfs(peak_dbfs)
        self._ask_for_long_buffers()
        self.set_relative_rate(config.symbol_samples, config.active_count)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._reserve_output(max(BUFFER_SAMPLES, 32 * config.symbol_samples))
        self._listen("precoder", self._take_precoder)

    @property
    def papr_db(self) -> float:
        """The highest among the last symbols sent. For our own solver, the limit."""
        is_measured = isinstance(self._precoder, OtherPrecoder)
        return self._headroom.papr_db if is_measured else self._precoder.config.papr_db

    def set_precoder(self, precoder: Any) -> None:
        """Its tag holds -1. Of the config, only rho, the PAPR limit and the target angles may differ."""
        self._newest = (as_precoder(precoder, self._precoder.config), -1)

    def set_peak_dbfs(self, peak_dbfs: float | None) -> None:
        """The highest sample, or None for the default."""
        level_for_peak(self._precoder.config, peak_dbfs)
        self._peak_dbfs = peak_dbfs
        self._headroom = Headroom()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._precoder.config.active_count] * ninputs

    def _ask_for_long_buffers(self) -> None:
        """GNU Radio sizes the buffers before us by our output multiple, when the flowgraph starts."""
        width = self._precoder.config.symbol_samples
        self.set_output_multiple(width * max(1, BUFFER_SAMPLES // 4 // width))

    def _stopped(self) -> None:
        self._ask_for_long_buffers()

    def _started(self) -> None:
        self.set_output_multiple(self._precoder.config.symbol_samples)  # no symbol should wait for others
        self._tagged = None
        self._default_peak_dbfs = RADIO_PEAK_DBFS if wiring.feeds_stock_radio(self) else None
        self._window.reset()

    def _take_precoder(self, message: Any) -> None:
        if isinstance(self._newest[0], OtherPrecoder):
            self._faults.note("invalid", "refused a sidecar's precoder: it would replace your own")
        elif update := self._gate.admit(self._newest[0].config, pdus.serialise(message)):
            self._newest = (update.precoder, update.sequence)
            if update.served != update.precoder.served.tolist():
                self._faults.note(
                    "unserved", "some users get nothing: they need turns, which only a transmitter takes"
                )

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        active, width = self._precoder.config.active_count, self._precoder.config.symbol_samples
        count = min(min(map(len, inputs)) // active, len(outputs[0]) // width)
        iterations = max(self._newest[0].iterations, 1)
        count = min(count, dispatch.symbols_per_call(self._precoder.config, iterations, self._solver))
        if count and (newest := self._newest) is not self._tagged:
            offset = self.nitems_written(0)
            if remaining := -(offset // width) % self._frame_symbols:
                count = min(count, remaining)
            else:
                self._precoder, self._tagged, self._headroom = newest[0], newest, Headroom()
                for antenna in range(len(outputs)):
                    self.add_item_tag(antenna, offset, pmt.intern("precoder"), pmt.from_long(newest[1]))
        self._note_unusable([stream[: count * active] for stream in inputs])
        self._precode(
            [stream[: count * active].reshape(count, active) for stream in inputs],
            [stream[: count * width].reshape(count, width) for stream in outputs],
        )
        tags.stretch(self.gateway, len(inputs), len(outputs), count, active, width)
        self.consume_each(count * active)
        return count * width

    def _note_unusable(self, symbols: Buffers) -> None:
        for user, stream in enumerate(symbols):
            sizes = np.abs(stream.view(np.float32))
            if not sizes.max(initial=0) <= MAX_SYMBOL_MAGNITUDE:
                usable = (sizes <= MAX_SYMBOL_MAGNITUDE).reshape(-1, 2).all(axis=1)
                text = (
                    f"sending zeros for user {user}'s symbols that are NaN or over {MAX_SYMBOL_MAGNITUDE:g}"
                )
                self._faults.note("non-finite", text, count=int((~usable).sum()))

    def _precode(self, symbols: Buffers, samples: Buffers) -> None:
        precoder, peak_dbfs, headroom = self._precoder, self._peak_dbfs, self._headroom
        peak_dbfs = self._default_peak_dbfs if peak_dbfs is None else peak_dbfs
        levels = np.full(len(samples), level_for_peak(precoder.config, peak_dbfs))
        if not isinstance(precoder, OtherPrecoder):
            precode_into(precoder, symbols, samples, levels, self._solver, self._threads, window=self._window)
        elif len(symbols[0]):
            precode_into(precoder, symbols, samples, levels, self._solver, self._threads)
            headroom.hold(precoder.config, samples, peak_dbfs, least_db=headroom.backoff_db)
            self._window.apply(samples)
