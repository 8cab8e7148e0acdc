from functools import partial

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform.reference import design
from gnuradio.isacprecoder.waveform.reference.cost import ReferenceCost

from support import oracles
from support.scenes import TABLE_I

TINY = isac.Config(
    antennas=3, subcarriers=12, cyclic_prefix=5, null_subcarriers=(0,), frame_format=1, true_peak=False
)


def after_the_limits(config, **settings):
    config = config.replace(rho=0)
    precoder = isac.design_precoder(
        config, isac.rician_channel(config), isac.design_reference(config, **settings)
    )
    return precoder.precode(np.zeros((1, config.users, config.active_count)))


def islr_db(config, sent):
    lags = np.abs(np.arange(1 - config.symbol_samples, config.symbol_samples))
    signals = [
        oracles.steer(config.antennas, angle) @ oracles.with_prefixes(config, sent) for angle in (-30, 30)
    ]
    cut = sum(np.abs(np.correlate(each, each, "full") / np.vdot(each, each)) ** 2 for each in signals)
    main = lags < config.oversampling
    return 10 * np.log10(cut[~main & (lags <= config.prefix_samples)].sum() / cut[main].sum())


def test_sidelobes_survive_the_limits():
    nyquist = TABLE_I.replace(oversampling=1)
    assert islr_db(nyquist, after_the_limits(nyquist)) <= -40
    ours, papers = (after_the_limits(TABLE_I, method=method) for method in ("limited", "paper"))
    assert islr_db(TABLE_I, ours) <= islr_db(TABLE_I, papers) - 10
    assert isac.metrics.islr_db(TABLE_I, ours) == pytest.approx(islr_db(TABLE_I, ours), abs=0.01)


@pytest.mark.parametrize("method", ["limited", "paper"])
def test_an_asymmetric_scene_is_not_mirrored(method):
    config = TABLE_I.replace(target_angles_deg=(10, 50))
    sent = after_the_limits(config, method=method)
    toward = [np.mean(np.abs(oracles.steer(8, angle) @ sent) ** 2) for angle in (10, 50, -10, -50)]
    assert min(toward[:2]) > 2 * max(toward[2:])
    assert isac.metrics.beam_pattern(config, sent, [10, 50, -10, -50]) == pytest.approx(toward, rel=1e-4)


def test_a_doppler_zone_lowers_the_sidelobes_there():
    config = TABLE_I.replace(oversampling=1)
    fast_mps = 400
    levels = []
    for speed in (0, fast_mps):
        cut = isac.metrics.ambiguity(
            config, after_the_limits(config, max_velocity_mps=speed), 30, 2 * fast_mps / config.wavelength_m
        )
        levels.append(np.delete(cut, config.prefix_samples).sum())
    assert levels[1] < levels[0] / 2


@pytest.mark.parametrize("limited, frame_format", [(False, 1), (True, 1), (True, 2)])
def test_the_gradient_matches_finite_differences(rng, limited, frame_format):
    cost = ReferenceCost(TINY.replace(frame_format=frame_format), np.array([0, 4e4]), 2.0)
    function = partial(cost.limited, peak=1.5, peak_weight=3) if limited else cost.free
    point, direction = oracles.noise(rng, (2, 3, 11))
    slope = (function(point + 1e-6 * direction)[0] - function(point - 1e-6 * direction)[0]) / 2e-6
    assert 2 * np.vdot(function(point)[1], direction).real == pytest.approx(slope, rel=1e-5)


def test_it_is_seeded_and_leaves_null_subcarriers_empty():
    first, again, other = (isac.design_reference(TINY, seed=seed, cache=False) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert not first[:, 0].any()


def test_the_cache_is_keyed_used_and_rebuilt(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = isac.design_reference(TINY)
    (entry,) = tmp_path.rglob("*.npz")
    with monkeypatch.context() as patch:
        patch.setattr(design, "_design", None)
        assert np.array_equal(isac.design_reference(TINY.replace(rho=0.1, users=1)), first)
    whole = entry.read_bytes()
    for damaged in (b"", whole[:200], whole[:500] + b"?" + whole[501:]):
        entry.write_bytes(damaged)
        assert np.array_equal(isac.design_reference(TINY), first)
    assert caplog.text.count("damaged") == 3
    for changes in (
        {"papr_db": 2},
        {"cyclic_prefix": 4},
        {"target_angles_deg": 5},
        {"element_spacing_wavelengths": 0.4},
    ):
        assert not np.allclose(isac.design_reference(TINY.replace(**changes)), first)
