"""A whole stream to what each frame period showed."""

from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.frame.layout import Layout

from .body_reader import BodyReader
from .finder import Frame, FrameFinder
from .sinr import reported_sinrs_db


class Period(NamedTuple):
    quality: dict  # some of a report's
    channel: np.ndarray | None = None
    symbols: np.ndarray | None = None
    payload: bytes = b""
    sinrs_db: tuple = ()  # of the whole frame, and of its clear symbols
    wanted_density: int = 0


def receive(config, samples, equaliser="affine"):
    reader = BodyReader(Layout(config), 0, equaliser == "affine")
    finder = FrameFinder(Layout(config), samples, lambda frame: reader.header(frame) is not None)
    for frame in finder.walk():
        if not isinstance(frame, Frame):
            yield Period({"frame": frame, "found": False})
            continue
        sounding, header = frame.sounding, reader.header(frame)
        quality = {
            "frame": frame.period,
            "start": frame.start,
            "carrier_offset_hz": frame.offset_hz,
            "snr_db": 10 * np.log10(sounding.signal / sounding.noise_variance),
            "tones": finder.tones.count,
            "has_data": header is not None,
        }
        channel = None if frame.disturbed else sounding.response
        if header is None:
            yield Period(quality, channel)
            continue
        body = reader.payload(frame, header)
        quality.update(header.mcs._asdict(), pilot_density=header.extension.pilot_density)
        quality.update(sinr_db=10 * np.log10(body.sinr), evm_db=10 * np.log10(body.error_power))
        sinrs_db = reported_sinrs_db(header.mcs.code, body.data)
        yield Period(quality, channel, body.data.symbols, body.payload, sinrs_db, reader.density.wanted)
