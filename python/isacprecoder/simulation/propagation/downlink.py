"""The rays that a user hears: its own, and one by way of each point of each target."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...config import SPEED_OF_LIGHT_MPS, Config
from ...files.traces import Trace
from ...waveform.ofdm import phasors
from ..motion import MIN_RANGE_M, MovingTarget
from ..rician import RicianTaps
from ..scene.description import Scene, User
from .echoes import echo_reach_s
from .rays import Link, RayBundle, Rays, middle, path_amplitude
from .scatterers import Scatterers, scatterers

_DRAWN_ANTENNAS = 8  # at least, so that a seed gives each antenna the same taps in any smaller array
_FLUTTER_HZ = 500.0
_GENERATIONS = 64  # of scatterers along a path, before they come round again


def downlink_reach_s(scene: Scene, user: User) -> float:
    """The longest delay."""
    own_s = (user.farthest_m + 4 * user.scatter_m * bool(user.body)) / SPEED_OF_LIGHT_MPS
    if user.trace:
        own_s = max(own_s, user.trace.delays_s.max())
    elif not user.body:
        own_s += user.tap_spacing_ns * 1e-9 * (user.taps - 1)
    return own_s + echo_reach_s(scene.reflectors, scene.base.velocity)


def downlink(scene: Scene, index: int, link: Link) -> list[RayBundle]:
    """To the user of that number."""
    user, seed = scene.users[index], [scene.seed, 2 + index]
    link = link.weakened(user.extra_loss_db)
    body = user.body
    moves = bool(body and (body.moves or link.station_mps))

    if user.trace:
        own = RayBundle(partial(_traced, user.trace, link), moves=True)
    elif body:
        own = RayBundle(_geometric(user, body, link, np.random.default_rng(seed)), moves)
    else:
        own = _rician(user, link, seed)
    if user.trace and not body:  # its file does not say where it is
        return [own]
    bundles = [own]
    for target, points in zip(scene.reflectors, scatterers(scene.reflectors, link, scene.seed), strict=True):
        if target is not body:
            bundles.append(
                RayBundle(partial(_bistatic, points, user, link), moves or points.moves, points.flutters)
            )
    return bundles


def _free_space(link: Link, range_m: np.ndarray | float) -> np.ndarray:
    return link.wavelength_m / (4 * np.pi * np.maximum(range_m, MIN_RANGE_M))


def _geometric(
    user: User, body: MovingTarget, link: Link, rng: np.random.Generator
) -> Callable[[np.ndarray], Rays]:
    """The direct ray, and one bounce off each of some points that stand beside the path.

    Each point fades in and out while the user passes it, and is then drawn again farther on. Their lives are
    staggered, so that their powers always add up to the direct ray's over `k_factor`.
    """
    shape, life_m = (_GENERATIONS, user.rays), 2 * user.scatter_m
    offsets = user.scatter_m * np.sqrt(rng.uniform(0.01, 1, shape)) * np.exp(2j * np.pi * rng.random(shape))
    phases, ray = phasors(2 * np.pi * rng.random(shape)), np.arange(user.rays)[:, None]
    stagger, shares = (ray + 0.5) / user.rays, np.array([user.k_factor, 2 / user.rays]) / (user.k_factor + 1)

    def at(times_s: np.ndarray) -> Rays:
        lives = body.gone_m(times_s) / life_m + stagger
        generation = np.floor(middle(lives))[..., None]
        drawn = generation.astype(int) % _GENERATIONS, ray
        points = body.along(life_m * (generation + 0.5 - stagger)) + offsets[drawn]
        points = link.from_station(np.abs(points.real) + 1j * points.imag, times_s)  # none behind the array
        place = link.from_station(body.places(times_s), times_s)
        fades = phases[drawn] * np.sin(np.pi * np.clip(lives - generation, 0, 1))
        gains = np.hstack([np.sqrt(shares[0]) * body.in_sight(times_s), np.sqrt(shares[1]) * fades])
        gains *= _free_space(link, np.abs(place)) * body.is_there(times_s)
        leaving = np.hstack([place, points])
        lengths_m = np.abs(leaving) + np.abs(leaving - place)
        return link.along(lengths_m, leaving, np.hstack([0 * place, points]) - place, gains)

    return at


def _bistatic(points: Scatterers, user: User, link: Link, times_s: np.ndarray) -> Rays:
    """By the bistatic radar equation. Close to a target, no more comes from it than what lights it."""

    def place(at_s: np.ndarray) -> np.ndarray:
        return link.from_station(user.body.places(at_s), at_s) if user.body else user.place + 0 * at_s

    places = points.places(times_s)
    amplitudes = points.amplitudes(times_s) * (user.body.is_there(times_s) if user.body else 1)
    coming, nearest_m = places - place(times_s), np.abs(amplitudes) / np.sqrt(4 * np.pi) + MIN_RANGE_M
    legs_m = np.abs(places), np.abs(coming)
    mean_m = np.sqrt(np.maximum(legs_m[0], nearest_m) * np.maximum(legs_m[1], nearest_m))
    rays = link.along(
        np.add(*legs_m), places, coming, path_amplitude(link.wavelength_m, mean_m, 1) * amplitudes
    )
    if points.receding_mps:
        first = points.places(zero := np.zeros((1, 1, 1)))
        growth_mps = points.receding_mps * (1 + np.cos(np.angle(first) - np.angle(first - place(zero))))
        rays = rays._replace(turns=rays.turns - growth_mps / link.wavelength_m * times_s)
    return rays


def _traced(trace: Trace, link: Link, times_s: np.ndarray) -> Rays:
    """The nearest snapshot's. Snapshots are wavelengths apart, so gains are turned, never blended."""
    times_s = trace.clock_s(times_s)
    nearest = trace.nearest(middle(times_s)[:, 0])
    transmit, sines = link.transmit, trace.sines[nearest]
    centre = phasors(-np.pi * transmit.spacing_wavelengths * transmit.elements.max() * sines)
    scale = link.wavelength_m * trace.carrier_hz / SPEED_OF_LIGHT_MPS
    return Rays(
        trace.delays_s[nearest],
        transmit.toward(sines),
        link.receive.gains,
        (scale * centre * trace.gains[nearest])[..., None],
        trace.doppler_hz[nearest][..., None] / scale * (times_s - trace.times_s[nearest, None, None]),
    )


