"""A user's receiver: samples in, one report a frame period out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..coding.mcs import Load
from ..common import checks
from ..config import Config
from ..frame.header import FRAME_NUMBERS
from ..frame.layout import Layout
from ..mac.recipient import Recipient
from .body_reader import BodyReader
from .sync.finder import Frame, FrameFinder


@dataclass
class Report:
    quality: dict[str, Any]  # the keys are in docs/blocks.md
    channel: np.ndarray | None = None  # (subcarriers, antennas); None if a burst hit the sounding
    noise_variance: float = 0.0
    symbols: np.ndarray | None = None  # (data symbols, active), equalised
    packets: list[bytes] = field(default_factory=list)
    newer_format: bool = False
    other_format: bool = False
    frame: int | None = None  # the transmitter's number for it, modulo 2**16; None before any header
    precoder_age: int | None = None  # from the newest header
    link: bytes = b""  # for the transmitter's `Sender`


class Receiver:
    """`recipient` is that of an earlier receiver, whose packets this one must not deliver again."""

    def __init__(
        self,
        config: Config,
        user: int,
        equaliser: str = "affine",
        build: str = "auto",
        recipient: Recipient | None = None,
    ) -> None:
        self._user = user = checks.integer("user", user, 0, config.users - 1)
        affine = checks.choice("equaliser", equaliser, ("affine", "plain")) == "affine"
        if not affine and config.frame_format > 1:
            raise ValueError(
                'equaliser "plain" cannot read frame_format 2, whose transmitter leaves the radar '
                'reference for the user to remove: use "affine"'
            )
        self._layout = Layout(config)
        self._reader = BodyReader(self._layout, user, affine, build)
        self._finder = FrameFinder(self._layout, build, self._reader.has_header)
        self.recipient = recipient or Recipient(user, config.frame_format, build)
        self._precoder_age: int | None = None

    @property
    def missing(self) -> int:
        """Samples that must come before the next report can."""
        return self._finder.missing

    def push(self, samples: np.ndarray) -> Iterator[Report]:
        for frame in self._finder.push(samples):
            if isinstance(frame, Frame):
                report = self._measure(frame)
                self._decode(frame, report)
                if self._reader.lead is not None:
                    report.frame = (frame.period + self._reader.lead) % FRAME_NUMBERS
                report.precoder_age, report.link = self._precoder_age, self.recipient.feedback()
                yield report
            else:
                quality = {"user": self._user, "frame": frame, "found": False, "has_data": False}
                yield Report(quality, other_format=self._finder.other_format)

    def _measure(self, frame: Frame) -> Report:
        sounding = frame.sounding
        quality = {
            "user": self._user,
            "frame": frame.period,
            "found": True,
            "has_data": False,
            "start": frame.start,
            "carrier_offset_hz": float(frame.offset_hz),
            "snr_db": _decibels(sounding.signal / max(sounding.noise_variance, 1e-15)),
            "tones": self._finder.tones.count,
        }
        channel = None if frame.disturbed else sounding.response
        return Report(quality, channel, sounding.noise_variance * sounding.scale**2)

    def _decode(self, frame: Frame, report: Report) -> None:
        layout, reader = self._layout, self._reader
        try:
            if (header := reader.header(frame)) is None:
                return
            codec = reader.codecs[header.mcs, extension := header.extension]
        except ValueError:  # an MCS that we do not know, or that we think too large for the frame
            report.newer_format = True
            return
        self._precoder_age = header.precoder_age
        reading = reader.payload(frame, header)
        data, failed_before = reading.data, self.recipient.failed
        load = Load(header.mcs, header.retransmit, header.continued_bytes, reading.payload, extension)
        report.symbols = data.symbols
        report.packets = self.recipient.push(
            load,
            header.frame,
            data.sinrs,
            not reading.failures,
            codec.segments,
            reader.density.wanted,
            data.row_weights,
        )
        report.quality.update(
            has_data=True,
            modulation=header.mcs.modulation,
            fec=header.mcs.code != "none",
            code=header.mcs.code,
            rate_bps=8 * codec.capacity * layout.config.sample_rate_hz / layout.config.frame_samples,
            sinr_db=_decibels(reading.sinr),
            pilot_density=extension.pilot_density,
            evm_db=_decibels(reading.error_power),
            packets=len(report.packets),
            bytes=sum(map(len, report.packets)),
            packets_failed=self.recipient.failed - failed_before,
        )
        if header.precoder_age is not None:
            report.quality["precoder_age_frames"] = header.precoder_age


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
