"""What the designer knows of one user, and the channel that it expects when a precoder reaches the air."""

from collections import deque
from operator import truediv
from typing import NamedTuple

import numpy as np

from ...config import Config
from ...frame.layout import sounding_symbols
from ...waveform.ofdm import energy
from ...wire.messages import Estimate
from .alignment import ReportAligner
from .choice import DesignChoice, hidden_share
from .covariance import Expectation, RunningCovariance, from_covariance
from .predictor import ChannelPredictor
from .smoothing import DelayWindow, delay_window, smooth_over_delay

_MID_FRAME = 0.5  # the sounding opens a frame, and the data fills the rest
_MOST_LOST_REPORTS = 4
_MOST_UNREAD = 32  # between two designs: to learn from more would only lengthen the backlog
_REPORTS_PER_WINDOW = 32
_MOST_REPORTS_UNANSWERED, _MOST_FRAMES_UNANSWERED = 8, 32
_NEGLIGIBLE_INTERFERENCE = 0.03  # of the noise: 0.13 dB of SINR
_COVARIANCE_FRAMES = 4  # between designs: a third of its memory
_SAME_NOISE = 1.25


class _Expected(NamedTuple):
    told: Expectation  # in its report's phase and timing
    aligned: np.ndarray | None = None
    frame: int = 0  # of the newest report in a covariance


