import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from scipy import optimize, signal, stats

from support import oracles
from support.scenes import GUARDED, TABLE_I, assert_found, data_symbols

FASTEST_MPS = 120 / 3.6


def detect(targets, rng, config=TABLE_I, antennas=4, noise=0.01, **settings):
    sent = data_symbols(config)
    echo = oracles.echo(config, sent, targets, antennas)
    return isac.detect_targets(config, sent, echo + oracles.noise(rng, echo.shape, noise), **settings)


@pytest.mark.parametrize("config", [TABLE_I, TABLE_I.replace(oversampling=1)], ids=["2x", "1x"])
@pytest.mark.parametrize("antennas", [4, 1])
def test_one_target_anywhere(rng, config, antennas):
    corners = [(400, FASTEST_MPS, 30, 1), (400, -FASTEST_MPS, -30, 1), (2, 0, 0, 1)]
    others = [
        (rng.uniform(5, 400), rng.uniform(-1, 1) * FASTEST_MPS, rng.uniform(-60, 60), 1) for _ in range(8)
    ]
    for target in corners + others:
        assert_found(detect([target], rng, config, antennas), [target])


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_target_35_db_down_and_100_m_away(rng, noise):
    for range_m, velocity_mps, angle_deg in (
        (60, 20, 30),
        (151.3, -FASTEST_MPS, -30),
        (297, 0, 30),
        (200, 7, 12),
    ):
        targets = [
            (range_m, velocity_mps, angle_deg, 1),
            (range_m + 100, velocity_mps, angle_deg, 10 ** (-35 / 20)),
        ]
        found = detect(targets, rng, noise=noise)
        assert_found(found, targets)
        assert [each.gain_db for each in found] == pytest.approx([0, -35], abs=0.5)


def test_an_echo_with_no_doppler_inside_its_symbols_leaves_no_ghosts():
    sent = data_symbols(TABLE_I)
    turn = -2 * FASTEST_MPS / TABLE_I.wavelength_m / TABLE_I.symbol_rate_hz
    path = (
        oracles.delayed(oracles.steer(8, 30) @ sent, 1.6)
        * np.exp(2j * np.pi * turn * np.arange(256))[:, None]
    )
    assert_found(isac.detect_targets(TABLE_I, sent, path[:, None]), [(10, FASTEST_MPS, 30)])


@pytest.mark.parametrize("window", ["hann", "hamming", "blackman", "rectangular"])
@pytest.mark.parametrize("cfar", ["ca", "os"])
def test_a_crowd_with_shared_ranges_and_velocities(rng, window, cfar):
    targets = [
        (100, 10, -30, 1),
        (100, 10, 30, 0.7),
        (125, 10, 30, 0.5),
        (300, -25, 5, 0.05),
        (300, -15, 5, 0.1),
    ]
    assert_found(detect(targets, rng, window=window, cfar=cfar), targets)


def test_null_subcarriers_raise_no_false_targets(rng):
    targets = [(40, 15, -30, 1), (100, 15, -30, 0.03)]
    assert_found(detect(targets, rng, GUARDED), targets)


@pytest.mark.parametrize("range_m", [450, 620, 1130])
def test_a_target_past_the_prefix_is_placed_and_flagged(rng, range_m):
    found = detect([(range_m, 12, 30, 0.05)], rng, noise=1)
    assert_found(found, [(range_m, 12, 30)])
    assert found[0].past_prefix


def test_static_clutter_and_self_interference_can_be_removed(rng):
    sent, mover = data_symbols(TABLE_I), (150, 9, 30, 1e-3)
    clutter = [(rng.uniform(20, 390), 0, rng.uniform(-80, 80), 1) for _ in range(30)]
    echo = oracles.echo(TABLE_I, sent, [mover], 4) + oracles.noise(rng, (4, 8), 100) @ sent + 0.3
    for range_m, _, angle_deg, _ in clutter:
        echo += (
            oracles.steer(4, angle_deg)[:, None]
            * oracles.delayed(oracles.steer(8, angle_deg) @ sent, range_m / 6.25)[:, None]
        )
    assert_found(
        isac.detect_targets(TABLE_I, sent, echo + oracles.noise(rng, echo.shape, 1e-5), remove_static=True),
        [mover],
    )


