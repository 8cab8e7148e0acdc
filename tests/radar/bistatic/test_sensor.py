"""Channels written out from the geometry, so that they owe nothing to our simulators."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

C = 299_792_458.0
FRAME_S = 256 * 6e-6
CELL_HZ = 1 / (128 * FRAME_S)
FURNITURE = [(0, 0, -10, 0), (-12, 14, 50, 0), (-15, 40, -45, 0)]  # level, excess path, angle, Doppler


def config_of(antennas, **changes):
    return isac.Config(antennas=antennas, users=1, carrier_hz=2.45e9, **changes)


def snapshots(config, rng, paths, count=192, snr_db=20, gain_db=0.0):
    times = FRAME_S * np.arange(count)[:, None, None]
    hz = np.fft.fftfreq(config.subcarriers, 1 / config.subcarriers)[:, None] * config.subcarrier_spacing_hz
    channel = sum(
        10 ** (level / 20)
        * np.exp(2j * np.pi * (rng.random() + doppler * times - hz * excess / C))
        * np.exp(1j * np.pi * np.arange(config.antennas) * np.sin(np.radians(angle)))
        for level, excess, angle, doppler in paths
    )
    channel += (rng.normal(size=(*channel.shape, 2)) @ [1, 1j]) * 10 ** (-snr_db / 20) / 2**0.5
    phases, delays_s, gains = rng.uniform(-1, 1, (3, count, 1, 1))
    user = np.exp(2j * np.pi * (phases + hz * delays_s * 3e-7)) * 10 ** (gains * gain_db / 20)
    return (channel * user)[:, :, None]


def movers(config, channel, **settings):
    results = isac.sense_channel(config, channel, **settings)
    assert results
    return [each.movers for each in results]


@pytest.mark.parametrize("gain_db", [0, 3], ids=["steady", "gain control"])
@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize("seed", range(4))
def test_a_walker_is_found_alone_with_no_mirror(seed, antennas, gain_db):
    rng, config = np.random.default_rng(seed), config_of(antennas)
    excess, angle, doppler = rng.uniform(1, 30), rng.uniform(15, 55), rng.uniform(8, 25) * (-1) ** seed
    channel = snapshots(config, rng, [*FURNITURE, (-25, excess, angle, doppler)], gain_db=gain_db)
    for (found,) in movers(config, channel):
        assert found.doppler_hz == pytest.approx(doppler, abs=CELL_HZ / 3)
        assert found.excess_range_m == pytest.approx(excess, abs=4)
        if antennas == 8:
            assert found.angle_deg == pytest.approx(angle, abs=2)
            assert found.level_db == pytest.approx(-25.4, abs=3)
        else:
            assert not abs(found.angle_deg - angle) > 20 and (gain_db or np.isfinite(found.angle_deg))


@pytest.mark.parametrize("snr_db", [5, 25, 60])
@pytest.mark.parametrize("antennas", [1, 2, 8])
def test_an_empty_room_gives_nothing_even_when_a_chain_steps_or_drifts(rng, antennas, snr_db):
    config = config_of(antennas)
    channel = snapshots(config, rng, FURNITURE, 320, snr_db, gain_db=3)
    channel[150:, ..., 0] *= 1.1j
    channel[..., -1] *= np.exp(0.2j * np.arange(320) / 320)[:, None, None]
    assert not any(movers(config, channel))


@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize(
    "lost",
    [
        np.random.default_rng(0).random(192) < 0.3,
        np.arange(192) % 2 == 1,
        np.arange(192) % 5 == 1,
        np.arange(192) % 32 > 21,
        np.arange(192) // 30 == 3,
    ],
    ids=["at random", "every other", "every fifth", "in bursts", "a fade"],
)
def test_lost_reports_make_no_ghost(rng, antennas, lost):
    config = config_of(antennas)
    channel = snapshots(config, rng, [*FURNITURE, (-18, 8, 35, -18)], snr_db=35)
    channel[lost] = 0
    for (found,) in movers(config, channel):
        assert found.doppler_hz == pytest.approx(-18, abs=CELL_HZ)


def test_limbs_belong_to_their_walker_and_a_second_walker_does_not(rng):
    config, walkers = config_of(8), [(-20, 8, 35, 18), (-33, 5, -40, -30)]
    limbs = [(-33, 8, 35, 40), (-35, 8, 35, 65)]
    for found in movers(config, snapshots(config, rng, [*FURNITURE, *walkers, *limbs], snr_db=30)):
        seen = [(each.angle_deg, each.doppler_hz) for each in found]
        assert np.array(seen) == pytest.approx(np.array(walkers)[:, 2:], abs=1.5)


def test_the_users_place_calibrates_the_array_and_places_the_mover(rng):
    config = config_of(8, subcarriers=128, subcarrier_spacing_hz=400e3)
    user, mover = np.array([-2.0, 6.0]), np.array([5.0, 7.0])
    excess = np.linalg.norm(mover) + np.linalg.norm(mover - user) - np.linalg.norm(user)
    user_deg, mover_deg = (np.degrees(np.arctan2(*each)) for each in (user, mover))
    channel = snapshots(
        config, rng, [(0, 0, user_deg, 0), (-12, 20, 50, 0), (-25, excess, mover_deg, 18)], 128
    )
    phases_deg = rng.uniform(-180, 180, 8)
    channel *= np.exp(1j * np.radians(phases_deg))
    ((placed,),) = movers(config, channel, period_s=FRAME_S, user_positions_m=[user])
    assert (placed.x_m, placed.y_m) == pytest.approx(mover, abs=0.3)
    calibration = isac.Calibration(gain_db=[0] * 8, phase_deg=phases_deg, delay_ns=[0] * 8)
    ((unplaced,),) = movers(config, channel, period_s=FRAME_S, calibration=calibration)
    assert unplaced.angle_deg == pytest.approx(mover_deg, abs=1) and np.isnan(unplaced.x_m)


def test_an_array_that_is_not_calibrated_gives_no_angle(rng):
    config = config_of(8)
    channel = snapshots(config, rng, [*FURNITURE, (-25, 8, 35, 18)], 128)
    ((found,),) = movers(config, channel * np.exp(2j * np.pi * rng.random(8)))
    assert found.doppler_hz == pytest.approx(18, abs=1) and np.isnan(found.angle_deg)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"reports": 256}, "192 snapshots, and a CPI takes 256"),
        ({"user_positions_m": [(0, 5), (1, 5)]}, "2 places for 1 users"),
        ({"user_positions_m": [5]}, r"is \(x, y\)"),
        ({"period_s": 0}, "period_s"),
    ],
)
def test_bad_settings_are_named(rng, settings, cause):
    with pytest.raises(ValueError, match=cause):
        isac.sense_channel(config_of(2), snapshots(config_of(2), rng, FURNITURE), **settings)