class ChannelHistory:
    """In frame format 1, and for reports without sequence numbers, the newest report alone counts."""

    def __init__(self, config: Config, user: int) -> None:
        self.newest: Estimate | None = None
        self._config, self._user, self._soundings = config, user, sounding_symbols(config)
        self._trims: np.ndarray | None = None  # those that the newest report was sounded with
        self._ahead: np.ndarray | None = None  # the newest prediction: aligned, and flat
        self._expected: _Expected | None = None
        self._told: tuple[_Expected, list[float] | None, Expectation] | None = None
        self._reports_since = 0  # `_expected` was made
        self._is_checked = False  # against the newest report
        self._unread: deque[tuple[Estimate, int]] = deque(maxlen=_MOST_UNREAD)  # each with its steps
        self._aligner = ReportAligner(config)
        self._predictor = ChannelPredictor()
        self._ages: deque[int] = deque(maxlen=16)
        self._added_age = 0.0
        self._gaps: deque[int] = deque(maxlen=4)
        self._stride = 1  # frames from one report to the next
        self._window: DelayWindow | None = None
        self._window_uses = 0
        self._phases: np.ndarray | None = None
        self._remembered: Estimate | None = None
        self._forget_covariance()

    @property
    def uses_covariance(self) -> bool:
        """As of the last call to `expect`."""
        return self._choice.uses_covariance

    def add(self, estimate: Estimate, trims: np.ndarray | None, added_age: float = 0.0) -> None:
        """`trims` are those in force, if a transmitter has told of any. `added_age` is `Thinning`'s."""
        self._added_age = added_age
        trims = trims if estimate.trims is None else estimate.trims
        if self._config.frame_format == 1 or estimate.sequence is None:
            self._unread.clear()
            self._forget_covariance()
            self._start_afresh()
        else:
            if _listed(trims) != _listed(self._trims):
                self._unread.clear()
                self._forget_covariance()
            if len(self._unread) == _MOST_UNREAD:  # the oldest goes, so the next continues nothing
                self._unread[1] = self._unread[1][0], 0
            self._unread.append((estimate, self._steps_to(estimate, trims)))
        self.newest, self._trims, self._is_checked = estimate, trims, False
        self._reports_since += 1

    def learn_calibration(self, trims: np.ndarray | None, phases: np.ndarray | None) -> None:
        if self._trims is None:
            self._trims = trims
        if phases is not self._phases and not np.array_equal(phases, self._phases):  # type: ignore[arg-type]
            self._phases = phases
            self._forget_covariance()

    def expect(self, trims: np.ndarray | None, afresh: bool = False) -> Expectation:
        """The channel as it will be with `trims`.

        While a new precoder would gain next to nothing, this is the very same tuple as before.
        With `afresh`, that is so only if no report has come since.
        """
        while self._unread:
            self._remember(*self._unread.popleft())
        if not self._is_checked:
            self._ahead, self._is_checked = self._look_ahead(), True
            afresh = afresh or not self._still_serves()
        if self._expected is None or (afresh and self._reports_since):
            self._expected, self._reports_since = self._newest_expectation(), 0
        ratios = (
            None
            if trims is None or self._trims is None
            else [*map(truediv, trims.tolist(), self._trims.tolist())]
        )
        if self._told is None or self._told[0] is not self._expected or self._told[1] != ratios:
            told = self._expected.told
            self._told = self._expected, ratios, told if ratios is None else told.scaled(np.array(ratios))
        return self._told[2]

    @property
    def _age(self) -> float:
        return sum(self._ages) / max(len(self._ages), 1) + self._added_age

    def _look_ahead(self) -> np.ndarray | None:
        if self._predictor.last is None or not self._ages:
            return self._predictor.last
        assert self.newest is not None
        age = self._age
        ahead = self._predictor.predict((age + _MID_FRAME) / self._stride)
        self._choice.promise((self.newest.sequence or 0) + max(round(age), 1), ahead)
        return ahead

    def _still_serves(self) -> bool:
        assert self.newest is not None
        noise, old = self.newest.noise_variance, self._expected
        if self.uses_covariance:
            is_recent = old is not None and 0 <= (self.newest.sequence or 0) - old.frame < _COVARIANCE_FRAMES
            return is_recent and old is not None and old.told.scatter is not None
        if self._ahead is None or old is None or old.aligned is None:
            return False
        hidden = hidden_share(self._config)
        interference = hidden * energy(self._ahead - old.aligned) / self._config.active_count
        return (
            self._reports_since < min(_MOST_REPORTS_UNANSWERED, _MOST_FRAMES_UNANSWERED / self._stride)
            and interference < _NEGLIGIBLE_INTERFERENCE * noise
            and noise / _SAME_NOISE < old.told.noise_variance < noise * _SAME_NOISE
        )

    def _newest_expectation(self) -> _Expected:
        assert self.newest is not None
        noise, aligned = self.newest.noise_variance, self._ahead
        if self.uses_covariance:
            running = self._covariance
            told = from_covariance(
                self._config, running.ahead(self._age), running.noise_variance, self._phases
            )
            return _Expected(told, frame=self.newest.sequence or 0)
        if aligned is None:
            return _Expected(
                Expectation(smooth_over_delay(self._config, *self._measured(self.newest)), noise)
            )
        channel = aligned.reshape(-1, self._config.antennas) / self._aligner.phasors
        return _Expected(Expectation(channel, noise, missed=self._choice.missed), aligned)

    def _forget_covariance(self) -> None:
        self._covariance, self._choice = RunningCovariance(self._config.antennas), DesignChoice()

    def _start_afresh(self) -> None:
        self._aligner.restart()
        self._predictor.forget()
        if not self.uses_covariance:
            self._expected = None

    def _measured(self, estimate: Estimate) -> tuple[np.ndarray, float]:
        """(active, antennas), and the variance of its error."""
        rows = estimate.channel[:, self._user] if estimate.user is None else estimate.channel
        if self._config.null_subcarriers:
            rows = rows.take(self._config.active_subcarriers, axis=0)
        return rows.astype(complex, order="C"), estimate.noise_variance / self._soundings

    def _steps_to(self, estimate: Estimate, trims: np.ndarray | None) -> int:
        """From the newest report, in even steps; 0 if this one does not continue it."""
        before, gap = self.newest, 0
        if before and before.session == estimate.session and _listed(trims) == _listed(self._trims):
            gap = 0 if before.sequence is None else max(0, (estimate.sequence or 0) - before.sequence)
        self._gaps.append(gap)
        steps, rest = divmod(gap, self._stride)
        if gap and gap != self._stride and self._gaps.count(gap) == self._gaps.maxlen:
            self._stride, steps = gap, 0
        return 0 if rest or steps > 1 + _MOST_LOST_REPORTS else steps

    def _remember(self, estimate: Estimate, steps: int) -> None:
        if estimate.precoder_age is not None:
            self._ages.append(estimate.precoder_age)
        rows, error_variance = self._measured(estimate)
        self._weigh(estimate, rows, error_variance)
        if self._choice.is_hopeless:
            self._start_afresh()
            return
        if steps > 1:
            self._predictor.bridge(steps - 1)
        if steps and (last := self._predictor.last) is not None:
            aligned = self._aligner.align(rows, last.reshape(rows.shape), steps)
            if self._predictor.add(self._smoothed(aligned, error_variance).ravel()):
                return
            self._choice.note_jump()
        self._start_afresh()
        self._predictor.add(self._smoothed(rows, error_variance).ravel())

    def _weigh(self, estimate: Estimate, rows: np.ndarray, error_variance: float) -> None:
        before, self._remembered, frame = self._remembered, estimate, estimate.sequence or 0
        frames = frame - (before.sequence or 0) if before and before.session == estimate.session else 0
        if frames <= 0:  # its receiver has begun again
            self._forget_covariance()
        air = rows if self._phases is None else rows * self._phases[:, self._config.active_subcarriers].T
        self._choice.judge(frame, rows, air, error_variance, self._covariance)
        self._covariance.add(air, estimate.noise_variance, error_variance, max(frames, 0))

    def _smoothed(self, rows: np.ndarray, error_variance: float) -> np.ndarray:
        """Aligned reports keep their delays, so one search for those serves many."""
        if self._window_uses and self._predictor.last is not None:
            self._window_uses -= 1
            if self._window is None:
                return rows
            smoothed = self._window.project(rows)
            noise = error_variance * rows.shape[1] * (len(rows) - self._window.basis.shape[1])
            if energy(rows - smoothed) < 1.5 * noise:
                return smoothed
        self._window = delay_window(self._config, rows, error_variance)
        self._window_uses = _REPORTS_PER_WINDOW
        return rows if self._window is None else self._window.project(rows)


def _listed(trims: np.ndarray | None) -> list[float] | None:
    return None if trims is None else trims.tolist()
