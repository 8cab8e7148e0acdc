"""Wide receive arrays, and beams that move."""

import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.waveform.reference.beams import Beams, follow

from support import oracles
from support.echoes import (
    assert_only,
    data_frames,
    detect,
    frames_of,
    noise,
    precoder_for,
    reflection,
    reports_of,
)

FORMAT_2 = isac.Config(true_peak=False)
WIDE = FORMAT_2.replace(receive_spacing_wavelengths=4)


def pair_in_one_cell(rng, config, sent, angle_deg):
    targets = [(150, 12, angle_deg), (150, 12, angle_deg + 5)]
    echo = sum(reflection(config, sent, each, 4, 40) * np.exp(2j * np.pi * rng.random()) for each in targets)
    return targets, echo + noise(rng, echo.shape)


@pytest.mark.parametrize("frame_format", [1, 2])
def test_the_wide_array_parts_two_targets_five_degrees_apart(rng, frame_format):
    sent = data_frames(FORMAT_2.replace(frame_format=frame_format), 1)
    for angle_deg in (27.5, 27.5, 27.5, -32.5, -35, 24, 0, -12, 10):
        targets, echo = pair_in_one_cell(rng, WIDE, sent, angle_deg)
        assert_only(WIDE, detect(WIDE, sent, echo), targets, degrees=0.7)


@pytest.mark.parametrize("spacing", [0.3, 0.7, 2, 4, 6.1])
def test_any_receive_spacing_places_a_target_with_no_grating_lobe(rng, spacing):
    config, sent = FORMAT_2.replace(receive_spacing_wavelengths=spacing), data_frames(FORMAT_2, 1)
    for angle_deg in (30, -47, 3, 62):
        echo = reflection(config, sent, (220, -9, angle_deg), 3, 45)
        symbols = (oracles.symbols_of(config, each) for each in (sent, echo + noise(rng, echo.shape)))
        maps = isac.radar_maps(config, *symbols, zoom=1)
        assert_only(config, maps.detections, [(220, -9, angle_deg)], degrees=0.5)
    assert maps.angle_deg[maps.range_angle().max(axis=1).argmax()] == pytest.approx(62, abs=2)


def test_an_array_too_wide_to_search_is_refused():
    with pytest.raises(ValueError, match="1000 wavelengths apart"):
        isac.radar_receiver(isac.Config(receive_spacing_wavelengths=1000, frame_format=1, true_peak=False), 4)


@pytest.mark.parametrize("remove_static", [False, True])
def test_targets_stay_while_the_beams_move_and_one_outside_them_is_found(rng, remove_static):
    precoder, frames = precoder_for(FORMAT_2), []
    for angle_deg in (30, 20, 10, 0, -10):
        reference = follow(FORMAT_2, Beams([angle_deg], search_share=0.1), precoder.reference)
        frames.append(frames_of(precoder := dataclasses.replace(precoder, reference=reference), 1))
    sent, targets = np.hstack(frames), [(100, 20, 10), (250, -30, -55)]
    echo = reflection(FORMAT_2, sent, targets[0], 4, 55) + reflection(FORMAT_2, sent, targets[1], 4, 22)
    if remove_static:
        echo += 100 * noise(rng, (4, 8)) @ sent
    reports = reports_of(FORMAT_2, sent, echo + noise(rng, echo.shape), remove_static=remove_static)
    for report in reports:
        assert_only(FORMAT_2, report["detections"], targets, degrees=3)
    gains_db, snrs_db = (
        [report["detections"][0][key] for report in reports] for key in ("gain_db", "snr_db")
    )
    assert np.ptp(gains_db) < 0.3 and np.ptp(snrs_db) > 8
