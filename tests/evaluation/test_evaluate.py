"""Fairness, files, resuming, workers and errors."""

import csv
import logging
import threading

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.evaluation import goodput
from gnuradio.isacprecoder.frame.layout import Layout
from scipy import io

from support import designs
from support.commands import isacprecoder, refusal
from support.designs import rzf

CONFIG = isac.Config(antennas=4)
TIMES = ("symbol_us", "design_ms")


def evaluate(methods, config=CONFIG, **settings):
    quick = {"snr_db": 10, "trials": 2, "measures": ["link"], "jobs": 1, "progress": False}
    return isac.evaluate(config, methods, **{**quick, **settings})


def figures(rows):
    return [[value for key, value in row.items() if not key.startswith(("method", *TIMES))] for row in rows]


def scaled(level):
    def design(*arguments):
        precode = rzf(*arguments)
        return lambda symbols: level * precode(symbols)

    return design


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("gnuradio.isacprecoder.evaluation.figures._draw", lambda *_: None)


@pytest.mark.parametrize("equal", ["true_peak", "mean_power"])
def test_all_meet_the_same_draws_and_shouting_gains_nothing(equal):
    everything = {"measures": ["link", "goodput", "amplifier", "radar"], "snr_db": 26, "echoes": 2}
    quiet, loud = evaluate({"quiet": scaled(2**-20), "loud": scaled(2**10)}, equal=equal, **everything)
    np.testing.assert_allclose(*figures([quiet, loud]), rtol=1e-4, atol=1e-5)
    level_db = quiet["mean_power_db"] + quiet["true_papr_db"] * (equal == "true_peak")
    assert level_db == pytest.approx(3 if equal == "true_peak" else 0, abs=0.02)


def test_goodput_is_under_shannons_limit_and_near_it():
    """Of a frame's 256 symbols of 6 µs, about 220 carry data on 40 subcarriers."""
    lost, *rows = evaluate(["zero_forcing"], snr_db=[-15, 12, 24], measures=["link", "goodput"])
    assert lost["goodput_mbps"] == 0
    for row in rows:
        assert 0.5 < row["goodput_mbps"] / (row["sum_rate"] / 2 * 40 * 220 / (256 * 6)) < 0.9


def test_short_frames_and_many_frames_count_as_one_long_one_does():
    def efficiency(frame_symbols, **settings):
        config = isac.Config(antennas=2, users=1, frame_symbols=frame_symbols)
        (row,) = evaluate([rzf], config, snr_db=40, measures=["goodput"], **settings)
        return row["goodput_mbps"] * 6 * frame_symbols / Layout(config).data_cells  # bits in a data cell

    assert 0.93 * 8 * 5 / 6 < efficiency(256, frames=3) < 8 * 5 / 6  # 256-QAM at rate 5/6
    assert 0.65 * 8 * 5 / 6 < efficiency(32) < 8 * 5 / 6  # a packet takes two frames, each with its overhead


@pytest.mark.parametrize(
    ("frames", "counted"),
    [
        ([(2, True), (30, True), (0, False)], 30),
        ([(2, True), (0, False), (20, False), (50, True), (25, True)], 25),  # too high at first
        ([(2, True), *[(0, False)] * 11, (7, False)], 7),  # it never settles
        ([(0, False), (1, False), (2, True)], 1),  # there is no lower rate to settle on
    ],
)
def test_the_rate_control_settles_before_a_frame_is_counted(monkeypatch, frames, counted):
    link = [goodput._Frame(2 * packets, 2, is_caught_up) for packets, is_caught_up in frames]
    monkeypatch.setattr(goodput, "_run_link", lambda *_: iter(link))
    (row,) = evaluate([rzf], measures=["goodput"], frames=1)
    assert row["goodput_mbps"] == pytest.approx(counted * 256 * 8 / (256 * 6))


def test_a_link_that_cannot_work_is_not_blamed_on_the_methods(caplog):
    (row,) = evaluate([rzf], snr_db=-30, measures=["goodput"])
    assert row["frames_found"] == 0 and "the receivers find few frames" in caplog.text


def test_an_outage_costs_bits_but_does_not_swamp_the_sinr():
    snapshots = np.array([isac.rician_channel(CONFIG, seed) for seed in range(3)])
    snapshots[0], snapshots[1, :, 0] = 0, 0
    (row,) = evaluate([rzf], channel=snapshots, snr_db=30)
    assert row["ber"] == pytest.approx(0.5 / 4, abs=0.01) and row["sinr_db"] > 20


def test_a_channel_file_at_any_level_gives_what_its_snapshots_give(tmp_path):
    snapshots = np.array([isac.rician_channel(CONFIG, seed) for seed in range(3)])
    io.savemat(tmp_path / "lab.mat", {"H": snapshots * np.array([1e-5, 1e-3])[:, None]})
    from_file, given = (evaluate([rzf], channel=each, trials=3) for each in (tmp_path / "lab.mat", snapshots))
    np.testing.assert_allclose(figures(from_file), figures(given), rtol=1e-4)
    assert figures(given) != figures(evaluate([rzf], channel=snapshots[0], trials=3))


