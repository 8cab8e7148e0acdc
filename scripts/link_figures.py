"""Measure the figures of docs/link.md: goodput against SNR and speed, and the amplifier."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.flowgraph.running import Collector, connect_all, post_packet, run_to_end
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.plotting import pictures
from gnuradio.isacprecoder.simulation.amplifier import rapp
from gnuradio.isacprecoder.study import measures
from gnuradio.isacprecoder.waveform import baselines, metrics, ofdm
from scipy import signal

CONFIG = isac.Config(true_peak=False)
ANALOGUE = CONFIG.replace(oversampling=8)  # an amplifier sees the peaks between samples too
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz
ADAPTIVE = {"modulation": "auto", "fec": "ldpc", "retransmit": True}
SNR_DB = 25
SNRS_DB = (0, 5, 10, 15, 20, 25, 30)
BACKOFFS_DB = (0, 2, 4, 6, 8, 10, 12)
SPEEDS_KMH = (0, 1, 2, 5, 15, 50, 120)
DELAY_FRAMES = 8  # 12 ms
PACKET_BYTES = 1000


class Outcome(NamedTuple):
    goodput_mbps: float
    sinr_db: float


def run_link(
    air: dict[str, Any], coding: dict[str, Any], settling: int, frames: int, config: isac.Config = CONFIG
) -> list[Outcome]:
    """Each user's, over `frames` after `settling` frames, with queues that never run dry."""
    top, rng, total = gr.top_block(), np.random.default_rng(0), settling + frames
    coding = {"feedback_delay_frames": DELAY_FRAMES, **coding}
    source = isac.transmitter(config, frames=total + 1, queue_packets=8 * total, **coding)
    channel = isac.mimo_channel(config, **air)
    connect_all(top, source, channel, config.antennas)
    qualities = []
    for user in range(config.users):
        top.connect((channel, user), receiver := isac.user_receiver(config, user))
        top.msg_connect(receiver, "estimates", source, "estimates")
        qualities.append(Collector(top, receiver, "quality", pdus.read_value))
        for _ in range(8 * total):
            post_packet(source, user, rng.bytes(PACKET_BYTES))
    run_to_end(top, source, channel)

    outcomes = []
    for quality in qualities:
        heard = [each for each in quality.items if settling <= each["frame"] < total and each["has_data"]]
        packets = sum(each["packets"] for each in heard)
        outcomes.append(
            Outcome(
                8e-6 * packets * PACKET_BYTES / (frames * FRAME_S),
                np.median([each["sinr_db"] for each in heard] or [-np.inf]),
            )
        )
    return outcomes


def over_channels(channels: int, air: dict[str, Any], *how: Any) -> np.ndarray:
    """(fields of an Outcome, channels × users)."""
    return np.transpose([each for seed in range(channels) for each in run_link({**air, "seed": seed}, *how)])


def goodput_figure(channels: int, folder: Path) -> None:
    results = [over_channels(channels, {"snr_db": snr_db}, ADAPTIVE, 30, 50) for snr_db in SNRS_DB]
    goodput, sinr_db = np.swapaxes(results, 0, 1)
    bits = np.log2(1 + 10 ** (sinr_db / 10)).mean(axis=1)
    curves = {
        "Shannon's limit for the band": 1e-6 * bits * CONFIG.bandwidth_hz,
        "Shannon's limit for the data cells": 1e-6 * bits * Layout(CONFIG).data_cells / FRAME_S,
        "Goodput, mean": goodput.mean(axis=1),
        "Goodput, worst user": goodput.min(axis=1),
    }
    figure, (panel,) = pictures.new_figure(1, 1)
    print_row("SNR (dB)", SNRS_DB)
    print_row("SINR at the user (dB)", sinr_db.mean(axis=1).round(1))
    for (name, values), style in zip(curves.items(), ("k:", "k--", "o-", ".-"), strict=True):
        panel.plot(SNRS_DB, values, style, label=name)
        print_row(name, values.round(1))
    panel.set(xlabel="SNR (dB)", ylabel="Mbit/s per user", ylim=(0, None))
    panel.legend(fontsize="small")
    pictures.save(figure, folder / "goodput.png")


