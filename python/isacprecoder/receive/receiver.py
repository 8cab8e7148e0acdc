"""A user's receiver: samples in, one report a frame period out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..coding.mcs import Load
from ..common import checks
from ..config import Config
from ..frame.header import FRAME_NUMBERS, HeaderCodec
from ..frame.layout import Layout
from ..frame.payload import DataCodecs
from ..mac.recipient import Recipient
from .equaliser.equaliser import Equaliser
from .sync.finder import Frame, FrameFinder


@dataclass
class Report:
    quality: dict[str, Any]  # the keys are in docs/blocks.md
    channel: np.ndarray | None = None  # (subcarriers, antennas)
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
        self._finder = FrameFinder(self._layout, build)
        self._equaliser = Equaliser(self._layout, user, affine, build)
        self._headers = HeaderCodec(self._layout, user, build)
        self._codecs = DataCodecs(self._layout, user, build)
        self.recipient = recipient or Recipient(user, config.frame_format, build)
        self._lead: int | None = None  # of the transmitter's frame numbers over ours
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
                if self._lead is not None:
                    report.frame = (frame.period + self._lead) % FRAME_NUMBERS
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
        return Report(quality, sounding.response, sounding.noise_variance * sounding.scale**2)

    def _decode(self, frame: Frame, report: Report) -> None:
        layout, equaliser = self._layout, self._equaliser
        cells = equaliser.train(frame.spectra[layout.body_start :], frame.sounding)
        try:
            header = None if cells is None else self._headers.decode(cells)
            codec = None if header is None else self._codecs[header.mcs]
        except ValueError:  # an MCS that we do not know, or that we think too large for the frame
            report.newer_format = True
            return
        if header is None or codec is None:
            return
        if layout.config.frame_format > 1:
            self._lead, self._precoder_age = header.frame - frame.period, header.precoder_age
        data = equaliser.data(self._headers.encode([header])[0], codec.constellation)
        payload, parity_holds = codec.decode(data, header.frame)
        if not parity_holds:
            cells = codec.cells(payload, header.frame, data.symbols.shape)
            if better := equaliser.data_again(data, cells):
                payload, parity_holds = codec.decode(better, header.frame)
        failed_before = self.recipient.failed
        load = Load(header.mcs, header.retransmit, header.continued_bytes, payload)
        report.symbols = data.symbols
        report.packets = self.recipient.push(load, header.frame, data.sinrs, parity_holds)
        report.quality.update(
            has_data=True,
            modulation=header.mcs.modulation,
            fec=header.mcs.code != "none",
            code=header.mcs.code,
            rate_bps=8 * codec.capacity * layout.config.sample_rate_hz / layout.config.frame_samples,
            sinr_db=_decibels(equaliser.sinr),
            evm_db=_decibels(equaliser.error_power),
            packets=len(report.packets),
            bytes=sum(map(len, report.packets)),
            packets_failed=self.recipient.failed - failed_before,
        )
        if header.precoder_age is not None:
            report.quality["precoder_age_frames"] = header.precoder_age


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
