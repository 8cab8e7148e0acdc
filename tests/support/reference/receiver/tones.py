"""Finding steady tones in a stream, a radio's DC spike among them, and subtracting them.

A tone between subcarriers leaks into all of them, and a strong one hides the preamble, so it is removed
from the samples. One too weak to be found here is left to the weights of the soft bits.
"""

import numpy as np
from gnuradio.isacprecoder.waveform.ofdm import finite_samples, phasors, power
from scipy import fft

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
        while self.count < _MOST_TONES and (turns := _strongest_tone(samples, self._block)) is not None:
            if (cleaned := self._learn(samples, turns, head)) is None:
                break
            samples = cleaned
        return samples

    def follow(self, samples: np.ndarray, head: int) -> np.ndarray:
        """Without the known tones. Each one's frequency is measured again, or it is forgotten."""
        known, self._turns = self._turns, []
        for turns in known:
            if (cleaned := self._learn(samples, turns, head)) is not None:
                samples = cleaned
        return samples

    def remove(self, samples: np.ndarray) -> np.ndarray:
        """Without the known tones, each taken to be steady. This is quick, and learns nothing."""
        for turns in self._turns:
            amplitudes = self._amplitudes(samples, turns)
            amplitudes.fill(amplitudes.sum() / len(amplitudes))
            samples = self._without(samples, turns, amplitudes)
        return samples

    def _learn(self, samples: np.ndarray, turns: float, head: int) -> np.ndarray | None:
        """The samples without a tone near that frequency, which is then known. None if there is none."""
        turns += _offset(self._amplitudes(samples, turns).astype(complex)) / self._block
        amplitudes = self._amplitudes(samples, turns).astype(complex)
        if head and _begins_late(amplitudes, head):
            return None
        # A real tone wanders, so as many slow terms are kept as stand out of the signal around them.
        terms = fft.dct(amplitudes, norm="ortho")
        strengths = power(terms)
        floor = np.sort(strengths)[len(terms) // 2] / np.log(2)
        if not strengths[:4].sum() > _OVER_FLOOR * floor:
            return None
        standing = strengths[:-2] + strengths[1:-1] + strengths[2:] > 12 * floor
        terms[standing.argmin() :] = 0
        self._turns.append(turns)
        return self._without(samples, turns, fft.idct(terms, norm="ortho").astype(np.complex64))

    def _amplitudes(self, samples: np.ndarray, turns: float) -> np.ndarray:
        """Of that frequency, in each symbol's time. There must be at least one."""
        mixed = finite_samples(samples) * _tone(-turns, len(samples))
        return mixed[: len(samples) // self._block * self._block].reshape(-1, self._block).mean(axis=1)

    def _without(self, samples: np.ndarray, turns: float, amplitudes: np.ndarray) -> np.ndarray:
        held = amplitudes.take(np.arange(len(samples)) // self._block, mode="clip")
        return finite_samples(samples) - held * _tone(turns, len(samples))


def _fast_size(least: int) -> int:
    return 16 * fft.next_fast_len(-(-least // 16), real=True)


def _tone(turns: float, count: int) -> np.ndarray:
    return phasors(2 * np.pi * (turns * np.arange(count) % 1))


def _begins_late(amplitudes: np.ndarray, head: int) -> bool:
    """As a line of format 1's reference does, which only the body holds."""
    early, late = abs(amplitudes[:head].sum()) / head, abs(amplitudes[head:].sum()) / (len(amplitudes) - head)
    return bool(late > 2 * early and late > early + 3 * amplitudes[:head].std() / np.sqrt(head))


def _offset(amplitudes: np.ndarray) -> float:
    """How fast they turn, within a sixteenth of a turn each, from the peak of their padded spectrum."""
    reach = (size := _fast_size(8 * len(amplitudes))) // 16 + 1
    powers = power(fft.fft(amplitudes, size).take(np.arange(-reach, reach + 1)))
    best = 1 + int(powers[1:-1].argmax())
    below, top, above = powers[best - 1 : best + 2].tolist()
    between = (below - above) / (2 * (below - 2 * top + above)) if top > max(below, above) else 0
    return (best - reach + between) / size


def _strongest_tone(samples: np.ndarray, symbol_samples: int) -> float | None:
    """In turns per sample."""
    size, peak = _fast_size(len(samples)), float(np.abs(samples.view(np.float32)).max())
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
