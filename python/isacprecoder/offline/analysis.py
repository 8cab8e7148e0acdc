"""What a capture holds for one user."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft, signal

from ..config import Config
from ..plotting import pictures
from ..receive.receiver import Receiver, Report
from ..waveform import metrics, ofdm
from ..waveform.metrics import decibels

FORMAT_VERSION = 1
_MOST_KEPT = 1 << 18  # points for the picture


class Analysis:
    def __init__(
        self, config: Config, user: int, chunks: Iterable[np.ndarray], keep_packet: Callable[[bytes], object]
    ) -> None:
        self.channel: np.ndarray | None = None  # the last frame's
        self.saw_other_format = self.saw_newer_format = False
        self._config, self._user = config, user
        self._quality: list[dict[str, Any]] = []
        self._symbols: list[tuple[str, np.ndarray]] = []  # a few of each frame, after its modulation
        self._papr_db: list[np.ndarray] = []
        self._spectrum = np.zeros(4 * config.fft_size)
        self._count, self._peak, self._energy = 0, 0.0, 0.0
        receiver = Receiver(config, user)
        recent = np.empty(0, np.complex64)
        for chunk in map(ofdm.finite_samples, chunks):
            self._measure(chunk)
            recent = np.concatenate([recent[-2 * config.frame_samples :], chunk])
            for report in receiver.push(chunk):
                self._note(report, recent)
                for packet in report.packets:
                    keep_packet(packet)
        self.ends_mid_packet = receiver.recipient.is_mid_packet
        if not self._papr_db and self._count >= config.symbol_samples:  # no frame, so no symbol timing
            self._papr_db.append(_symbol_papr_db(config, recent))

    @property
    def missed_frames(self) -> int:
        """Frames that were not found, between two that carried this user's data."""
        with_data = [index for index, each in enumerate(self._quality) if each["has_data"]]
        between = self._quality[with_data[0] : with_data[-1]] if with_data else []
        return sum(not each["found"] for each in between)

    def report(self) -> dict[str, Any]:
        config = self._config
        inside = (
            np.abs(self._frequencies_hz - self._median("carrier_offset_hz", 0))
            <= (np.abs(config.active_frequencies).max() + 1) * config.subcarrier_spacing_hz
        )
        papr_db = np.concatenate([np.zeros(1), *self._papr_db])
        return {
            "user": self._user,
            "samples": self._count,
            "frames": sum(each["found"] for each in self._quality),
            "packets": sum(each.get("packets", 0) for each in self._quality),
            "packets_failed": sum(each.get("packets_failed", 0) for each in self._quality),
            **{key: self._median(key, None) for key in ("evm_db", "sinr_db", "snr_db", "carrier_offset_hz")},
            "papr_db_max": float(papr_db.max()),
            "papr_db_99": float(np.percentile(papr_db, 99)),
            "peak_dbfs": float(decibels(self._peak)),
            "power_dbfs": float(decibels(self._energy / self._count)),
            "out_of_band_db": float(
                decibels(self._spectrum[~inside].sum() / max(self._spectrum.sum(), 1e-300))
            ),
        }

    def picture(self, title: str) -> Figure:
        figure, (points, spectrum, papr, link) = pictures.new_figure(2, 2, title)
        pictures.draw_constellation(points, f"User {self._user}, equalised", self._symbols)
        density = self._spectrum / max(self._spectrum.max(), 1e-300)
        spectrum.plot(fft.fftshift(self._frequencies_hz) / 1e6, fft.fftshift(decibels(density)))
        spectrum.set(title="Spectrum", xlabel="Frequency (MHz)", ylabel="Power (dB under the peak)")
        pictures.draw_papr(papr, {"as captured": np.concatenate([np.empty(0), *self._papr_db])})
        for key, label in (("snr_db", "SNR of the sounding"), ("sinr_db", "SINR of the data")):
            link.plot(
                [each["frame"] for each in self._quality],
                [each.get(key, np.nan) for each in self._quality],
                ".-",
                label=label,
            )
        link.set(title="Link quality", xlabel="Frame", ylabel="dB")
        link.legend(fontsize="small")
        return figure

    @property
    def _frequencies_hz(self) -> np.ndarray:
        return fft.fftfreq(len(self._spectrum), 1 / self._config.sample_rate_hz)

    def _median(self, key: str, default: Any) -> Any:
        values = [each[key] for each in self._quality if key in each]
        return float(np.median(values)) if values else default

    def _measure(self, chunk: np.ndarray) -> None:
        powers = ofdm.power(chunk)
        self._count += len(chunk)
        self._peak = max(self._peak, float(powers.max()))
        self._energy += float(powers.sum(dtype=float))
        if len(chunk) >= (size := len(self._spectrum)):
            self._spectrum += (
                len(chunk) * signal.welch(chunk, nperseg=size, detrend=False, return_onesided=False)[1]
            )

    def _note(self, report: Report, recent: np.ndarray) -> None:
        self._quality.append(report.quality)
        self.saw_other_format |= report.other_format
        self.saw_newer_format |= report.newer_format
        if report.channel is not None:
            self.channel = report.channel
            # Back by half a prefix, as the receiver's own windows are.
            start = report.quality["start"] - (self._count - len(recent)) - self._config.prefix_samples // 2
            start += self._config.symbol_samples * (start < 0)
            if start >= 0 and len(self._papr_db) * self._config.frame_symbols < 16 * _MOST_KEPT:
                self._papr_db.append(
                    _symbol_papr_db(
                        self._config,
                        recent[start : start + self._config.frame_samples - self._config.symbol_samples],
                    )
                )
        if report.symbols is not None and len(self._symbols) * 512 < _MOST_KEPT:
            self._symbols.append((report.quality["modulation"], report.symbols.ravel()[:512].copy()))


def _symbol_papr_db(config: Config, samples: np.ndarray) -> np.ndarray:
    symbols = ofdm.from_streams(config, samples[None].astype(complex))[:, 0]
    return metrics.papr_db(symbols[symbols.any(axis=1)])
