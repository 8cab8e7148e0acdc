import os

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform.reference import cache
from gnuradio.isacprecoder.waveform.reference.beams import Beams, follow

from support import oracles
from support.scenes import TABLE_I

TINY = isac.Config(
    antennas=3, subcarriers=12, cyclic_prefix=5, null_subcarriers=(0,), frame_format=1, true_peak=False
)


def emitted(config, reference):
    """The reference as the precoder sends it: under the PAPR limit."""
    config = config.replace(rho=0)
    precoder = isac.design_precoder(config, isac.rician_channel(config), reference)
    return precoder.precode(np.zeros((1, config.users, config.active_count)))


def gains_db(config, sent, angles_deg):
    powers = [np.mean(np.abs(oracles.steer(config.antennas, angle) @ sent) ** 2) for angle in angles_deg]
    return 10 * np.log10(np.array(powers) / config.antennas)


def excess_sidelobes_db(config, reference, angles_deg):
    """The worst beam's, over those of a cold design for the same angles."""
    cold = emitted(config, isac.design_reference(config.replace(target_angles_deg=angles_deg)))
    warm = emitted(config, reference)
    return max(
        isac.metrics.islr_db(config, warm, a) - isac.metrics.islr_db(config, cold, a) for a in angles_deg
    )


@pytest.mark.parametrize(
    "beams", [Beams((-28, 33)), Beams(10, search_share=0.2), Beams((-50, 0, 40), (1, 10, 3), 0.2)]
)
def test_one_step_to_anywhere_has_sidelobes_within_3_db_of_a_cold_design(beams):
    reference = follow(TABLE_I, beams, isac.design_reference(TABLE_I))
    assert excess_sidelobes_db(TABLE_I, reference, beams.angles_deg) < 3


def test_power_goes_where_the_shares_say():
    # Each of these beams has a null on the other, so the gains are 8 x share x 0.75 + 0.25.
    reference = follow(TABLE_I, Beams((0, 48.59), (3, 1), 0.25), isac.design_reference(TABLE_I))
    sent = emitted(TABLE_I, reference)
    assert gains_db(TABLE_I, sent, (0, 48.59)) == pytest.approx(10 * np.log10([4.75, 1.75]), abs=0.6)
    assert gains_db(TABLE_I, sent, range(-90, 91)).min() > 10 * np.log10(0.25) - 1


def test_without_beams_the_power_is_even():
    sent = emitted(TABLE_I, follow(TABLE_I, Beams(), isac.design_reference(TABLE_I)))
    assert np.abs(gains_db(TABLE_I, sent, range(-90, 91))).max() < 0.5


def test_it_is_deterministic_and_keeps_to_the_active_subcarriers():
    start = isac.design_reference(TINY)
    kept = start.copy()
    first, again = (follow(TINY, Beams(20), start) for _ in range(2))
    assert np.array_equal(first, again) and np.array_equal(start, kept)
    assert not first[:, 0].any() and np.mean(np.abs(first[:, 1:]) ** 2, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("steps", [60, pytest.param(3000, marks=pytest.mark.long)])
def test_it_does_not_wear_out(steps, rng):
    reference, angles_deg = isac.design_reference(TABLE_I), np.zeros(0)
    for step in range(steps):
        if step % 25 == 0:
            angles_deg = rng.uniform(-60, 60, rng.integers(4))
        angles_deg = np.clip(angles_deg + rng.normal(size=len(angles_deg)), -90, 90)
        reference = follow(TABLE_I, Beams(angles_deg, rng.uniform(1, 2, len(angles_deg)), 0.2), reference)
    reference = follow(TABLE_I, Beams(10, search_share=0.2), reference)
    assert excess_sidelobes_db(TABLE_I, reference, (10,)) < 3
    assert gains_db(TABLE_I, emitted(TABLE_I, reference), [10]) > 7.5  # of the 8.2 dB that was asked for


@pytest.mark.parametrize(
    "message, words",
    [
        (None, "must be a dict"),
        ({"shares": [1]}, "must be a dict with angles_deg"),
        ({"angles_deg": [91]}, "angles_deg"),
        ({"angles_deg": [np.nan]}, "finite"),
        ({"angles_deg": [0] * 65}, "number of beams"),
        ({"angles_deg": [1, 2], "shares": [1]}, "1 values for 2 beams"),
        ({"angles_deg": [1], "shares": [0]}, "not all be 0"),
        ({"angles_deg": [1], "search_share": 2}, "search_share"),
        ({"angles_deg": [1], "share": [1]}, "no 'share'"),
    ],
)
def test_bad_beams_are_refused_by_name(message, words):
    with pytest.raises(ValueError, match=words):
        Beams.from_dict(message)


def test_a_bad_start_is_refused():
    for start, words in ((np.ones((3, 11)), "shape"), (np.zeros((3, 12)), "every antenna")):
        with pytest.raises(ValueError, match=words):
            follow(TINY, Beams(0), start)


def test_the_cache_keeps_the_entries_that_were_used_last(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_ENTRIES", 3)
    paths = [cache.path_for({"entry": index}) for index in range(5)]
    for age, path in enumerate(paths[:3]):
        cache.save(path, np.ones((2, 2)))
        os.utime(path, (age, age))
    (other := paths[0].with_name("notes.txt")).touch()
    assert cache.load(paths[0], (2, 2)) is not None
    cache.save(paths[3], np.ones((2, 2)))
    assert set(other.parent.iterdir()) == {paths[0], paths[2], paths[3], other}
    monkeypatch.setattr(cache, "MAX_BYTES", 1000)
    cache.save(paths[4], np.ones((20, 20)))
    assert set(other.parent.iterdir()) == {paths[4], other}


def test_the_cache_key_is_the_first_releases_and_ignores_the_link(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    isac.design_reference(TINY)
    isac.design_reference(TINY.replace(true_peak=True, receive_spacing_wavelengths=4))
    assert [path.name for path in tmp_path.rglob("*.npz")] == [
        "reference-14b95806715d6ec9c8e844e6ae68126e.npz"
    ]
    assert not np.allclose(isac.design_reference(TINY.replace(frame_format=2)), isac.design_reference(TINY))
