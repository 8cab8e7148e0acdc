"""The owner of a transmitter's state. Each change goes to the designer, whose answers come back here."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..config import Config, check_same_numerology
from ..methods.other import merged_channel
from ..methods.references import RadarReference
from ..waveform.calibration import Calibration
from ..waveform.reference.beams import Beams
from ..wire.messages import DesignSettings, Estimate, Update
from ..wire.ordering import new_session
from .framer import FixedSymbols
from .state import State, carried_over, first_state


class Settings:
    """Any thread may call any method. `tell` passes requests to the designer, without blocking."""

    def __init__(
        self,
        config: Config,
        calibration: Calibration | None,
        tell: Callable[[list[Estimate | DesignSettings]], None],
        reference: RadarReference | None = None,
        mcs_sinrs_db: np.ndarray | None = None,
    ) -> None:
        self._reference = reference or RadarReference()
        self._calibration = calibration
        self._tell = tell
        self._swap_lock = threading.Lock()
        self._change_lock = threading.Lock()  # held for the second that a new reference takes
        self._serial = self._oldest_valid = new_session()
        self._came_ready_made = False
        first = first_state(config, calibration, self._reference)
        self.state = _with_scene(first, serial=self._serial, mcs_sinrs_db=mcs_sinrs_db)

    def change(self, edit: Callable[[Config], Config]) -> None:
        with self._change_lock:
            old = self.state.scene.config
            check_same_numerology(old, config := edit(old))
            if self._reference.is_fixed and config.target_angles_deg != old.target_angles_deg:
                raise ValueError("your reference is an array, which new angles cannot move: give a function")
            if config != old:
                self._move_to(config, self._calibration)

    def calibrate(self, calibration: Calibration | None) -> None:
        with self._change_lock:
            if calibration != self._calibration:
                self._move_to(self.state.scene.config, calibration)

    def point(self, beams: Beams) -> None:
        """Precoders for the last beams stay valid, or fast beams would keep every channel update out."""
        if not self._reference.is_ours:
            raise ValueError("they would replace your own radar reference with ours")
        with self._swap_lock:
            if beams != self.state.scene.beams:
                self._serial += 1
                self.state = _with_scene(self.state, beams=beams, serial=self._serial)
                self._tell([self.state.scene])

    def adopt(self, update: Update, ready_made: bool = False) -> bool:
        """False if a change has overtaken it. `ready_made` is for one that our designer did not make."""
        with self._swap_lock:
            old, precoder = self.state, update.precoder
            if precoder.config != old.scene.config or not (ready_made or self._is_current(update)):
                return False
            fixed, lit = old.fixed, old.update.precoder.reference if old.update else old.scene.reference
            if old.scene.beams is not None and not np.array_equal(precoder.reference, lit):
                fixed = FixedSymbols(precoder.config, precoder.reference)
            self.state, self._came_ready_made = State(old.scene, fixed, update), ready_made
            return True

    def _is_current(self, update: Update) -> bool:
        scene = self.state.scene
        if update.scene_serial is None:  # its sidecar has just restarted
            return scene.beams is None and scene.matches(update.precoder)
        return self._oldest_valid <= update.scene_serial <= self._serial

    def _move_to(self, config: Config, calibration: Calibration | None) -> None:
        new = first_state(config, calibration, self._reference)
        with self._swap_lock:
            old, serial = self.state, self._serial + 1
            same_targets = config.target_angles_deg == old.scene.config.target_angles_deg
            beams = old.scene.beams if same_targets else None
            new = _with_scene(new, beams=beams, serial=serial, mcs_sinrs_db=old.scene.mcs_sinrs_db)
            self.state, self._calibration = carried_over(old, new), calibration
            self._serial = self._oldest_valid = serial
            self._tell([new.scene, *(_reports_behind(old) if self._came_ready_made else ())])
            self._came_ready_made = False


def _with_scene(state: State, **changes: Any) -> State:
    return dataclasses.replace(state, scene=dataclasses.replace(state.scene, **changes))


def _reports_behind(state: State) -> list[Estimate]:
    """What the designer needs to make a precoder that came from elsewhere again, for new settings."""
    assert state.update is not None
    channel, noise = merged_channel(state.update.precoders), state.update.noise_variances
    return [
        Estimate(channel[:, user], user, 0.0 if noise is None else noise[user], trims=state.trims)
        for user in np.flatnonzero(state.update.served).tolist()
    ]
