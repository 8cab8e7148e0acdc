import numpy as np
import pytest
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import Mcs, allowed_mcs

from support.mac import Pair, bits_per_cell


def busy(**settings):
    pair = Pair(**settings)
    pair.put([bytes(60_000)] * 50)
    return pair


def best_bits(sinr_db):
    return max(bits_per_cell(mcs) for mcs in allowed_mcs("auto", "ldpc", 2) if mcs.needed_sinr_db < sinr_db)


def mean_bits(pair, frames):
    return np.mean([bits_per_cell(mcs) for mcs in pair.mcs_set[-frames:]] * ~np.array(pair.damaged[-frames:]))


@pytest.mark.parametrize(("retransmit", "most_spare_db"), [(True, 0.6), (False, 1.5)])
def test_one_report_finds_the_fastest_mode_that_works(retransmit, most_spare_db):
    for sinr_db in np.arange(0.5, 28, 0.7):
        pair = busy(retransmit=retransmit)
        pair.sinr_db = sinr_db
        pair.run(20)
        assert pair.mcs_set[0] == Mcs("bpsk", "ldpc-1/2")
        assert not any(pair.damaged)
        assert bits_per_cell(pair.mcs_set[8]) >= best_bits(sinr_db - most_spare_db)


@pytest.mark.parametrize("retransmit", [True, False])
def test_it_follows_a_fall_and_a_rise_and_holds_no_grudge(retransmit):
    pair = busy(retransmit=retransmit)
    for sinr_db in (25, 10, 25):
        pair.sinr_db = sinr_db
        pair.run(100)
        assert mean_bits(pair, 10) >= best_bits(sinr_db - 1.5)
    assert sum(pair.damaged) <= pair.delay + 6


@pytest.mark.parametrize(("retransmit", "most_lost"), [(True, 0.05), (False, 0.01)])
def test_losses_correct_a_flattering_sinr(retransmit, most_lost):
    pair = busy(retransmit=retransmit)
    pair.hidden_db = 5
    pair.run(2000)
    assert np.mean(pair.damaged[-1500:]) < most_lost
    assert mean_bits(pair, 1500) > 0.75 * best_bits(15)


def test_the_margin_wears_off():
    pair = busy()
    pair.hidden_db = 5
    pair.run(300)
    pair.hidden_db = 0
    pair.run(1500)
    assert mean_bits(pair, 20) >= best_bits(19.4)


def test_a_fading_sinr_is_met_with_caution_only_without_retransmission():
    lost, bits = {}, {}
    for retransmit in (True, False):
        pair, rng = busy(retransmit=retransmit), np.random.default_rng(0)
        for _ in range(1500):
            pair.sinr_db = rng.normal(16, 2)
            pair.step()
        lost[retransmit], bits[retransmit] = np.mean(pair.damaged), mean_bits(pair, 1400)
    assert lost[False] < 0.02 and lost[True] < 0.15
    assert bits[True] > 3 and bits[False] > 2


def test_an_old_sinr_is_not_trusted_after_a_pause():
    pair = Pair(retransmit=False)
    pair.put([bytes(5000)])
    pair.drain()
    assert bits_per_cell(pair.mcs_set[-1]) > 4
    pair.sinr_db = 3
    pair.run(300)
    later = pair.put([b"still here"])
    pair.drain()
    assert pair.delivered[1:] == later


def test_auto_keeps_to_the_code_that_was_asked_for():
    assert {mcs.code for mcs in allowed_mcs("auto", True, 2)} == {"convolutional"}
    assert {mcs.code for mcs in allowed_mcs("auto", "ldpc-3/4", 2)} == {"ldpc-3/4"}
    assert allowed_mcs("16qam", "ldpc", 2) == [Mcs("16qam", "ldpc-1/2")]


@pytest.mark.parametrize("build", native.available_builds())
def test_effective_sinr_is_the_flat_value_or_lies_between_the_least_and_the_mean(build):
    effective_sinr_db = native.engines(build).sinrs_by_errors
    assert effective_sinr_db(np.full(40, 1e5)) == pytest.approx([50] * 5)
    wild = effective_sinr_db(np.array([np.nan, -1, np.inf, np.inf]))
    assert wild == pytest.approx(10 * np.log10(np.log(2) * np.array([1, 2, 10, 42, 170])))
    uneven = effective_sinr_db(np.array([10.0, 100.0]))
    assert uneven[0] > 10 and (np.diff(uneven) > 0).all() and uneven[-1] < 10 * np.log10(55)


def test_frames_that_no_mode_would_have_saved_do_not_lower_the_rate():
    pair = busy()
    for _ in range(100):
        pair.run(6)
        pair.run(2, heard=False)
    assert mean_bits(pair, 100) >= best_bits(19.4)


def test_a_fade_that_the_reports_show_does_not_hold_the_rate_down_afterwards():
    pair, fast = busy(), Mcs("256qam", "ldpc-3/4")
    for spare_db, frames in ((1, 40), (-0.2, 30), (1, 40)):
        pair.sinr_db = fast.needed_sinr_db + spare_db
        pair.run(frames)
    assert sum(pair.damaged) >= pair.delay and pair.mcs_set[-10:] == [fast] * 10