def speed_figure(channels: int, folder: Path) -> None:
    figure, panels = pictures.new_figure(1, 2)
    print_row("Speed (km/h)", SPEEDS_KMH)
    for panel, carrier_hz in zip(panels, (5.9e9, 28e9), strict=True):
        config = isac.Config(carrier_hz=carrier_hz)
        for name, k_factor in (("Strong direct path", 8), ("Rich scattering", 1)):
            airs = [
                {"snr_db": SNR_DB, "k_factor": k_factor, "doppler_hz": speed / 3.6 / config.wavelength_m}
                for speed in SPEEDS_KMH
            ]
            goodput = np.array(
                [over_channels(channels, air, ADAPTIVE, 80, 60, config)[0].mean() for air in airs]
            )
            panel.plot(SPEEDS_KMH, goodput, "o-", label=f"{name}, K = {k_factor}")
            print_row(f"{carrier_hz / 1e9:g} GHz, {name.lower()}", goodput.round(1))
        panel.set_xscale("symlog", linthresh=1)
        panel.set_xticks(SPEEDS_KMH, map(str, SPEEDS_KMH))
        panel.set(
            title=f"{carrier_hz / 1e9:g} GHz", xlabel="Speed (km/h)", ylabel="Mbit/s per user", ylim=(0, 40)
        )
    panels[0].legend(fontsize="small")
    pictures.save(figure, folder / "speed.png")


def distortion(channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """(backoffs, 2): EVM and adjacent-channel leakage, as power ratios."""
    analogue = signal.resample(sent, ANALOGUE.fft_size, axis=-1)
    rows = []
    for backoff_db in BACKOFFS_DB:
        amplified = rapp(analogue, 10 ** (backoff_db / 10))
        evm_db = metrics.evm_db(metrics.received(ANALOGUE, channel, amplified), symbols, "affine")
        spectrum = ofdm.power(np.fft.fft(amplified)).sum(axis=(0, 1))
        lower, own, upper = (
            spectrum[CONFIG.active_frequencies + shift * CONFIG.subcarriers].sum() for shift in (-1, 0, 1)
        )
        rows.append([np.mean(10 ** (evm_db / 10)), max(lower, upper) / own])
    return np.array(rows)


def amplifier_figure(channels: int, folder: Path) -> None:
    results: dict[str, list[np.ndarray]] = {}
    for seed in range(channels):
        rng = np.random.default_rng(seed)
        channel = isac.rician_channel(CONFIG, rng)
        symbols = ofdm.random_qpsk(rng, (256, CONFIG.users, CONFIG.active_count))
        noise = measures.noise_variance(CONFIG, SNR_DB)
        designs = {
            name: isac.design_precoder(
                CONFIG.replace(true_peak=true_peak), channel, noise_variance=noise, equaliser="affine"
            ).precode(symbols)
            for name, true_peak in (("ours", False), ("ours, with true_peak", True))
        }
        designs["zero forcing"] = baselines.zero_forcing(CONFIG, channel, symbols)
        for name, sent in designs.items():
            results.setdefault(name, []).append(distortion(channel, symbols, sent))

    figure, panels = pictures.new_figure(1, 2)
    for index, title in enumerate(("EVM at the users", "Adjacent-channel leakage")):
        print_row(f"{title} (dB) at back-off (dB)", BACKOFFS_DB)
        for name, rows in results.items():
            values = metrics.decibels(np.mean(rows, axis=0)[:, index])
            panels[index].plot(BACKOFFS_DB, values, "o-", label=name)
            print_row(name, values.round(1))
        panels[index].set(title=title, xlabel="Back-off from saturation to mean power (dB)", ylabel="dB")
    panels[0].legend()
    pictures.save(figure, folder / "amplifier.png")


def print_row(name: str, values: Iterable[float]) -> None:
    print(f"| {name} |", *(f"{value:g} |" for value in values), flush=True)


FIGURES = {"goodput": goodput_figure, "speed": speed_figure, "amplifier": amplifier_figure}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=FIGURES, help="one figure (default: all)")
    parser.add_argument("--channels", type=int, default=3, help="to average over (default: 3)")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else FIGURES:
        FIGURES[name](arguments.channels, arguments.out)
