"""Measure the two figures of docs/link.md: the amplifier's distortion, and packet loss under Doppler."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import pdus, pictures
from gnuradio.isacprecoder.running import Collector, connect_all, post_packet, run_to_end
from gnuradio.isacprecoder.simulation.amplifier import rapp
from gnuradio.isacprecoder.study import measures
from gnuradio.isacprecoder.waveform import baselines, metrics, ofdm
from scipy import signal

CONFIG = isac.Config()
ANALOGUE = CONFIG.replace(oversampling=8)  # an amplifier sees the peaks between samples too
SNR_DB = 25
BACKOFFS_DB = (0, 2, 4, 6, 8, 10, 12)
DOPPLER_DELAYS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2)  # in cycles
PACKETS = 400  # for each user on each channel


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
            f"ours, oversampling {rate}": isac.design_precoder(
                CONFIG.replace(oversampling=rate), channel, noise_variance=noise
            ).precode(symbols)
            for rate in (2, 4)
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


def packet_loss(doppler_delay: float, delay_frames: int, fec: bool, seed: int) -> float:
    doppler_hz = doppler_delay * CONFIG.sample_rate_hz / (delay_frames * CONFIG.frame_samples)
    top, rng = gr.top_block(), np.random.default_rng(seed)
    source = isac.transmitter(CONFIG, fec=fec, feedback_delay_frames=delay_frames)
    air = isac.mimo_channel(CONFIG, snr_db=SNR_DB, doppler_hz=doppler_hz, seed=seed)
    users = [isac.user_receiver(CONFIG, user) for user in range(CONFIG.users)]
    connect_all(top, source, air, CONFIG.antennas)
    for user, receiver in enumerate(users):
        top.connect((air, user), receiver)
        top.msg_connect(receiver, "estimates", source, "estimates")
        for _ in range(PACKETS):
            post_packet(source, user, rng.bytes(100))
    delivered = [Collector(top, receiver, "packets", pdus.packet_bytes) for receiver in users]
    source.finish()
    run_to_end(top, source, air, *users)
    return 1 - sum(len(each.items) for each in delivered) / (PACKETS * CONFIG.users)


def doppler_figure(channels: int, folder: Path) -> None:
    figure, (panel,) = pictures.new_figure(1, 1)
    print_row("Packets lost (%) at Doppler × delay", DOPPLER_DELAYS)
    for fec in (False, True):
        for delay_frames, style in ((2, "o-"), (8, "s--")):
            lost = [
                100 * np.mean([packet_loss(product, delay_frames, fec, seed) for seed in range(channels)])
                for product in DOPPLER_DELAYS
            ]
            name = f"{'coded' if fec else 'uncoded'}, delay of {delay_frames} frames"
            panel.semilogx(DOPPLER_DELAYS, lost, style, color=f"C{int(fec)}", label=name)
            print_row(name, np.round(lost, 1))
    panel.set(xlabel="Greatest Doppler shift × feedback delay (cycles)", ylabel="Packets lost (%)")
    panel.set_xticks(DOPPLER_DELAYS, map(str, DOPPLER_DELAYS))
    panel.legend()
    pictures.save(figure, folder / "doppler.png")


def print_row(name: str, values: Iterable[float]) -> None:
    print(f"| {name} |", *(f"{value:g} |" for value in values), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=8, help="to average over (default: 8)")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    amplifier_figure(arguments.channels, arguments.out)
    doppler_figure(arguments.channels, arguments.out)
