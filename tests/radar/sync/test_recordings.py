"""A radar's streams, kept by the stock file sinks and played back by the stock sources."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac

from support.echoes import RADIO, assert_only, data_frames, leakage, noise, reflection
from support.flowgraphs import collect, run

FRAME, RATE = RADIO.frame_samples, RADIO.sample_rate_hz
CAR, LEAD = (150, 45, 0), 100_000  # the receiver starts that many samples before the transmitter


def tag(offset, key, value):
    if isinstance(value, tuple):
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def streams(rng, frames):
    sent = data_frames(RADIO, 48)[:, : frames * FRAME]
    return sent, reflection(RADIO, sent, CAR, 2) + leakage(rng, sent, 2, 45) + noise(rng, sent.shape)


def play(sources):
    top, radar = gr.top_block(), isac.radar_receiver(RADIO, 2, remove_static=True)
    for port, source in enumerate(sources):
        top.connect(source, (radar, port))
    reports = collect(top, radar, "detections")
    run(top)
    assert radar.error is None
    return reports, radar


def meta_sources(rng, folder, tx_time):
    """With the tags of a transmitter and of a USRP source."""
    sent, echo = streams(rng, 6)
    sent_tags = [
        tag(0, "tx_time", tx_time),
        *(tag(n * FRAME, "frame_start", pmt.from_long(n)) for n in range(6)),
    ]
    sent_tags.append(tag(2 * FRAME + 5000, "mark", pmt.PMT_T))  # any tag begins a segment
    top, sinks = gr.top_block(), []
    for port, stream in enumerate([*sent, *np.hstack([noise(rng, (2, LEAD)), echo])]):
        tags = sent_tags if port < 2 else [tag(0, "rx_time", (7, 0.5))]
        path = str(folder / f"{port}.dat")
        sinks.append(blocks.file_meta_sink(8, path, RATE, 1, blocks.GR_FILE_FLOAT, True, 70_000))
        top.connect(blocks.vector_source_c(stream, False, 1, tags), sinks[-1])
    run(top)
    for sink in sinks:
        sink.close()
    return [blocks.file_meta_source(str(folder / f"{port}.dat")) for port in range(4)]


def plain_sources(folder, *rows):
    for port, row in enumerate(rows):
        row.astype(np.complex64).tofile(folder / f"{port}.dat")
    return [blocks.file_source(8, str(folder / f"{port}.dat")) for port in range(4)]


def test_file_meta_source_gives_every_cpi_though_it_repeats_stale_tags(rng, tmp_path):
    reports, radar = play(meta_sources(rng, tmp_path, (7, 0.5 + LEAD / RATE)))
    assert radar.statistics() == {"intervals": 6, "skipped": 0, "realigned": 0}
    for index, report in enumerate(reports):
        assert report["time_s"] == pytest.approx(7.5 + (LEAD + (index + 0.5) * FRAME) / RATE, abs=1e-7)
        assert_only(RADIO, report["detections"], [CAR], degrees=8)


@pytest.mark.parametrize("seconds", [0, 1000])
def test_times_by_two_clocks_are_named_as_the_cause(rng, tmp_path, caplog, seconds):
    reports, radar = play(meta_sources(rng, tmp_path, (seconds, 0.0)))
    assert not reports and radar.faults["unpaired"] == 1 and "tx_time and rx_time" in caplog.text


def test_time_tags_that_are_wrong_are_not_called_aligned(rng, tmp_path):
    reports, _ = play(meta_sources(rng, tmp_path, (7, 0.5 + (LEAD + 3000) / RATE)))
    assert reports and not any(report["aligned"] for report in reports)


def test_plain_files_that_begin_a_tenth_of_a_second_apart(rng, tmp_path):
    sent, echo = streams(rng, 48)
    reports, _ = play(plain_sources(tmp_path, *sent, *np.hstack([noise(rng, (2, 1_000_000)), echo])))
    for report in reports:
        assert_only(RADIO, report["detections"], [CAR] * bool(report["detections"]), degrees=8)
    assert not any(report["aligned"] and not report["detections"] for report in reports[25:])


def test_plain_files_that_begin_in_the_middle_of_a_symbol(rng, tmp_path):
    sent, echo = streams(rng, 4)
    reports, _ = play(plain_sources(tmp_path, *sent[:, 5077:], *echo[:, 5077:]))
    assert len(reports) == 3
    for report in reports:
        assert_only(RADIO, report["detections"], [CAR], degrees=8)
        assert report["detections"][0]["snr_db"] > 28
