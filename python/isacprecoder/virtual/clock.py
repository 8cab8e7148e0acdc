"""One radio's own time."""


class Clock:
    """It runs with the air's, at its crystal's error, and reads whatever it was last set to."""

    def __init__(self, air_ns: int, offset_ppm: float) -> None:
        self.speed = 1 + 1e-6 * offset_ppm
        self._elapsed_ns = round(air_ns * self.speed)
        self._shift_ns = -self._elapsed_ns
        self.last_pulse_ns = 0
        self.next_pulse_ns: int | None = None  # what the next pulse per second will set

    def advance(self, air_ns: int) -> None:
        self._elapsed_ns = round(air_ns * self.speed)

    @property
    def now_ns(self) -> int:
        return self._elapsed_ns + self._shift_ns

    @now_ns.setter
    def now_ns(self, time_ns: int) -> None:
        self._shift_ns = time_ns - self._elapsed_ns

    def spend(self, seconds: float) -> None:
        """Set-up takes the radio's time, but nobody has to sit through it."""
        self._shift_ns += round(seconds * 1e9)

    def pulse(self) -> bool:
        """Whether it set the time."""
        wanted, self.next_pulse_ns = self.next_pulse_ns, None
        if wanted is not None:
            self.now_ns = wanted
        self.last_pulse_ns = self.now_ns
        return wanted is not None

    def sample(self, rate_hz: float, time_ns: int | None = None) -> int:
        """The number of the sample at a time, or now. Setting the clock does not renumber them."""
        return round((self._elapsed_ns if time_ns is None else time_ns - self._shift_ns) * rate_hz / 1e9)

    def time_ns(self, rate_hz: float, sample: int) -> int:
        return round(sample * 1e9 / rate_hz) + self._shift_ns