def test_it_resumes_unless_anything_that_matters_has_changed(tmp_path, no_pictures):
    def computed(methods, **settings):
        before = {(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("*.npz")}
        rows = evaluate(methods, out=tmp_path, **settings)
        np.testing.assert_array_equal(figures(rows), figures(evaluate(methods, **settings)))
        return len({(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("*.npz")} - before)

    def regularised(factor):
        return lambda config, channel, reference, noise: rzf(config, channel, reference, factor * noise)

    assert computed({"mine": regularised(1)}) == 2
    assert computed({"renamed": regularised(1)}) == 0
    assert computed({"mine": regularised(1)}, trials=3) == 1
    assert computed({"mine": regularised(1), "other": "zero_forcing"}) == 2
    assert computed({"mine": regularised(2)}) == 2
    assert computed({"mine": regularised(1)}, equal="mean_power") == 2
    assert computed({"mine": regularised(1)}, channel=isac.rician_channel(CONFIG, 9)) == 2


@pytest.mark.long
def test_an_edit_to_a_module_that_the_function_imports_reaches_the_workers(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def design(config, channel, reference, noise):
        import edited

        return rzf(config, channel, reference, edited.FACTOR * noise)

    sinrs_db = []
    for factor in (1, 1000):
        (tmp_path / "edited.py").write_text(f"FACTOR = {factor}")
        sinrs_db.append(evaluate([design], snr_db=30, jobs=2)[0]["sinr_db"])
    assert sinrs_db[0] > sinrs_db[1] + 5


def test_workers_and_a_dask_cluster_change_nothing():
    from distributed import LocalCluster

    methods = {"mine": scaled(3), "built in": "zero_forcing"}
    alone = figures(evaluate(methods))
    assert figures(evaluate(methods, jobs=2)) == alone
    quiet = {"dashboard_address": None, "silence_logs": logging.ERROR, "protocol": "inproc://"}
    with LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **quiet
    ) as cluster:
        assert figures(evaluate(methods, scheduler=cluster.scheduler_address)) == alone
    with pytest.raises(ValueError, match="function design of method 'bad' returned NaN"):
        evaluate({"bad": scaled(np.nan)}, jobs=2)
    with pytest.raises(ValueError, match="of method 'locked' cannot be sent to workers"):
        evaluate({"locked": scaled(threading.Lock())}, jobs=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": {"mute": scaled(0)}}, "method 'mute' sends nothing but zeros"),
        ({"methods": [scaled(1), scaled(2)]}, "two methods are called 'design'"),
        ({"methods": {}}, "at least one method"),
        ({"trials": 1}, r"trials \(1\) must be between 2"),
        ({"snr_db": []}, "number of values in snr_db"),
        ({"snr_db": [np.nan]}, "snr_db must be finite"),
        ({"equal": "peak"}, "one of true_peak, mean_power"),
        ({"measures": ["ber"]}, "one of link, goodput, amplifier, radar"),
        ({"radar": {"zoom": 2}}, "a key of radar"),
        ({"target": (900, 0, 0)}, "the target's range_m"),
        ({"channel": np.ones((40, 4, 2))}, "subcarriers=40, users=2, antennas=4"),
        ({"channel": np.ones((40, 2, 4)) * [[1], [0]]}, "channel of user 1 is all zero"),
        ({"channel": lambda config, rng: 1}, "channel function <lambda> returned int"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"methods": [rzf], **settings})


def test_the_command_takes_sizes_from_a_file_and_keeps_a_label_as_text(tmp_path):
    np.save(tmp_path / "lab.npy", channel := isac.rician_channel(CONFIG))
    label = "=1+$_x^$"
    flags = "--channel", "lab.npy", "--trials", 2, "--snr-db", 5, -5, "--measures", "link", "--jobs", 1
    printed = isacprecoder(
        "evaluate", f"{label}={designs.__file__}:rzf", "zero_forcing", *flags, cwd=tmp_path
    )
    assert printed.count(label) == 2
    with (tmp_path / "evaluation" / "results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows] == [f"'{label}"] * 2 + ["zero_forcing"] * 2
    expected = [row["ber"] for row in evaluate([rzf, "zero_forcing"], snr_db=[5, -5], channel=channel)]
    assert [float(row["ber"]) for row in rows] == pytest.approx(expected, rel=1e-5)
    assert f",'{label}," in (tmp_path / "evaluation" / "link.csv").read_text()
    assert {path.name for path in (tmp_path / "evaluation").glob("*.pdf")} == {
        "link.pdf",
        "summary.pdf",
        "time.pdf",
    }
    assert "has no function named 'mine'" in refusal("evaluate", f"{designs.__file__}:mine", cwd=tmp_path)
