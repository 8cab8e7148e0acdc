import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.storage import PathLike
from ...config import Config
from ...files.channels import load_channel
from ...flowgraph.block import Buffers, buffer_samples, checked_config
from ...simulation.air import Air
from .simulator import Simulator


class mimo_channel(Simulator):
    """The simulated air, from the antennas to the users.

    Its inputs are one stream per antenna, and its outputs one stream per user. The SNR, the delay, the
    offsets and the cheap radio's faults each take one value, or a list with one per user.

    Args:
        config: The transmitter's.
        channel: Snapshots to replay instead of Rician fading: an array (subcarriers, users, antennas) or
            (snapshots, subcarriers, users, antennas), or the path of a channel file.
        **settings: Any of those below.

    Keyword Args:
        snr_db (float | None): What uncorrelated antennas deliver, over the noise on the active
            subcarriers; 25 by default, and None for no noise.
        taps (int): Rician taps of equal power, one Nyquist sample apart; 4 by default.
        k_factor (float): The direct path's power over the scattering's; 1 by default.
        doppler_hz (float): The greatest Doppler shift, in Clarke's model.
        user_angles_deg (list[float] | None): Of the direct paths; by default the targets' angles.
        snapshot_frames (int): How long each replayed snapshot is held; 16 by default.
        delay_samples (float): From the antennas to the user.
        carrier_offset_hz (float): Of the signal, from the user's centre frequency.
        clock_offset_ppm (float): Of the user's sample clock.
        amplifier_backoff_db (float | None): Of a Rapp amplifier on each antenna, from saturation to mean
            power; None for a linear one.
        amplifier_smoothness (float): Rapp's exponent; 2 by default.
        input_dbfs (float): Each antenna's mean power, which the levels here assume.
        seed (int): Of the fading, the noise and the faults.
        dc_db (float | None): A constant, against the power that uncorrelated antennas deliver.
        tone_db (float | None): An interfering tone, against the same.
        tone_hz (float): Its frequency, from the user's centre frequency.
        linewidth_hz (float): The full 3 dB width of the user's Wiener phase noise.
        phase_noise_deg (float): The RMS phase noise of a locked synthesiser.
        phase_noise_hz (float): Its loop's bandwidth; 10 kHz by default.
        burst_db (float | None): Bursts of white interference, against the same power as `dc_db`.
        burst_s (float): How long each lasts; 300 µs by default.
        burst_period_s (float): From the start of one to the next; 3 ms by default.
        gain_step_db (float): A step in the user's gain, which is either taken or not in each period.
        gain_period_s (float): That period; 1 ms by default.
        drop_samples (int): How many samples the user loses in each `drop_period_samples`.
        drop_period_samples (int): From one loss to the next; a million by default.
    """

    def __init__(
        self, config: Config, *, channel: np.ndarray | PathLike | None = None, **settings: Any
    ) -> None:
        super().__init__("mimo_channel", checked_config(config), config.users, buffer_samples(config))
        if isinstance(channel, str | os.PathLike):
            channel = load_channel(channel, config=config)
        self._air = Air(config, channel=channel, **settings)

    def set_snr_db(self, snr_db: ArrayLike | None) -> None:
        """Change the SNR, at any time.

        Args:
            snr_db: One value, one per user, or None for no noise.
        """
        self._air.set_snr_db(snr_db)

    def _hear(self, streams: Buffers) -> list[np.ndarray]:
        return self._air.push(streams)
