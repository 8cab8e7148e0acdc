"""The modulations and codes that a frame can use, and the SINR that each pair needs."""

from typing import Any, NamedTuple

import numpy as np

from .. import checks

MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
CODES = ("none", "convolutional", "ldpc-1/2", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6")
LDPC_CODES = CODES[2:]

# For each modulation, the SINR in dB at which half of Table I's frames survive white noise.
_NEEDED_DB = {
    "none": (8.7, 12.0, 19.0, 25.2, 31.2),
    "convolutional": (0.4, 3.7, 9.7, 14.8, 19.6),
    "ldpc-1/2": (-1.5, 1.7, 7.3, 11.9, 16.1),
    "ldpc-2/3": (0.5, 3.7, 9.7, 14.9, 19.8),
    "ldpc-3/4": (1.5, 4.7, 11.0, 16.4, 21.5),
    "ldpc-5/6": (2.7, 5.9, 12.4, 18.0, 23.4),
}
# Each modulation's errors fall as exp(-SINR / this).
_ERROR_SCALES = np.array([1.0, 2.0, 10.0, 42.0, 170.0])


class Mode(NamedTuple):
    modulation: str
    code: str

    @property
    def needed_sinr_db(self) -> float:
        return _NEEDED_DB[self.code][MODULATIONS.index(self.modulation)]


class Load(NamedTuple):
    """One user's part of one frame: the header's fields, and the payload."""

    mode: Mode
    retransmit: bool
    continued_bytes: int  # those that finish a packet from an earlier frame
    payload: bytes


def allowed_modes(modulation: str, fec: Any, frame_format: int) -> list[Mode]:
    """What a transmitter's `modulation` and `fec` leave a user to choose from."""
    automatic = checks.choice("modulation", modulation, (*MODULATIONS, "auto")) == "auto"
    if not isinstance(fec, str):
        codes: tuple[str, ...] = (CODES[bool(fec)],)
    elif checks.choice("fec", fec, ("ldpc", *CODES)) == "ldpc":
        codes = LDPC_CODES if automatic else LDPC_CODES[:1]
    else:
        codes = (fec,)
    if frame_format == 1 and modulation in ("256qam", "auto"):
        raise ValueError(f"modulation {modulation!r} needs a config with frame_format=2")
    if frame_format == 1 and codes[0] in LDPC_CODES:
        raise ValueError(f"fec {fec!r} needs a config with frame_format=2")
    return [Mode(name, code) for name in (MODULATIONS if automatic else [modulation]) for code in codes]


def effective_sinr_db(sinr: np.ndarray) -> np.ndarray:
    """(active,) power ratios -> (modulations,): the flat SINR at which each would make as many errors."""
    least = sinr.min()  # taken out first, so that the exponentials cannot all underflow
    errors = np.exp((least - sinr) / _ERROR_SCALES[:, None]).sum(axis=1) / len(sinr)
    return 10 * np.log10(np.maximum(least - _ERROR_SCALES * np.log(errors), 1e-9))
