"""The numbers that decide what the affine design gives and costs. docs/tuning.md has the measurements."""

# What users get

ASSUMED_SNR = 10 ** (25 / 10)  # of an omnidirectional waveform, for a user who reports no noise
# Of the zero-forcing gain. Under this the radar gains little more, while phase noise and Doppler, which
# scale with the reference that a user receives, grow against its data.
LEAST_SHARE = 0.35
ALL_DATA_SHARE = 0.9  # about the most that the PAPR limit leaves
DISTORTION_ALLOWED = 0.2  # of a user's budget: making up for more costs the radar over 0.2 dB
WORTHWHILE_DB = 0.15  # of SINR, for every two more iterations
TRUSTED_CORRECTION = 1.1  # a trial still describes shares that have moved by this factor
FLAT_CORRECTION = 1.02  # a flattened spectrum is more fragile
# Of all that a fast user receives: what its receiver's estimates of a and b miss as they fade.
TRACKING_ERROR = 10 ** (-23 / 10)

# The spectrum

GUARDED_LEAKAGE_GOAL_DB = -46.0  # about what the window leaves of the symbols' edges
CROWDED_MARGIN_DB = 2.5  # with few spare antennas, trials miss the rare symbols that hold most of it
# An antenna's density over its mean. Pilots, and an analyser's own noise, add up to 1.4 dB to it.
DENSITY_ALLOWED, DENSITY_AIM = 1.72, 1.55
MOVING_DENSITY_AIM = 1.9  # peaks that move with the channel average out

# Unfolded ADMM, against the run that it would replace

UNFOLDED_LOSS_DB = 0.3  # of any user's SINR, of the reference's power in what is sent, and of both together
UNFOLDED_LASTING_LOSS_DB = 0.1  # of SINR that no more power for the data can make up
UNFOLDED_MARGIN_DB = 2.0  # out of band, beyond the trial's own doubt: the channel moves on before the next

# When to design again

NEAR_CORRELATION = 0.9  # on a channel so like the last, the last setting is worth a trial
LEAST_REACH = 0.01  # a smaller loss of correlation is only the noise in reports
# Out-of-band power was seen to rise by up to about this times √((1 − correlation) / antennas).
LEAKAGE_DRIFT_DB = 48.0
# Where one symbol puts so much more out of band than most, even a like channel needs its own trial.
# Over-relaxation lowers the median by 3 dB more than the worst.
UNEVEN_DB, UNEVEN_IF_OVER_RELAXED_DB = 11.0, 14.0
NOISE_CHANGE = 2.0  # the plain design's gains suit an SNR within this factor
BASELINE_AGE = 24  # near channels; measuring the plain design costs several searches
TRIALS_PER_SEARCH = 6  # following a channel only ever adds iterations, and a search takes them back
DESIGNS_TO_REST = 16  # flattening takes many trials, and pays only on a channel that stays