def _rician(user: User, link: Link, seed: list[int]) -> RayBundle:
    """Free-space loss and Rician taps. Each of the user's channels has its own draw of them."""
    transmit, receive = link.transmit, link.receive
    array = Config(
        antennas=max(_DRAWN_ANTENNAS, transmit.elements.max() + 1),
        users=1,
        element_spacing_wavelengths=transmit.spacing_wavelengths,
    )
    draw = partial(RicianTaps, array, taps=user.taps, k_factor=user.k_factor, user_angles_deg=user.angle_deg)
    fadings = [draw(np.random.default_rng([*seed, each])) for each in receive.elements]
    shares = 10 ** (-user.tap_decay_db * np.arange(user.taps) / 10)
    weights = _free_space(link, user.range_m) * np.sqrt(shares / shares.mean())
    delays_s = user.range_m / SPEED_OF_LIGHT_MPS + user.tap_spacing_ns * 1e-9 * np.arange(user.taps)
    arrivals = np.diag(receive.gains)

    def taps(cycles: np.ndarray) -> np.ndarray:
        """(..., channels, taps, antennas)."""
        drawn = [each.over(cycles, transmit.elements)[..., 0, :] for each in fadings]
        return np.stack(drawn, axis=-3) * weights[:, None]

    if not user.doppler_hz:
        channel, tap = np.indices((len(fadings), user.taps)).reshape(2, -1)
        departures = taps(np.zeros(()))[channel, tap] * transmit.gains
        still = Rays(delays_s[tap], departures, arrivals[channel], np.ones(1), np.zeros(1))
        return RayBundle(lambda _: still)

    # Each antenna fades on its own, so each has its own rays.
    channel, tap, antenna = np.indices((len(fadings), user.taps, len(transmit.elements))).reshape(3, -1)

    def at(times_s: np.ndarray) -> Rays:
        gains = taps(user.doppler_hz * times_s[:, 0])[..., channel, tap, antenna].swapaxes(1, 2)
        return Rays(delays_s[tap], np.diag(transmit.gains)[antenna], arrivals[channel], gains, np.zeros(1))

    return RayBundle(at, True, user.doppler_hz > _FLUTTER_HZ)
