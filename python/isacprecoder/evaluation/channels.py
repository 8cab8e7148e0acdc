"""Each trial's channel: from our model, a user's, an array or a file."""

import os
from typing import Any

import numpy as np

from ..common import checks
from ..files.channels import load_channel
from ..methods.functions import blaming, checked_result, name_of
from ..simulation.rician import rician_channel
from ..waveform.ofdm import power
from .conditions import Conditions, Draw


def draw_channels(conditions: Conditions, source: Any, trials: int) -> list[np.ndarray]:
    """(subcarriers, users, antennas) for each trial. A model keeps its own level."""
    config = conditions.config
    sizes = {"subcarriers": config.subcarriers, "users": config.users, "antennas": config.antennas}
    if source is None or callable(source):
        model, channels = source or rician_channel, []
        for trial in range(trials):
            with blaming(culprit := f"the channel function {name_of(model)}"):
                drawn = model(config, conditions.rng(trial, Draw.CHANNEL))
            channels.append(checked_result(culprit, drawn, **sizes).astype(complex))
            if not channels[-1][config.active_subcarriers].any():
                raise ValueError(f"{culprit} returned nothing but zeros")
        return channels

    snapshots = load_channel(source, config=config) if isinstance(source, str | os.PathLike) else source
    snapshots = np.asarray(snapshots)
    snapshots = snapshots[None] if snapshots.ndim == 3 else snapshots
    snapshots = checks.complex_array("channel", snapshots, snapshots=None, **sizes)
    active = snapshots[:, config.active_subcarriers]
    if not (heard := active.any(axis=(0, 1, 3))).all():
        raise ValueError(f"the channel of user {heard.argmin()} is all zero")
    snapshots /= np.sqrt(power(active).mean(axis=(0, 1, 3)))[:, None]
    snapshots = snapshots[active.any(axis=(1, 2, 3))]  # where nobody is in reach, there is nothing to precode
    # Neighbours in a recording are alike, so a few trials spread over all of it.
    return [snapshots[trial * len(snapshots) // trials] for trial in range(trials)]
