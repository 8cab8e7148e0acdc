"""A user's receiver: samples in, one report a frame period out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..config import Config
from ..waveform.metrics import decibels
from ..waveform.ofdm import power
from .equaliser import Equaliser
from .finder import Frame, FrameFinder
from .frame import Layout
from .packets import Reassembler
from .payload import FORMAT_VERSION, DataCodec, HeaderCodec


@dataclass
class Report:
    quality: dict[str, Any]  # the keys are in docs/blocks.md
    channel: np.ndarray | None = None  # (subcarriers, antennas)
    noise_variance: float = 0.0
    symbols: np.ndarray | None = None  # (data symbols, active), equalised
    packets: list[bytes] = field(default_factory=list)
    newer_format: bool = False


class Receiver:
    def __init__(self, config: Config, user: int, equaliser: str = "affine") -> None:
        self._user = user = checks.integer("user", user, 0, config.users - 1)
        self._affine = checks.choice("equaliser", equaliser, ("affine", "plain")) == "affine"
        self._layout = Layout(config)
        self._finder = FrameFinder(self._layout)
        self._pilots = self._layout.pilots(user)
        self._headers = HeaderCodec(self._layout, user)
        self._codecs: dict[tuple[str, bool], DataCodec] = {}
        self._reassembler = Reassembler(user)

    def push(self, samples: np.ndarray) -> Iterator[Report]:
        for frame in self._finder.push(samples):
            if isinstance(frame, Frame):
                report = self._measure(frame)
                self._decode(frame, report)
                yield report
            else:
                yield Report({"user": self._user, "frame": frame, "found": False, "has_data": False})

    def _measure(self, frame: Frame) -> Report:
        config, sounding = self._layout.config, frame.sounding
        channel = np.zeros((config.subcarriers, config.antennas), np.complex64)
        channel[config.active_subcarriers] = sounding.channel.T * frame.scale
        signal = power(sounding.channel).sum(axis=0).mean()
        quality = {
            "user": self._user,
            "frame": frame.index,
            "found": True,
            "has_data": False,
            "start": frame.start,
            "carrier_offset_hz": float(frame.offset_hz),
            "snr_db": float(decibels(signal / max(sounding.noise_variance, 1e-15))),
        }
        return Report(quality, channel, sounding.noise_variance * frame.scale**2)

    def _decode(self, frame: Frame, report: Report) -> None:
        layout = self._layout
        equaliser = Equaliser(
            layout, self._pilots, frame.spectra[layout.body_start :], frame.sounding, self._affine
        )
        # Without pilots for us, the fit finds only noise, and 1 header in 65,536 would pass its CRC.
        if equaliser.sinr < 0.25:
            return
        header = self._headers.decode(equaliser.equalised(layout.header_rows), equaliser.weights)
        if header is None or header.version != FORMAT_VERSION:
            report.newer_format = header is not None
            return
        mode = header.modulation, header.fec
        if mode not in self._codecs:
            self._codecs[mode] = DataCodec(layout, self._user, *mode)
        codec = self._codecs[mode]
        report.symbols = equaliser.refine(codec.constellation)
        failed_before = self._reassembler.failed
        payload = codec.decode(report.symbols, equaliser.weights)
        report.packets = self._reassembler.push(payload, header.frame, header.continued_bytes)
        error = power(report.symbols - codec.constellation.nearest(report.symbols)).mean()
        report.quality.update(
            has_data=True,
            modulation=header.modulation,
            fec=header.fec,
            sinr_db=float(decibels(equaliser.sinr)),
            evm_db=float(decibels(error)),
            packets=len(report.packets),
            packets_failed=self._reassembler.failed - failed_before,
        )