@pytest.mark.parametrize(
    ("cfar", "window", "antennas"), [("ca", "hann", 4), ("os", "hann", 1), ("os", "rectangular", 4)]
)
def test_the_false_alarm_rate_is_the_one_set(rng, cfar, window, antennas):
    sent, rate, runs = data_symbols(TABLE_I)[:64], 1e-4, 40
    settings = {"false_alarm_rate": rate, "cfar": cfar, "window": window, "max_targets": 99}
    alarms = sum(
        len(isac.detect_targets(TABLE_I, sent, oracles.noise(rng, (64, antennas, 80)), **settings))
        for _ in range(runs)
    )
    cells = 64 * 40 * int(1.5 * (8 + antennas - 1))
    assert 0.5 < alarms / (runs * cells * rate) < 2


@pytest.mark.parametrize(("cfar", "cfar_loss_db"), [("ca", 0.5), ("os", 0.7)])
def test_detection_probability_follows_the_closed_form(rng, cfar, cfar_loss_db):
    """At 1 dB either side of the SNR that gives one half, the share detected lies either side of it."""
    sent, rate = data_symbols(TABLE_I)[:32], 1e-6
    half = optimize.brentq(lambda snr: stats.ncx2.sf(-2 * np.log(rate), 2, 2 * snr) - 0.5, 1, 100)
    window = signal.get_window("hann", 64)
    window_loss = (len(window) * np.sum(window**2) / window.sum() ** 2) ** 2
    echo = oracles.echo(TABLE_I, sent, [(12 * TABLE_I.range_resolution_m, 0, 30, 1)], 4)
    shares = []
    for offset_db in (-1, 1):
        variance = np.sum(np.abs(echo) ** 2) / (half * window_loss * 10 ** ((cfar_loss_db + offset_db) / 10))
        runs = [
            isac.detect_targets(
                TABLE_I,
                sent,
                echo + oracles.noise(rng, echo.shape, variance),
                false_alarm_rate=rate,
                cfar=cfar,
            )
            for _ in range(150)
        ]
        shares.append(np.mean([any(abs(each.range_m - 150) < 12 for each in found) for found in runs]))
    assert shares[0] < 0.5 < shares[1]


def test_the_maps_peak_at_the_target_and_show_no_data_sidelobes(rng):
    sent = data_symbols(TABLE_I)
    echo = oracles.echo(TABLE_I, sent, [(200, -21, 20, 1)], 4)
    maps = isac.radar_maps(TABLE_I, sent, echo + oracles.noise(rng, echo.shape, 0.1))
    by_velocity, by_angle = maps.range_doppler(20), maps.range_angle()
    row, column = np.unravel_index(by_velocity.argmax(), by_velocity.shape)
    assert (maps.velocity_mps[row], maps.range_m[column]) == pytest.approx((-21, 200), abs=1)
    assert maps.angle_deg[by_angle[:, column].argmax()] == 20
    assert by_velocity.max() == pytest.approx(maps.detections[0].snr_db, abs=0.2)
    far = by_velocity[np.abs(maps.velocity_mps + 21) > 60]
    assert by_velocity.max() > 60 and np.mean(10 ** (far / 10)) == pytest.approx(1, abs=0.15)


def test_the_two_maps_are_views_of_one_cube_that_is_drawn_in_parts(rng):
    sent = data_symbols(TABLE_I)[:101]  # so that the last part is short, and zero velocity is off centre
    echo = oracles.echo(TABLE_I, sent, [(200, -210, 20, 1)], 2)
    maps = isac.radar_maps(TABLE_I, sent, echo + oracles.noise(rng, echo.shape, 0.1), zoom=3)
    cube = np.array([maps.range_doppler(angle_deg) for angle_deg in maps.angle_deg])
    assert np.allclose(maps.range_doppler(maps.angle_deg), cube.max(axis=0), atol=1e-3)
    assert np.allclose(maps.range_angle(), cube.max(axis=1), atol=1e-3)
    assert cube.max(axis=(0, 2)).argmax() == np.abs(maps.velocity_mps + 210).argmin()
    with pytest.raises(ValueError, match="at least one direction"):
        maps.range_doppler([])


def test_nan_and_silence_and_scale(rng):
    sent, target = data_symbols(TABLE_I), (90, 5, 30, 1)
    echo = oracles.echo(TABLE_I, sent, [target], 2)
    echo += oracles.noise(rng, echo.shape, 0.1)
    assert isac.detect_targets(TABLE_I, sent, np.zeros_like(echo)) == []
    echo[100, 1, 3] = np.nan
    assert_found(isac.detect_targets(TABLE_I, sent, 1e-25 * echo), [target])
    with pytest.raises(ValueError, match="echo has shape"):
        isac.detect_targets(TABLE_I, sent, echo[1:])
