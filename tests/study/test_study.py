"""The command, and those of the paper's claims that docs/paper.md says hold."""

import csv
import logging

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.study import experiments, measures
from gnuradio.isacprecoder.study.setup import PAPRS_DB, Setup

from support import oracles
from support.commands import isacprecoder
from support.scenes import TABLE_I

pytestmark = pytest.mark.xdist_group("study")
NYQUIST, OVERSAMPLED = "Nyquist rate", "Oversampled by 2"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    isacprecoder("study", "--trials", 40, "--jobs", 2, "--figures", "1-16", "comparison", "--out", folder)
    return folder


@pytest.fixture(scope="module")
def curves(folder):
    def read(figure, panel, column="y"):
        found = {}
        with (folder / f"{figure}.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                if row["panel"] == panel:
                    found.setdefault(row["curve"], []).append(float(row[column]))
        return np.array(list(found.values())) if figure != "comparison" else found

    return read


def rising(values):
    return (np.diff(values) > 0).all()


def test_every_figure_has_its_picture_and_intervals(folder, curves):
    assert {path.name for path in folder.glob("fig*")} == {
        f"fig{n:02}.{kind}" for n in range(1, 17) for kind in ("png", "csv")
    }
    low, mean, high = (curves("fig08", NYQUIST, column)[:, :-1] for column in ("y_low", "y", "y_high"))
    assert (low < mean).all() and (mean < high).all()


def test_zero_and_radar_starts_agree_and_all_reach_one_communication_term(curves):
    objective, data = curves("fig01", "Objective")[:, -1], curves("fig02", "Communication term")[:, -1]
    assert objective[0] == pytest.approx(objective[1], rel=1e-3) and np.ptp(data) < 0.01 * data[0]
    assert curves("fig01", "Augmented Lagrangian")[:, -1] == pytest.approx(objective, rel=1e-3)


@pytest.mark.parametrize("rate", [NYQUIST, OVERSAMPLED])
def test_rho_trades_radar_for_data(curves, rate):
    *patterns, reference, ideal = curves("fig03", rate)
    assert rising([np.mean((pattern - ideal) ** 2) for pattern in (reference, *patterns)][1:])
    assert np.mean((reference - ideal) ** 2) < np.mean((patterns[1] - ideal) ** 2)
    echo = curves("fig06", rate)
    assert rising(-(echo[0] + echo[1])) and echo[2] - echo[0] == pytest.approx(10, abs=1e-3)
    assert np.abs(echo[0] - echo[1]).max() < 0.6
    assert rising(-curves("fig07", rate)) and rising(curves("fig08", rate))


def test_sidelobes_rise_with_rho_at_the_nyquist_rate(curves):
    assert rising(curves("fig05", NYQUIST)) and rising(curves("fig04", NYQUIST).mean(axis=1))


def test_oversampling_gives_the_better_link(curves):
    assert (curves("fig07", OVERSAMPLED) < curves("fig07", NYQUIST))[:2, 1:-1].all()
    assert (curves("fig08", OVERSAMPLED) > curves("fig08", NYQUIST))[:, 1:-1].all()


def test_a_looser_limit_helps_the_radar_and_leaves_the_data_alone(curves):
    assert rising(-curves("fig09", "Objective")[:, -1]) and rising(-curves("fig10", "Radar term")[:, -1])
    assert np.ptp(curves("fig10", "Communication term")[:, -1]) < 0.002
    assert rising(-curves("fig13", NYQUIST)) and rising(-curves("fig13", OVERSAMPLED)[:, 1:])
    for rate in (NYQUIST, OVERSAMPLED):
        *patterns, _, ideal = curves("fig11", rate)
        assert rising([-np.mean((pattern - ideal) ** 2) for pattern in patterns])
        assert rising(curves("fig14", rate)[:2].sum(axis=0))
        assert curves("fig12", rate)[-1].mean() < curves("fig12", rate)[0].mean()
        assert np.ptp(errors := curves("fig15", rate)[0]) < 0.12 * errors[0]
        assert (np.ptp(rates := curves("fig16", rate), axis=1) < 0.03 * rates[:, 0]).all()
    assert np.ptp(curves("fig16", OVERSAMPLED)[-1]) > np.ptp(curves("fig16", NYQUIST)[-1])


def test_at_equal_peak_ours_beats_zero_forcing_and_leaks_far_less_than_the_papers(curves):
    rates, toward = (curves("comparison", "Power on the targets", column) for column in "yx")
    for other in ("zero forcing", "zero forcing, clipped and filtered", "total power limit"):
        assert rates["ours"][-1] > max(rates[other]) and toward["ours"][-1] > max(toward[other])
    out_of_band = curves("comparison", "Power out of band", "x")
    assert max(out_of_band["ours"]) < -40 and min(out_of_band["the paper's method"]) > -20


def test_it_resumes_and_workers_change_nothing(tmp_path):
    from distributed import LocalCluster

    def tables(name, *flags):
        isacprecoder(
            "study", "--trials", 25, "--figures", "1,8", "comparison", "--out", tmp_path / name, *flags
        )
        return {path.name: path.read_bytes() for path in (tmp_path / name).glob("*.csv")}

    alone = tables("alone", "--jobs", 1)
    assert set(alone) == {"fig01.csv", "fig08.csv", "comparison.csv"}
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "silence_logs": logging.ERROR,
    }
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings
    ) as cluster:
        assert tables("dask", "--scheduler", cluster.scheduler_address) == alone

    lost, damaged, *kept = sorted((tmp_path / "alone").rglob("*.npz"))
    lost.unlink()
    damaged.write_bytes(b"PK")
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert tables("alone", "--jobs", 2) == alone
    assert [path.stat().st_mtime_ns for path in kept] == stamps


def test_the_sweeps_are_solved_to_the_optimum():
    setup = Setup.make(TABLE_I, 0, "paper")
    channel, symbols = setup.draw(1)
    for config in (TABLE_I.replace(rho=0), TABLE_I.replace(rho=0.5), TABLE_I.replace(papr_db=PAPRS_DB[0])):
        precoder = isac.design_precoder(config, channel, setup.reference(config), gains=setup.gain)
        sent = experiments.solve_long(config, channel / setup.gain, precoder.reference, symbols)
        assert (
            abs(isac.certify(precoder, symbols, sent).gap) < 0.01 and oracles.leakage_db(config, sent) < -60
        )


def test_the_error_rate_formula_matches_counting(rng):
    symbols = oracles.qpsk(rng, TABLE_I, 3000)
    got = symbols + oracles.noise(rng, symbols.shape, 0.1)
    noisy = got + oracles.noise(rng, symbols.shape, 0.2)
    counted = np.mean((noisy.real * symbols.real < 0) | (noisy.imag * symbols.imag < 0))
    assert measures.symbol_error_rate(got, symbols, np.array([0.2])) == pytest.approx([counted], rel=0.03)
