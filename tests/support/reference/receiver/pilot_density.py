"""How dense a user wants its pilots: none to spare while it is parked, and enough while it moves."""

from gnuradio.isacprecoder.coding.mcs import MOST_PILOT_DENSITY

_MOVING, _PARKED = 1.7, 1.25  # the mean misfit to begin, and to end
_MOST_MISFIT = 4.0  # so that no one frame decides
_LEAST_RUN = 3  # movement spoils every frame's fit, and bursts only some
_FIRST_DENSITY = 2  # sparse pilots cannot show how much they miss, so the search begins high
_DENSER = {1: 0.15, 2: 0.3}  # the spill over the noise that is worth the next density's pilots
_SPARSER = 0.06  # the same, for what fewer pilots would add
_WIDER = 3  # noise alone spills about this much more at half the density
_SMOOTHING = 1 / 8
_SETTLING_FRAMES = 12
_HOLDING_FRAMES = 256  # after sparser pilots have proved too few


class PilotDensity:
    def __init__(self) -> None:
        self.wanted = 0
        self._misfit, self._run = 1.0, 0
        self._ask(0, 0)

    @property
    def in_doubt(self) -> bool:
        """Whether the next frame's misfit may change anything."""
        return self.wanted > 0 or self._misfit > _PARKED

    def note_misfit(self, misfit: float) -> None:
        """`misfit` is what a still or slowly drifting channel leaves unexplained, over the noise."""
        self._misfit += _SMOOTHING * (min(misfit, _MOST_MISFIT) - self._misfit)
        self._run = self._run + 1 if misfit > _MOVING else 0
        if self._misfit < _PARKED:
            self.wanted = 0
        elif self._misfit > _MOVING and self._run >= _LEAST_RUN and not self.wanted:
            self._ask(_FIRST_DENSITY, _SETTLING_FRAMES)

    def note_spill(self, density: int, here: float, halved: float) -> None:
        """Of a frame that had that density: see `DopplerGrid.spill`."""
        if density != self.wanted:
            return
        self._frames += 1
        share = max(1 / self._frames, _SMOOTHING / 2)
        self._here += share * (min(here, 1) - self._here)
        self._halved += share * (min(halved, 1) - self._halved)
        if self._frames < _SETTLING_FRAMES // 2:
            return
        if density < MOST_PILOT_DENSITY and self._here > _DENSER[density]:
            self._ask(density + 1, _HOLDING_FRAMES)
        elif (
            density > 1
            and self._frames >= self._least_frames
            and self._halved < _WIDER * self._here + _SPARSER
        ):
            self._ask(density - 1, _SETTLING_FRAMES)

    def _ask(self, density: int, least_frames: int) -> None:
        self.wanted, self._least_frames = density, least_frames
        self._frames, self._here, self._halved = 0, 0.0, 0.0
