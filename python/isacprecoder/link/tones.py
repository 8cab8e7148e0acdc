"""Finding steady tones in a stream, a radio's DC spike among them, and subtracting them.

A tone between subcarriers leaks into all of them, and a strong one hides the preamble, so it is removed
from the samples. One too weak to be found here is left to the weights of the soft bits.
"""

import numpy as np
from scipy import fft

from ..waveform.ofdm import finite_samples, phasors, power

_MOST_TONES = 8
_OVER_FLOOR = 30  # times the median bin nearby: noise reaches it in one bin of a billion
_LEAST_SHARE = 3e-4  # of all the power
_COMB_SHARE, _OVER_COMB = 0.25, 12


class ToneCanceller:
    """Keeps the frequencies only. Each stretch of samples has its amplitudes fitted afresh.

    Where the samples are one frame, `head` is the number of symbols before its body, and otherwise 0.
    """

    def __init__(self, symbol_samples: int) -> None:
        self._block = symbol_samples
        self._turns: list[float] = []  # per sample, the strongest first

    @property
    def count(self) -> int:
        return len(self._turns)

    def search(self, samples: np.ndarray, head: int = 0) -> np.ndarray:
        """Like `follow`, and then look for new tones, which takes an FFT of all the samples."""
        samples = self.follow(finite_samples(samples), head)
        while len(self._turns) < _MOST_TONES and (turns := _strongest_tone(samples, self._block)) is not None:
            if (fitted := self._fit(samples, turns, head)) is None:
                break
            self._turns.append(fitted[0])
            samples = samples - fitted[1]
        return samples

    def follow(self, samples: np.ndarray, head: int) -> np.ndarray:
        """Without the known tones. Each one's frequency is measured again, or it is forgotten."""
        known, self._turns = self._turns, []
        samples = finite_samples(samples) if known else samples
        for turns in known:
            if (fitted := self._fit(samples, turns, head)) is not None:
                self._turns.append(fitted[0])
                samples = samples - fitted[1]
        return samples

    def remove(self, samples: np.ndarray) -> np.ndarray:
        """Without the known tones, for a stretch too short to learn from."""
        samples = finite_samples(samples) if self._turns else samples
        for turns in self._turns:
            tone = phasors(2 * np.pi * (turns * np.arange(len(samples)) % 1))
            samples = samples - tone * (np.vdot(tone, samples) / len(samples))
        return samples

    def _fit(self, samples: np.ndarray, turns: float, head: int) -> tuple[float, np.ndarray] | None:
        """A tone's frequency and samples, from its amplitude in each symbol's time. None if it has gone."""
        size = self._block
        blocks = samples[: len(samples) // size * size].reshape(-1, size)
        starts = np.arange(len(blocks) + 1) * size

        def mixed(turns: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            within, between = (phasors(2 * np.pi * (turns * each % 1)) for each in (np.arange(size), starts))
            sums = np.einsum("bn,n->b", blocks, within.conj()).astype(complex)
            return within, between, sums * between[:-1].conj() / size

        turns += _peak(power(fft.fft(mixed(turns)[2], 8 * len(blocks))), len(blocks) // 2) / size
        within, between, amplitudes = mixed(turns)
        if head:  # a line of format 1's reference begins only with the body
            early, doubt = abs(amplitudes[:head].mean()), amplitudes[:head].std() / np.sqrt(head)
            if abs(amplitudes[head:].mean()) > max(2 * early, early + 3 * doubt):
                return None
        # A real tone wanders, so as many slow terms are kept as stand out of the signal around them.
        terms = fft.dct(amplitudes, norm="ortho")
        strengths = power(terms)
        floor = np.median(strengths) / np.log(2)
        if not strengths[:4].sum() > _OVER_FLOOR * floor:
            return None
        standing = np.convolve(strengths, np.ones(3), "valid") > 12 * floor
        terms[np.argmin(np.append(standing, False)) :] = 0
        smooth = fft.idct(terms, norm="ortho")
        tone = np.outer((np.append(smooth, smooth[-1]) * between).astype(np.complex64), within)
        return turns, tone.ravel()[: len(samples)]


def _peak(powers: np.ndarray, reach: int) -> float:
    """Where a padded spectrum is greatest within `reach` bins of zero, in turns."""
    bins = np.arange(-reach, reach + 1)
    best = bins[np.argmax(powers[bins])]
    below, top, above = powers[[best - 1, best, best + 1]]
    bend = below - 2 * top + above
    return float(best + (np.clip((below - above) / (2 * bend), -1, 1) if bend < 0 else 0)) / len(powers)


def _strongest_tone(samples: np.ndarray, symbol_samples: int) -> float | None:
    """In turns per sample."""
    size, peak = fft.next_fast_len(len(samples)), float(np.abs(samples.view(np.float32)).max())
    if peak < 1e-30:
        return None
    taper = np.sin(np.arange(len(samples), dtype=np.float32) * (np.pi / len(samples))) ** 2
    powers = power(fft.fft(samples * (taper / peak), size))
    best, spacing = int(np.argmax(powers)), size / symbol_samples
    reach = max(24, round(spacing / 2))
    floor = np.median(powers.take(np.arange(best - reach, best + reach + 1), mode="wrap"))
    share = 1.5 * powers[best] / powers.sum()
    if powers[best] < _OVER_FLOOR * floor or share < _LEAST_SHARE:
        return None
    # A repeated symbol, such as format 1's reference, makes lines one symbol rate apart. They are signal.
    teeth = np.rint(best + spacing * np.r_[-4:0, 1:5]).astype(int)[:, None] + np.arange(-1, 2)
    comb = np.sort(powers.take(teeth, mode="wrap").max(axis=1))[-2]
    if powers[best] < _OVER_COMB * comb or (comb > _OVER_FLOOR / 3 * floor and share < _COMB_SHARE):
        return None
    return best / size
