"""RELAX: each echo of a CPI is fitted with the others subtracted, and again when disturbed."""

from collections import Counter
from collections.abc import Sequence

from ..cpi import Cpi
from ..grid import Position, wrapped
from .echoes import Echo

_MOST_STEPS = 8  # of one fit
_ENOUGH_STEPS = 20  # of one echo, which is then no point: it gets no new atoms, and as many steps again
_FIRST_SWEEPS, _MOST_SWEEPS = 4, 12
_COUPLED_CELLS = 4.0
_ALONG_RANGE = (
    0.05  # of a change in one echo, what may reach another of its velocity through the radar reference
)
_SETTLED = 1e-5  # of an echo's strength
_UNDER_NOISE = 0.5  # a greater disturbance would move an estimate by as much as the noise does


class Relax:
    """`noise` is the map's with every echo subtracted, or 0 if that is not known.

    Attributes:
        steps_left: Of any fit. When they run out, echoes stay as they are.
    """

    def __init__(self, cpi: Cpi, steps: int, noise: float) -> None:
        self.echoes: list[Echo] = []
        self.steps_left, self.noise = steps, noise
        self._cpi = cpi
        self._disturbances: dict[Echo, float] = {}  # since each was last fitted, as a strength
        self._steps: Counter[Echo] = Counter()
        grid = cpi.grid
        self._through_data = 2 / (grid.config.active_count * grid.symbols)
        self._dopplers = _COUPLED_CELLS * grid.cells.doppler if grid.is_tapered else 4.0
        self._delays = _COUPLED_CELLS * grid.cells.delay

    def add(self, echo: Echo) -> None:
        self.echoes.append(echo)
        self._fit(echo)

    def begin(self, echoes: Sequence[Echo]) -> None:
        """With the last CPI's.

        A neighbour pulls an echo aside until it is subtracted too, so all take a few turns before any gets
        new atoms.
        """
        for echo in echoes:
            self.echoes.append(echo)
            self._fit(echo, most_steps=1)
        for _ in range(_FIRST_SWEEPS):
            if any(echo.has_strayed and self._is_disturbed(echo) for echo in echoes):
                for echo in filter(self._is_disturbed, echoes):
                    self._fit(echo, most_steps=1)
        for echo in echoes:
            if echo.has_strayed:
                echo.withdraw()
                self._fit(echo)

    def move(self, echo: Echo, position: Position) -> None:
        echo.withdraw()
        echo.position = position
        self._fit(echo)

    def withdraw_all(self) -> None:
        """Gives every echo back, for when the CPI's weights change."""
        for echo in self.echoes:
            echo.withdraw()

    def fit_all(self) -> None:
        for echo in self.echoes:
            self._fit(echo)

    def settle(self) -> None:
        for _ in range(_MOST_SWEEPS):
            steps = self.steps_left
            for echo in self.echoes:
                if self._is_disturbed(echo) and self.steps_left > 0:
                    self._fit(echo)
            if steps == self.steps_left:
                return

    def _is_disturbed(self, echo: Echo) -> bool:
        if self._steps[echo] > 2 * _ENOUGH_STEPS:
            return False
        return self._disturbances[echo] > max(_UNDER_NOISE * self.noise, _SETTLED * echo.strength)

    def _fit(self, echo: Echo, most_steps: int = _MOST_STEPS) -> None:
        steps = echo.fit(self.noise, most_steps if self._steps[echo] < _ENOUGH_STEPS else 1)
        self.steps_left -= steps
        self._steps[echo] += steps
        for other in self.echoes:
            self._disturbances[other] = (
                0.0
                if other is echo
                else self._disturbances[other] + echo.change * self._coupling(echo, other)
            )

    def _coupling(self, one: Echo, other: Echo) -> float:
        """About the most of one echo that the other's fit takes for its own."""
        (_, doppler, delay), (_, other_doppler, other_delay) = one.position, other.position
        if abs(wrapped(doppler - other_doppler)) > self._dopplers:
            return self._through_data
        far = max(delay, other_delay) > self._cpi.grid.config.prefix_samples  # it may fold onto the other
        return 1.0 if far or abs(delay - other_delay) < self._delays else _ALONG_RANGE
