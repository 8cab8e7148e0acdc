"""The transmitter's current scene and precoder, and the sidecar that keeps them fresh."""

import dataclasses
import threading
from collections.abc import Callable

import numpy as np

from ..config import Config, check_same_numerology
from ..link.framer import FixedSymbols
from ..reporting import FaultLog
from ..sidecar.client import RemoteSidecar
from ..sidecar.embedded import EmbeddedSidecar
from ..sidecar.messages import Scene, Update
from ..sidecar.ordering import StaleWatch
from ..sidecar.source import PrecoderSource
from ..storage import PathLike
from ..waveform.calibration import Calibration, calibrated
from ..waveform.precoder import Precoder
from ..waveform.reference import design_reference
from ..waveform.tuning import tune


@dataclasses.dataclass(frozen=True)
class State:
    """Replaced whole, so that no frame mixes two PAPR limits."""

    scene: Scene
    fixed: FixedSymbols
    trims: np.ndarray
    precoder: Precoder | None = None
    sequence: int = -1


class Steering:
    def __init__(
        self,
        config: Config,
        calibration: Calibration | None,
        endpoints: tuple[str, str],
        keys: PathLike | None,
        stale: StaleWatch,
        faults: FaultLog,
        fail: Callable[[Exception], None],
    ) -> None:
        self._calibration = calibration
        self._stale = stale
        self._swap_lock = threading.Lock()
        self._change_lock = threading.Lock()
        self.state = self._state_for(config)
        self.source: PrecoderSource
        if all(endpoints):
            self.source = RemoteSidecar(config, *endpoints, keys, faults, self.adopt, fail)
        elif any(endpoints) or keys:
            raise ValueError(
                "an external sidecar needs both endpoints, csi and precoders; the embedded one, no keys"
            )
        else:
            self.source = EmbeddedSidecar(self.state.scene, faults, self.adopt, fail)
        self.source.submit([self.state.scene])

    def adopt(self, update: Update) -> None:
        with self._swap_lock:
            if update.precoder.config == self.state.scene.config:  # else a change overtook it
                self.state = dataclasses.replace(
                    self.state, precoder=update.precoder, sequence=update.sequence
                )
                self._stale.refresh()

    def change(self, edit: Callable[[Config], Config]) -> None:
        """Designs on the caller's thread, so the new limit holds from the next frame, sidecar or not."""
        with self._change_lock:
            old = self.state
            config = edit(old.scene.config)
            check_same_numerology(old.scene.config, config)
            if config != old.scene.config:
                self._move_to(config)

    def calibrate(self, calibration: Calibration | None) -> None:
        with self._change_lock:
            self._calibration = calibration
            self._move_to(self.state.scene.config)

    def _move_to(self, config: Config) -> None:
        new = self._state_for(config)
        if (precoder := self.state.precoder) is not None:
            channel = precoder.channel * (new.trims / self.state.trims)
            new = dataclasses.replace(new, precoder=tune(config, channel, new.scene.reference))
        with self._swap_lock:
            self.state = new
        self.source.submit([new.scene])

    def _state_for(self, config: Config) -> State:
        reference, trims = calibrated(config, design_reference(config), self._calibration)
        return State(Scene(config, reference), FixedSymbols(config, reference), trims)
