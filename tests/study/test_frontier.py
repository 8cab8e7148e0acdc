"""The frontier that the README's claims come from."""

import csv

import numpy as np
import pytest
from gnuradio.isacprecoder.study import frontier

from support import oracles
from support.commands import isacprecoder
from support.scenes import TABLE_I, precoder_for


@pytest.mark.parametrize("trials", [2, pytest.param(50, marks=pytest.mark.long)])
def test_we_lead_the_tuned_linear_baseline_at_every_rate(tmp_path, trials):
    isacprecoder("study", "--figures", "frontier", "--trials", trials, "--jobs", 1, "--out", tmp_path)
    assert (tmp_path / "frontier.png").stat().st_size > 10_000
    with (tmp_path / "frontier.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def power_db(geometry, method):
        """At 10 to 16 bit/s/Hz."""
        points = [(row["x"], row["y"]) for row in rows if (row["panel"], row["curve"]) == (geometry, method)]
        return np.interp(np.arange(10, 17), *np.array(points, float).T, right=-np.inf)

    for geometry in frontier.GEOMETRIES:
        ours, linear = power_db(geometry, "affine, true peak"), power_db(geometry, "tuned linear")
        assert ours[4] >= 3.8 and (ours > linear).all()
        assert (ours > power_db(geometry, "the paper's method") + 2).all()
        assert (power_db(geometry, "affine") > power_db(geometry, "plain") + 0.3).all()
        assert linear[0] > power_db(geometry, "plain")[0], "the baseline is weaker than it can be"


def test_the_measure_agrees_with_the_dense_equations(rng):
    precoder, symbols = precoder_for(TABLE_I), oracles.qpsk(rng, TABLE_I, 40)
    sent = precoder.precode(symbols)
    fine = oracles.spectra(TABLE_I, sent) @ oracles.synthesis(TABLE_I.replace(oversampling=8)).T
    scaled = sent * np.sqrt(10**0.3 / np.percentile(np.max(np.abs(fine) ** 2, axis=-1), 99))
    sinr = 10 ** (oracles.affine_sinr_db(TABLE_I, precoder.channel, symbols, scaled, 0.03) / 10)
    found = frontier.at_equal_true_peak(TABLE_I, precoder.channel, symbols, 7 * sent, 0.03)
    assert found == pytest.approx(
        (np.log2(1 + sinr).sum(), oracles.weaker_target_db(TABLE_I, scaled)), abs=0.06
    )
