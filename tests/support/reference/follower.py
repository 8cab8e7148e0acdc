"""lib/radar/follower.cc and gain_series.cc in NumPy. follower.h says what each step does."""

import numpy as np
from gnuradio.isacprecoder.radar.grid import Grid, centred
from gnuradio.isacprecoder.waveform.ofdm import power
from scipy import fft

from support.reference import radar
from support.reference.radar import Match

_LEAST_GAIN = 0.1  # of the usual; under it, a symbol holds no self-interference to go by
_DOMINANT = 30  # with this much more energy than all else, its gain needs no smoothing
_OVER_NOISE = 10
_MOST_WANDER = 0.05  # square radians in a symbol; the correction is a series in the phase
_SETTLED = 3  # times one cell's noise
_SETTLED_WITHIN = 0.05  # of all the noise


class Smoother:
    def __init__(self, grid):
        self._config, self._symbols = grid.config, grid.symbols

    def new_phases(self) -> np.ndarray:
        """Zeros, for `smooth` to keep the phase of every sample in."""
        return np.zeros((self._config.fft_size, self._symbols), np.float32)

    def smooth(
        self,
        model: np.ndarray,
        view: np.ndarray,
        residual: np.ndarray,
        phases: np.ndarray,
        slope: float,
        stiffness: float,
    ) -> float:
        """Subtracts what a wandering phase makes of `model` within each symbol. Returns the change's energy.

        The phase is a random walk that gains `slope` a sample, and `stiffness` weighs the square of each step
        against that of each sample's error. `view` is what `phases` left unexplained, and its phase over a
        whole symbol is ignored.
        """
        size, bins = self._config.fft_size, self._config.active_bins
        padded = np.zeros((2, len(model), size, self._symbols), np.complex64)
        padded[:, :, bins] = model, view
        known, heard = fft.ifft(padded, axis=2, norm="forward")
        information, evidence = power(known).sum(axis=0) + 1e-20, (known.conj() * heard).imag.sum(axis=0)
        before, ramp = phases[:].copy(), slope * centred(size)[:, None]
        evidence += information * (before - ramp - evidence.sum(axis=0) / information.sum(axis=0))
        for sample in range(1, size):
            kept = stiffness / (stiffness + information[sample - 1])
            information[sample] += kept * information[sample - 1]
            evidence[sample] += kept * evidence[sample - 1]
        now = evidence / information
        for sample in reversed(range(size - 1)):
            now[sample] = (evidence[sample] + stiffness * now[sample + 1]) / (information[sample] + stiffness)
        phases[:] = now = now + ramp
        change = fft.fft(known * (now - before) * (1j - (now + before) / 2), axis=1, norm="forward")[:, bins]
        residual -= change
        return float(power(change).sum())


