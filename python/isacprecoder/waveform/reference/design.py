"""The radar reference x0: beams on the targets, with low range sidelobes in each."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ...common import checks
from ...config import Config
from .. import ofdm
from ..array import steering
from .cache import load, path_for, save
from .cost import ReferenceCost, Term, ripple_weight

_DESIGN_REVISION = 1  # raise it when the design changes, to retire cached references
_PATTERN_WEIGHT = 2.0
_PAPER_PATTERN_WEIGHT = 181.0  # its plain sum over a one-degree grid, as a weight on our mean
_PEAK_WEIGHTS = (0.1, 3.0, 100.0)
_LARGE_DESIGN = 4096  # unknowns past which a design takes seconds
_KEYS_THAT_MATTER = (
    "antennas",
    "subcarriers",
    "cyclic_prefix",
    "oversampling",
    "null_subcarriers",
    "target_angles_deg",
    "papr_db",
    "element_spacing_wavelengths",
)


def design_reference(
    config: Config,
    *,
    method: str = "limited",
    max_velocity_mps: float = 0.0,
    seed: int = 0,
    cache: bool = True,
    progress: bool | None = None,
) -> np.ndarray:
    """Design the radar's waveform: a beam on each of `config.target_angles_deg`, with low range sidelobes.

    Args:
        config: The numerology, the array, the beams' angles and the PAPR limit.
        method: "limited" designs inside the power and PAPR limits; "paper" ignores both, as the paper does.
        max_velocity_mps: Sidelobes are lowered out to the prefix's range, and to plus or minus this speed.
        seed: Of the starting point.
        cache: Whether to keep the result on disk, and use what is kept there.
        progress: Whether to show a progress bar. None shows one for large designs, on a terminal.

    Returns:
        (antennas, subcarriers), zero on null subcarriers and of unit mean power on the others.
    """
    method = checks.choice("method", method, ("limited", "paper"))
    max_velocity_mps = checks.real("max_velocity_mps", max_velocity_mps, 0)
    seed = checks.integer("seed", seed)
    doppler_hz = 2 * max_velocity_mps / config.wavelength_m
    dopplers_hz = np.linspace(0, doppler_hz, 3 if doppler_hz else 1)  # |χ| is symmetric about the origin

    inputs = {key: getattr(config, key) for key in _KEYS_THAT_MATTER}
    inputs.update(method=method, seed=seed, doppler=doppler_hz / config.sample_rate_hz)
    if ripple_weight(config):
        inputs.update(ripple_weight=ripple_weight(config))
    path = path_for({**inputs, "revision": _DESIGN_REVISION})
    shape = (config.antennas, config.subcarriers)
    if cache and (cached := load(path, shape)) is not None:
        return cached

    reference = np.zeros(shape, complex)
    with threadpool_limits(1):  # the matrices are small, and threads would change the rounding
        reference[:, config.active_subcarriers] = _design(config, method, dopplers_hz, seed, progress)
    if cache:
        save(path, reference)
    return reference


def _design(
    config: Config, method: str, dopplers_hz: np.ndarray, seed: int, progress: bool | None
) -> np.ndarray:
    spectrum = _starting_point(config, np.random.default_rng(seed))
    large = spectrum.size > _LARGE_DESIGN
    steps = 150 if large else 500
    stages: list[Callable[[np.ndarray], Term]]
    if method == "paper":
        stages = [ReferenceCost(config, dopplers_hz, _PAPER_PATTERN_WEIGHT).free]
        steps *= len(_PEAK_WEIGHTS)
    else:
        cost = ReferenceCost(config, dopplers_hz, _PATTERN_WEIGHT)
        peak = peak_aim(config)
        stages = [partial(cost.limited, peak=peak, peak_weight=weight) for weight in _PEAK_WEIGHTS]

    hidden = (None if large else True) if progress is None else not progress  # None: unless on a terminal
    with tqdm(total=steps * len(stages), desc="radar reference", disable=hidden, leave=False) as bar:
        for stage in stages:
            spectrum = minimise(stage, spectrum, steps, bar.update)
    axis = None if method == "paper" else 1
    return spectrum / np.sqrt(ofdm.power(spectrum).mean(axis=axis, keepdims=True))


def peak_aim(config: Config) -> float:
    """A penalty leaves a little excess, so it aims just under the limit."""
    return max(1.0, config.papr_limit * 0.997)


def _starting_point(config: Config, rng: np.random.Generator) -> np.ndarray:
    """A random flat spectrum beamed at each target, with a little noise to break symmetry."""
    beams = steering(config, config.target_angles_deg).conj().T / np.sqrt(len(config.target_angles_deg))
    phases = np.exp(2j * np.pi * rng.random((beams.shape[1] + config.antennas, config.active_count)))
    return beams @ phases[config.antennas :] + 0.1 * phases[: config.antennas]


def minimise(
    cost: Callable[[np.ndarray], Term],
    start: np.ndarray,
    steps: int,
    tick: Callable[[], object] = lambda: None,
    **options: float,
) -> np.ndarray:
    """At most `steps` of L-BFGS from `start`, which is (antennas, active). `options` are SciPy's."""

    def real_cost(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = cost(vector.view(complex).reshape(start.shape))
        return value * start.size, slope.ravel().view(float) * (2 * start.size)

    result = optimize.minimize(
        real_cost,
        start.ravel().view(float),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: tick(),
        options={"maxiter": steps, "ftol": 1e-13, "gtol": 1e-9, **options},
    )
    return result.x.view(complex).reshape(start.shape)
