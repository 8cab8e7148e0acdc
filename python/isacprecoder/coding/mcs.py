"""The modulations and codes that a frame can use, and the SINR that each pair needs."""

from typing import Any, NamedTuple

from ..common import checks

MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
CODES = ("none", "convolutional", "ldpc-1/2", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6")
LDPC_CODES = CODES[2:]

# For each modulation, the effective SINR in dB at which half of Table I's frames are lost.
# scripts/link_thresholds.py measures it.
_NEEDED_DB = {
    "none": (8.5, 12.0, 19.4, 26.4, 34.1),
    "convolutional": (-0.1, 3.3, 9.6, 14.7, 19.2),
    "ldpc-1/2": (-1.7, 1.5, 7.0, 11.6, 15.8),
    "ldpc-2/3": (0.3, 3.4, 9.4, 14.5, 19.4),
    "ldpc-3/4": (1.3, 4.4, 10.7, 16.0, 21.2),
    "ldpc-5/6": (2.5, 5.6, 12.0, 17.7, 23.2),
}


class Mcs(NamedTuple):
    modulation: str
    code: str

    @property
    def needed_sinr_db(self) -> float:
        return _NEEDED_DB[self.code][MODULATIONS.index(self.modulation)]


class Extension(NamedTuple):
    """How one user's data cells are arranged, when its channel needs more than the plain frame."""

    pilot_density: int = 0  # from 0 to MOST_PILOT_DENSITY: each step halves the gaps between pilots
    interleaved: bool = False  # each codeword is spread over the whole frame
    segmented: bool = False  # runs of codewords are checked and acknowledged each alone


PLAIN = Extension()
MOST_PILOT_DENSITY = 3
MOST_SEGMENTS = 16


def allowed_mcs(modulation: str, fec: Any, frame_format: int) -> list[Mcs]:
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
    return [Mcs(name, code) for name in (MODULATIONS if automatic else [modulation]) for code in codes]


def link_settings(
    frame_format: int, modulation: Any = None, fec: Any = None, retransmit: bool | None = None
) -> dict[str, Any]:
    """A transmitter's settings as given, with the best that the frame format has for each None."""
    adaptive = frame_format > 1
    return {
        "modulation": ("auto" if adaptive else "qpsk") if modulation is None else modulation,
        "fec": ("ldpc" if adaptive else True) if fec is None else fec,
        "retransmit": adaptive if retransmit is None else retransmit,
    }