class Follower:
    def __init__(self, grid, model, echo, doppler, beside_late_echo):
        self._grid, self._kernels, self.model = grid, Smoother(grid), model
        match = radar.match(model, echo)
        self._doppler, self._beside_late_echo = doppler, beside_late_echo
        self._is_shared = not _chains_differ(match, grid, beside_late_echo)
        products, self._energies, heard = self._pooled(match)
        self._gains = products / self._energies
        self._most_gain = 2 * float(np.abs(self._gains).max())
        explained = (power(products) / self._energies).sum(axis=1, keepdims=True)
        rest = np.maximum(heard.sum(axis=1, keepdims=True) - explained, 0)
        self._cells = echo.size // len(products)
        self._is_dominant = bool((explained > _DOMINANT * rest).all())
        self.applied = self._smoothed(rest / self._cells)
        radar.scale(echo, 1 / self.applied, echo)

    def begin(self, residual: np.ndarray) -> None:
        """With the echo less the background."""
        self._phases: dict[int, np.ndarray] = {}
        self._last_step: np.ndarray | None = None
        self._within_change = np.inf
        ones = np.ones_like(self.applied)
        self._whole = radar.scale(self.model, ones, np.empty_like(residual), residual)
        self._first_applied = self.applied
        radar.scale(self.model, 1 - self._gains / self.applied, residual, residual)

    def cancel(self, view: np.ndarray, residual: np.ndarray) -> bool:
        """Mends `residual` by what is left of the model in `view`. Whether that changed it much."""
        changed = False
        products, energies, left = self._pooled(radar.match(self.model, view))
        step = products / energies
        change = (power(step) * energies).sum(axis=1, keepdims=True)
        noise = np.maximum(left.sum(axis=1, keepdims=True) - change, 1e-9 * change + 1e-30) / self._cells
        if not (moved := bool((change > _SETTLED * noise).any())) and not self._within_change:
            return changed
        applied, share = self.applied, self._gains / self.applied
        gains = self._gains + self._hastened(step) * applied
        if not np.abs(gains).max() < self._most_gain:  # it diverges, as where a slip has taken the model away
            return False
        self._gains = gains
        self.applied = self._smoothed(noise * power(applied).mean(axis=1, keepdims=True))
        changed |= self._follow_within(view, residual, noise) or moved
        radar.scale(self._whole, self._first_applied * (1 / self.applied - 1 / applied), residual, residual)
        if (linear := share - self._gains / self.applied).any():
            radar.scale(self.model, linear, residual, residual)
        return changed

    def _pooled(self, match: Match) -> Match:
        products, model, cube = (
            each.sum(axis=0, keepdims=True) if self._is_shared else each for each in match
        )
        return Match(products.astype(complex), model + 1e-9 * model.mean() + 1e-30, cube)

    def _hastened(self, step: np.ndarray) -> np.ndarray:
        """A target beside the self-interference gives back the same share in each turn: sum that series."""
        last, self._last_step = self._last_step, step
        if last is None:
            return step
        last_energy, overlap = power(last).sum(), (last.conj() * step).real.sum()
        if not (0 < overlap < last_energy and overlap**2 > 0.9 * last_energy * power(step).sum()):
            return step
        self._last_step = None
        return step / max(1 - overlap / last_energy, 0.05)

    def _smoothed(self, noise: np.ndarray) -> np.ndarray:
        """The gains, less what `noise` in each cell could have made: that would spread a stronger target."""
        sizes = np.abs(self._gains)
        if self._beside_late_echo:
            noise = np.maximum(
                noise, _white_variance(self._gains)[:, None] * self._energies.mean(axis=1, keepdims=True)
            )
        elif self._is_dominant and sizes.min() > _LEAST_GAIN * sizes.max():
            return self._gains
        result, symbols = np.ones_like(self._gains), centred(sizes.shape[1])
        for index, (gains, size) in enumerate(zip(self._gains, sizes, strict=True)):
            usual = np.sort(size)[3 * len(size) // 4]
            variance = noise[index, 0] / self._energies[index].mean()
            known = size > (_LEAST_GAIN * usual if variance < _LEAST_GAIN * usual**2 else -1)
            spectrum = power(fft.ifft(gains, 16 * len(gains), norm="forward"))
            dopplers = 2 * np.pi * fft.fftfreq(len(spectrum))
            spectrum *= (
                np.abs(dopplers - self._doppler) < self._grid.cells.doppler
            )  # a target may be stronger
            if not spectrum.max() > _OVER_NOISE * variance * len(gains):
                continue  # a chain that hears none of it
            turning = np.exp(-1j * dopplers[spectrum.argmax()] * symbols)
            terms = fft.dct(np.interp(symbols, symbols[known], (gains / turning)[known]), norm="ortho")
            terms[1:] *= power(terms[1:]) > _OVER_NOISE * variance
            level = fft.idct(terms, norm="ortho")
            result[index] = turning * np.where(np.abs(level) > _LEAST_GAIN * np.abs(level).max(), level, 1)
        return result

    def _follow_within(self, view: np.ndarray, residual: np.ndarray, noise: np.ndarray) -> bool:
        """How fast the phase wanders within a symbol is judged by how it does between them."""
        config, change = self._grid.config, 0.0
        size, period = config.fft_size, config.symbol_samples
        for index, gains in enumerate(self._gains):
            turns, energy = gains[1:] * gains[:-1].conj(), float(self._energies[index].mean())
            bends = np.angle(turns[1:] * turns[:-1].conj()) ** 2
            typical = np.partition(bends, len(bends) // 2)[len(bends) // 2] / 0.455  # a step is no noise
            wander = max(typical - 3 * noise[index, 0] / energy, 0) / (2 * period - size)
            wander, slope = min(wander, _MOST_WANDER / size), float(np.angle(turns.sum())) / period
            spread = len(gains) * energy * (wander * size / 6 + (slope * size) ** 2 / 12)
            if index not in self._phases:
                rest = self._cells * noise[index, 0]
                if spread < _SETTLED_WITHIN * rest or len(gains) * energy < _OVER_NOISE * rest:
                    continue
                self._phases[index] = self._kernels.new_phases()
            chains = slice(None) if self._is_shared else slice(index, index + 1)
            stiffness = size * noise[index, 0] / (2 * wander + 1e-6 * noise[index, 0] / energy / size)
            cubes = self.model[chains], view[chains], residual[chains]
            taken = self._kernels.smooth(*cubes, self._phases[index], slope, stiffness)
            change = max(change, taken / (self._cells * noise[index, 0]))
        self._within_change = change if change > _SETTLED_WITHIN else 0.0
        return bool(self._within_change)


def is_modulated(series: np.ndarray, variances: np.ndarray, window: np.ndarray) -> bool:
    """Whether any of (rows, symbols) changes by more than noise of its variance would.

    Phase and gain spread evenly to both sides in Doppler, where a target lies on one.
    """
    centred_series = series - (series @ window / window.sum())[:, None]
    powers = power(fft.fft(centred_series * window))[:, 1:] / (variances[:, None] * (window @ window) + 1e-30)
    both = np.minimum(powers, powers[:, ::-1])
    return bool(both.max() > _OVER_NOISE or both.mean(axis=1).max() > 1 + 8 / len(window) ** 0.5)


def _white_variance(series: np.ndarray) -> np.ndarray:
    """(rows,): of the part of (rows, symbols) that is new in each symbol."""
    return power(np.diff(series, 2)).mean(axis=1) / 6


def _chains_differ(match: Match, grid: Grid, beside_late_echo: bool) -> bool:
    products, model, cube = (each.astype(complex if np.iscomplexobj(each) else float) for each in match)
    if len(products) == 1:
        return False
    model += 1e-9 * model.mean() + 1e-30
    common = products.sum(axis=0) / model.sum(axis=0)
    size = power(common).mean() + 1e-30
    rest = np.maximum((cube - power(products) / model).mean(axis=1), 1e-7 * cube.mean(axis=1))
    variances = (
        rest / model.mean(axis=1) + rest.mean() / model.sum(axis=0).mean()
    ) / grid.config.active_count
    if beside_late_echo:
        variances = np.maximum(variances, 4 * _white_variance(products / model - common))
    apart = (products / model - common) * common.conj()
    has_stepped = power(apart.mean(axis=1)) > size * np.maximum(0.01 * size, variances)
    return bool(has_stepped.any()) or is_modulated(apart, size * variances, grid.time_window)
