import gc
import tracemalloc

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac

from support import oracles
from support.flowgraphs import record, recorded, run
from support.scenes import GUARDED, TABLE_I, assert_found

ANGLES = np.linspace(-90, 90, 1801)


def transmit(config, frames=3, **settings):
    top, block = gr.top_block(), isac.transmitter(config, frames=frames, **settings)
    sinks = record(top, block, config.antennas)
    run(top)
    return recorded(sinks)


def flawed_chains(rng, config):
    gains = 10 ** (rng.uniform(-3, 3, config.antennas) / 20) * np.exp(
        2j * np.pi * rng.random(config.antennas)
    )
    delays = rng.uniform(0, 200e-9, config.antennas) * config.sample_rate_hz
    return gains, delays, lambda streams: gains[:, None] * oracles.delayed(streams, delays)


def beams(config, streams):
    """The angle and height in dB of the peak on each side, for the power that is radiated."""
    body = oracles.symbols_of(config, streams)[100]
    pattern = np.array(
        [np.mean(np.abs(oracles.steer(config.antennas, angle) @ body) ** 2) for angle in ANGLES]
    )
    peaks = [np.argmax(pattern * (side * ANGLES > 0)) for side in (-1, 1)]
    return ANGLES[peaks], 10 * np.log10(pattern[peaks] / np.mean(np.abs(body) ** 2))


@pytest.mark.parametrize(
    "config", [TABLE_I, TABLE_I.replace(oversampling=4), GUARDED], ids=["table I", "4x", "guarded"]
)
@pytest.mark.parametrize("angle_deg", [0, 25])
def test_calibration_brings_the_beams_back(rng, tmp_path, config, angle_deg):
    ideal = transmit(config)
    for _ in range(3):
        gains, delays, chains = flawed_chains(rng, config)
        heard = np.pad(oracles.steer(config.antennas, angle_deg) @ chains(ideal), (300, 0))
        found = isac.measure_calibration(
            config, heard + oracles.noise(rng, heard.shape, 0.01), angle_deg=angle_deg, path_m=3
        )
        assert found.loop_delay_ns == pytest.approx(
            (300 + delays[0]) / config.sample_rate_hz * 1e9 - 10, abs=2
        )
        assert found.gain_db == pytest.approx(20 * np.log10(np.abs(gains / gains[0])), abs=0.2)

        isac.save_calibration(tmp_path / "calibration.json", found)
        corrected = transmit(config, 1, calibration=tmp_path / "calibration.json")
        symbols = oracles.symbols_of(config, corrected)
        assert isac.metrics.papr_db(symbols).max() < 3.01 and np.abs(symbols).max() < 10 ** (3.01 / 20)
        (angles, heights), (wanted_angles, wanted_heights) = (
            beams(config, chains(corrected)),
            beams(config, ideal),
        )
        assert angles == pytest.approx(wanted_angles, abs=1) and heights == pytest.approx(
            wanted_heights, abs=0.5
        )
        assert np.abs(np.subtract(beams(config, chains(ideal)), (wanted_angles, wanted_heights))).max() > 1


def test_the_radar_allows_for_the_chains(rng):
    sent, (_, _, chains) = transmit(TABLE_I), flawed_chains(rng, TABLE_I)
    found = isac.measure_calibration(TABLE_I, chains(sent).sum(axis=0))
    target = (200, 20, -30, 1)
    echo = oracles.echo(TABLE_I, oracles.symbols_of(TABLE_I, chains(sent)), [target], 1)[:256]
    echo += oracles.noise(rng, echo.shape, 10)
    settings = {"calibration": found, "delay_ns": found.loop_delay_ns}
    assert_found(
        isac.detect_targets(TABLE_I, oracles.symbols_of(TABLE_I, sent)[:256], echo, **settings), [target]
    )


def test_a_dead_antenna_and_an_empty_capture_are_named(rng):
    heard = np.delete(transmit(TABLE_I), 5, axis=0).sum(axis=0)
    with pytest.raises(ValueError, match="antenna 5"):
        isac.measure_calibration(TABLE_I, heard + oracles.noise(rng, heard.shape, 0.01))
    with pytest.raises(ValueError, match="no frame"):
        isac.measure_calibration(TABLE_I, oracles.noise(rng, 100_000))


def test_a_measurement_leaves_nothing_for_the_garbage_collector():
    """The calibrator makes one each second, and a full collection may be minutes away."""
    sinks = record(top := gr.top_block(), isac.transmitter(TABLE_I, frames=3), TABLE_I.antennas)
    run(top)
    heard = recorded(sinks).sum(axis=0)
    isac.measure_calibration(TABLE_I, heard)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(5):
            isac.measure_calibration(TABLE_I, heard)
        assert tracemalloc.get_traced_memory()[0] < heard.nbytes
    finally:
        tracemalloc.stop()
        gc.enable()
