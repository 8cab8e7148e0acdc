"""From a frame's spectra to its header and payload, by whichever equaliser suits the channel."""

from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.frame.header import Header, HeaderCodec
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import DataCodec, DataCodecs
from gnuradio.isacprecoder.waveform.ofdm import power

from .decoders import Equalised, decode_header, decode_payload
from .equaliser import Equaliser
from .finder import Frame
from .gain_steps import GainSteps
from .pilot_density import PilotDensity
from .wiener import WienerEqualiser

# Of a header by its nearest pilots alone: to be worth decoding, and to need no witness but its CRC.
_LEAST_CONTRAST, _SURE_CONTRAST = 0.1, 0.45
_FRAMES_PER_MISFIT = 4  # while nothing hints at movement
_HARMLESS_MISFIT = 1e-3  # of the data's power: no MCS would gain by its going
_CLEARLY_BETTER = 1.25


class DecodedBody(NamedTuple):
    data: Equalised
    payload: bytes
    failures: int  # codewords known to be wrong
    sinr: float  # as a power ratio
    error_power: float  # of the data, against the nearest points


class BodyReader:
    """One user's. For each frame call `header`, and then `payload` if there is one.

    Attributes:
        lead: Of the transmitter's frame numbers over ours, once a header of format 2 has told it.
    """

    def __init__(self, layout: Layout, user: int, affine: bool) -> None:
        self.lead: int | None = None
        self.density = PilotDensity()
        self.codecs = DataCodecs(layout, user)
        self._layout, self._user = layout, user
        self._headers = HeaderCodec(layout, user)
        self._still = Equaliser(layout, user, affine)
        self._fading = WienerEqualiser(layout, user)
        self._steps = GainSteps(layout)
        self._is_trained = False

    def header(self, frame: Frame) -> Header | None:
        received = frame.spectra[self._layout.body_start :]
        cells = self._still.train(received, frame.sounding)
        self._is_trained = cells is not None
        if cells is not None and (header := decode_header(self._layout, self._user, cells)):
            return header
        # No one gain fits the whole frame, or there is no header.
        cells, contrast = self._fading.header(received, frame.sounding.phase_rate)
        if contrast > _SURE_CONTRAST:
            return decode_header(self._layout, self._user, cells)
        if self.lead is None or not contrast > _LEAST_CONTRAST:
            return None
        header = decode_header(self._layout, self._user, cells)
        return header if header and header.frame == (frame.period + self.lead) % 2**16 else None

    def payload(self, frame: Frame, header: Header) -> DecodedBody:
        received, rate = frame.spectra[self._layout.body_start :], frame.sounding.phase_rate
        codec, density = self.codecs[header.mcs, header.extension], header.extension.pilot_density
        cells, adapts = self._headers.encode([header])[0], self._layout.config.frame_format > 1
        if adapts:
            self.lead = header.frame - frame.period

        reading, unexplained = None, self._still.unexplained if self._is_trained else np.inf
        if self._is_trained and not density:
            reading = self._read_still(cells, codec, header)
        levelled = self._steps.levelled(received)
        if levelled is not None and self._still.train(levelled, frame.sounding) is not None:
            if density:
                unexplained = min(unexplained, self._still.unexplained)
            # A burst looks like a step of gain too, so the levelled frame has to prove itself.
            elif _is_better(other := self._read_still(cells, codec, header), reading):
                reading, received, unexplained = other, levelled, self._still.unexplained
                mended = self._still.mended(*self._steps.doubts(levelled)) if reading.failures else None
                if mended is not None and self._still.train(mended, frame.sounding) is not None:
                    other = self._read_still(cells, codec, header)
                    reading = other if other.failures < reading.failures else reading
        if reading and (not adapts or self._is_quiet(header, reading)):
            return reading

        noise = self._fading.noise(received, rate, cells)
        if adapts:
            signal = float(power(received[self._layout.header_rows]).mean())
            self.density.note_misfit(unexplained / (noise + _HARMLESS_MISFIT * signal))
        if reading:
            return reading
        data, sinr, error_power, spill = self._fading.data(
            received, rate, noise, density, codec.constellation
        )
        if density:
            self.density.note_spill(density, *spill)
        return DecodedBody(data, *decode_payload(codec, data, header.frame), sinr, error_power)

    def _is_quiet(self, header: Header, reading: DecodedBody) -> bool:
        return bool(header.frame % _FRAMES_PER_MISFIT) and not (reading.failures or self.density.in_doubt)

    def _read_still(self, header_cells: np.ndarray, codec: DataCodec, header: Header) -> DecodedBody:
        equaliser = self._still
        data = equaliser.data(header_cells, codec.constellation)
        payload, failures = decode_payload(codec, data, header.frame)
        if failures:
            cells = codec.cells(payload, header.frame, data.symbols.shape)
            if better := equaliser.data_again(data, cells, header.extension.interleaved):
                again = decode_payload(codec, better, header.frame)
                payload, failures = again if again[1] <= failures else (payload, failures)
        return DecodedBody(data, payload, failures, equaliser.sinr, equaliser.error_power)


def _is_better(reading: DecodedBody, other: DecodedBody | None) -> bool:
    if other is None or reading.failures != other.failures:
        return other is None or reading.failures < other.failures
    ours, theirs = (each.data.sinrs.mean() / (1 / each.data.row_weights).mean() for each in (reading, other))
    return bool(ours > _CLEARLY_BETTER * theirs)
