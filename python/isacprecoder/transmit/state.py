"""All that a frame is made from, besides its packets."""

import dataclasses

import numpy as np

from ..config import Config
from ..methods.other import AnyPrecoder
from ..methods.references import RadarReference
from ..waveform.calibration import Calibration, calibrated
from ..waveform.precoder import Precoder
from ..wire.messages import DesignSettings, Update
from .framer import FixedSymbols


@dataclasses.dataclass(frozen=True)
class State:
    """Replaced whole, so that no frame mixes two PAPR limits.

    Attributes:
        turns: A precoder for each group of users that is served together.
        precoder: The first turn's. None until a user is served.
        iterations: That precoder's, and at least 1.
        trims: Each antenna's level.
    """

    scene: DesignSettings
    fixed: FixedSymbols
    update: Update | None = None
    turns: tuple[AnyPrecoder, ...] = dataclasses.field(init=False)
    precoder: AnyPrecoder | None = dataclasses.field(init=False)
    iterations: int = dataclasses.field(init=False)
    trims: np.ndarray = dataclasses.field(init=False)

    def __post_init__(self) -> None:  # here, so that the stream's thread need not
        turns = self.update.precoders if self.update and any(self.update.served) else ()
        first = turns[0] if turns else None
        trims = np.ones(self.scene.config.antennas) if self.scene.trims is None else self.scene.trims
        iterations = max(first.iterations, 1) if first else 1
        vars(self).update(turns=turns, precoder=first, iterations=iterations, trims=trims)


def first_state(config: Config, calibration: Calibration | None, source: RadarReference) -> State:
    """With the config's own beams, and no precoder."""
    reference, trims = calibrated(config, source.for_config(config), calibration)
    phases = calibrated(config, np.ones(reference.shape), calibration)[0] if calibration else None
    return State(DesignSettings(config, reference, trims, phases), FixedSymbols(config, reference))


def carried_over(old: State, new: State) -> State:
    """`new`, with the old precoder bent to its settings until the designer has answered them.

    The limit, the beams and the calibration then hold at once, even if the sidecar is away.
    """
    if old.update is None:
        return new
    scene, fixed, precoder = new.scene, new.fixed, old.update.precoder
    reference = scene.reference
    if scene.beams is not None:
        before, after = (1 if each.phases is None else each.phases for each in (old.scene, scene))
        reference = precoder.reference * after / before
        fixed = FixedSymbols(scene.config, reference)
    levels = new.trims / old.trims

    def bent(old: AnyPrecoder) -> AnyPrecoder:
        if isinstance(old, Precoder) and old.scatter is not None:
            old = dataclasses.replace(old, scatter=old.scatter * np.outer(levels, levels))
        return dataclasses.replace(
            old, config=scene.config, reference=reference, channel=old.channel * levels
        )

    turns = tuple(map(bent, old.update.turns))
    return State(
        scene, fixed, dataclasses.replace(old.update, precoder=bent(precoder), turns=turns, sequence=-1)
    )
