"""The numerology, and all that derives from it."""

import dataclasses
import difflib
import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .common import checks, storage

SPEED_OF_LIGHT_MPS = 299_792_458.0
FORMAT_VERSION = 3
MAX_ANTENNAS = 64
MAX_USERS = 32  # or as many as the antennas
MAX_SUBCARRIERS = 4096
MAX_TARGETS = 64
# What a config of version 1 or 2, a recording or a fingerprint means by leaving these out.
STORED_DEFAULTS = {"frame_format": 1, "true_peak": False}
SCENE_KEYS = ("rho", "papr_db", "target_angles_deg")  # what may change while a transmitter runs


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """Everything that both ends of a link agree on. The default numerology is the paper's, its Table I.

    Attributes:
        antennas: Transmit antennas, in a line.
        users: Each has one antenna. Those whom the array cannot tell apart take turns.
        subcarriers: OFDM subcarriers, numbered in NumPy FFT order.
        cyclic_prefix: Its length in samples, before oversampling.
        oversampling: The sample rate over the Nyquist rate.
        null_subcarriers: Those left empty. Negative numbers count down from the carrier.
        subcarrier_spacing_hz: From one subcarrier to the next.
        carrier_hz: The centre frequency.
        target_angles_deg: Where the radar's beams point, from broadside.
        rho: Weighs data (1) against radar (0).
        papr_db: The limit on peak over mean power, per antenna and OFDM symbol.
        element_spacing_wavelengths: From one transmit antenna to the next.
        frame_symbols: OFDM symbols in a frame.
        frame_format: 2, or 1 for receivers written to that format, which has weaker beams, a wider
            spectrum and a fixed rate.
        true_peak: Whether the PAPR limit also holds the peaks between samples down.
        receive_spacing_wavelengths: From one of the radar's antennas to the next; None for the
            transmit spacing.
    """

    antennas: int = 8
    users: int = 2
    subcarriers: int = 40
    cyclic_prefix: int = 32
    oversampling: int = 2
    null_subcarriers: tuple[int, ...] = ()
    subcarrier_spacing_hz: float = 300e3
    carrier_hz: float = 28e9
    target_angles_deg: tuple[float, ...] = (-30.0, 30.0)
    rho: float = 0.9
    papr_db: float = 3.0
    element_spacing_wavelengths: float = 0.5
    frame_symbols: int = 256
    frame_format: int = 2
    true_peak: bool = True
    receive_spacing_wavelengths: float | None = None

    def __post_init__(self) -> None:
        def clean(name: str, check: Any, *limits: float) -> None:
            object.__setattr__(self, name, check(name, getattr(self, name), *limits))

        clean("antennas", checks.integer, 1, MAX_ANTENNAS)
        clean("users", checks.integer, 1, MAX_ANTENNAS)
        clean("subcarriers", checks.integer, 1, MAX_SUBCARRIERS)
        clean("cyclic_prefix", checks.integer, 0, MAX_SUBCARRIERS)
        clean("oversampling", checks.integer, 1, 8)
        clean("null_subcarriers", _subcarrier_set, self.subcarriers)
        clean("subcarrier_spacing_hz", checks.positive)
        clean("carrier_hz", checks.positive)
        clean("target_angles_deg", _angles)
        clean("rho", checks.real, 0, 1)
        clean("papr_db", checks.real, 0, 60)
        clean("element_spacing_wavelengths", checks.real, 0.05, 10)
        clean("frame_symbols", checks.integer, 1, 4096)
        clean("frame_format", checks.integer, 1, 2)
        clean("true_peak", checks.boolean)
        if self.receive_spacing_wavelengths is not None:
            clean("receive_spacing_wavelengths", checks.real, 0.05, 1000)
        if self.users > max(MAX_USERS, self.antennas):
            raise ValueError(f"users ({self.users}) must not exceed {max(MAX_USERS, self.antennas)}")
        if self.cyclic_prefix > self.subcarriers:
            raise ValueError(
                f"cyclic_prefix ({self.cyclic_prefix}) must not exceed subcarriers ({self.subcarriers})"
            )

    def __str__(self) -> str:
        """Short enough for the face of a block in Companion."""
        return (
            f"{self.antennas} antenna{'s' * (self.antennas > 1)}, {self.users} user{'s' * (self.users > 1)}"
        )

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Config":
        """Like `Config(**settings)`, but a misspelt key gets a suggestion."""
        known = [field.name for field in dataclasses.fields(cls)]
        for key, value in settings.items():
            if key in known:
                continue
            if isinstance(value, dict):
                raise ValueError(f"settings go at the top level, not in a [{key}] table")
            close = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.5)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {key!r}: {hint}")
        return cls(**settings)

    @classmethod
    def from_toml(cls, path: storage.PathLike) -> "Config":
        """Read a TOML file with the same keys as the fields.

        Those left out keep their defaults: today's, or those of the `format_version` that the file names.
        """
        implied = {1: STORED_DEFAULTS, 2: STORED_DEFAULTS}
        return storage.read_toml(path, FORMAT_VERSION, cls.from_dict, implied)

    def to_dict(self) -> dict[str, Any]:
        """Every field that is not None."""
        fields = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {name: value for name, value in fields if value is not None}

    def to_toml(self, path: storage.PathLike) -> None:
        """Write the file that `from_toml` reads."""
        settings = {"format_version": FORMAT_VERSION, **self.to_dict()}
        storage.write_text(path, "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))

    def replace(self, **changes: Any) -> "Config":
        """A copy with these fields changed."""
        return self.from_dict({**self.to_dict(), **changes})

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal configs. Defaults are left out, so a field added later changes nothing."""
        changed = {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != STORED_DEFAULTS.get(field.name, field.default)
        }
        return hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def active_subcarriers(self) -> np.ndarray:
        """Indices of the subcarriers in use, rising."""
        return _frozen(np.setdiff1d(np.arange(self.subcarriers), self.null_subcarriers))

    @cached_property
    def active_frequencies(self) -> np.ndarray:
        """Signed frequency of each active subcarrier, in subcarrier spacings."""
        half = self.subcarriers // 2
        return _frozen((self.active_subcarriers + half) % self.subcarriers - half)

    @cached_property
    def active_bins(self) -> np.ndarray:
        """Where each active subcarrier lies in the oversampled FFT."""
        return _frozen(self.active_frequencies % self.fft_size)

    @cached_property
    def active_count(self) -> int:
        return self.subcarriers - len(self.null_subcarriers)

    @cached_property
    def fft_size(self) -> int:
        return self.oversampling * self.subcarriers

    @cached_property
    def prefix_samples(self) -> int:
        return self.oversampling * self.cyclic_prefix

    @cached_property
    def symbol_samples(self) -> int:
        """Samples in one OFDM symbol with its prefix."""
        return self.fft_size + self.prefix_samples

    @cached_property
    def frame_samples(self) -> int:
        return self.frame_symbols * self.symbol_samples

    @cached_property
    def sample_rate_hz(self) -> float:
        return self.fft_size * self.subcarrier_spacing_hz

    @cached_property
    def symbol_rate_hz(self) -> float:
        return self.sample_rate_hz / self.symbol_samples

    @cached_property
    def bandwidth_hz(self) -> float:
        """From the lowest active subcarrier to the highest, with half a spacing at each end."""
        return float(np.ptp(self.active_frequencies) + 1) * self.subcarrier_spacing_hz

    @cached_property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @cached_property
    def receive_spacing(self) -> float:
        """Of the radar's antennas in wavelengths, whether it was given or not."""
        return self.receive_spacing_wavelengths or self.element_spacing_wavelengths

    @cached_property
    def papr_limit(self) -> float:
        """The PAPR limit as a power ratio."""
        return 10 ** (self.papr_db / 10)

    @cached_property
    def range_resolution_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / (2 * self.bandwidth_hz)

    @cached_property
    def max_range_m(self) -> float:
        """The farthest target whose echo stays inside the cyclic prefix."""
        return self.unambiguous_range_m * self.cyclic_prefix / self.subcarriers

    @cached_property
    def unambiguous_range_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / (2 * self.subcarrier_spacing_hz)

    @cached_property
    def max_velocity_mps(self) -> float:
        """Radial speeds beyond plus or minus this fold over."""
        return self.wavelength_m * self.symbol_rate_hz / 4

    def velocity_resolution_mps(self, symbols: int | None = None) -> float:
        """For a CPI of `symbols` OFDM symbols; one frame by default."""
        symbols = self.frame_symbols if symbols is None else checks.integer("symbols", symbols, 1)
        return 2 * self.max_velocity_mps / symbols


def check_same_numerology(running: Config, new: Config) -> None:
    fixed = (field.name for field in dataclasses.fields(Config) if field.name not in SCENE_KEYS)
    if changed := [key for key in fixed if getattr(running, key) != getattr(new, key)]:
        raise ValueError(f"a running block cannot change {', '.join(changed)}")


def _frozen(array: np.ndarray) -> np.ndarray:
    array = array.astype(np.intp)
    array.flags.writeable = False
    return array


def _subcarrier_set(name: str, value: Any, count: int) -> tuple[int, ...]:
    indices = {checks.integer(name, index, -count, count - 1) % count for index in checks.as_list(value)}
    if len(indices) == count:
        raise ValueError(f"{name} must leave at least one of the {count} subcarriers active")
    return tuple(sorted(indices))


def _angles(name: str, value: Any) -> tuple[float, ...]:
    angles = tuple(checks.real(name, angle, -90, 90) for angle in checks.as_list(value))
    if not 1 <= len(angles) <= MAX_TARGETS:
        raise ValueError(f"{name} must hold 1 to {MAX_TARGETS} angles, not {len(angles)}")
    return angles
