"""A radio's master clock, and the sample rates that it gives."""

import math

from ..common import checks
from .clock import Clock
from .profiles import Profile


class Rates:
    def __init__(self, profile: Profile, clock: Clock) -> None:
        self._profile, self._clock = profile, clock
        self._automatic = profile.automatic_clock
        self._asked_hz: dict[int, float] = {}
        self.master_hz = (profile.master_clocks_hz or (16e6,))[0]
        self.hz = [1e6, 1e6]  # by TX and RX

    def ask(self, rate_hz: float, way: int, channels: int) -> None:
        """Takes the nearest rate that the radio can make. `channels` is the most in one of its streams."""
        low, high = self._profile.rate_hz
        rate_hz = max(checks.positive("the sample rate", rate_hz), low)
        master_hz = self._automatic_master([*{**self._asked_hz, way: rate_hz}.values()], channels)
        self._asked_hz[way] = min(rate_hz, high)
        self._change_master(master_hz)

    def fix_master(self, master_hz: float, channels: int) -> None:
        allowed = self._profile.master_clocks_hz
        if allowed and master_hz not in allowed:
            names = ", ".join(f"{each / 1e6:g}" for each in allowed)
            raise ValueError(f"the {self._profile.name}'s master clock must be one of {names} MHz")
        self._check("master clock", checks.real("master_clock_rate", master_hz, 220e3, 1e9), channels)
        self._automatic = False
        self._change_master(master_hz)

    def prepare_stream(self, channels: int) -> None:
        master_hz = self._automatic_master([*self._asked_hz.values()], channels)
        self._check("master clock", master_hz, channels)
        self._change_master(master_hz)

    def _check(self, what: str, hz: float, channels: int) -> None:
        highest = self._profile.rate_hz[1] / channels
        if self._profile.automatic_clock and hz > highest:
            rule = f"at most {highest / 1e6:g} MHz" + f" with {channels} channels" * (channels > 1)
            raise ValueError(f"the {self._profile.name}'s {what} must be {rule}")

    def _automatic_master(self, rates_hz: list[float], channels: int) -> float:
        """As UHD chooses: the rates' common multiple, doubled as often as fits, if that is twice or more."""
        if not (self._automatic and rates_hz):
            return self.master_hz
        self._check("sample rate", max(rates_hz), channels)
        common = math.lcm(*map(round, rates_hz))
        doublings = math.floor(math.log2(self._profile.rate_hz[1] / channels / common))
        return self.master_hz if doublings < 0 else float(common << doublings if doublings > 1 else common)

    def _change_master(self, master_hz: float) -> None:
        if master_hz != self.master_hz:
            # The time is a count of the master clock's ticks, which are now read at another rate.
            self._clock.now_ns = int(round(self._clock.now_ns * self.master_hz / master_hz, -6))
            self._clock.spend(self._profile.clock_change_s)
            self.master_hz = master_hz
        for way, asked_hz in self._asked_hz.items():
            self.hz[way] = asked_hz
            if self._profile.master_clocks_hz or self._profile.automatic_clock:
                self.hz[way] = master_hz / max(1, math.ceil(master_hz / asked_hz - 0.5))
