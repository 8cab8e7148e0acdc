"""Measure the table in coding/mcs.py: the SINR that a user reports when half of an MCS's frames are lost."""

import itertools
import os
from collections.abc import Iterator

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, Mcs
from gnuradio.isacprecoder.offline import synthesis
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.study import measures
from gnuradio.isacprecoder.transmit.framer import Framer

CONFIG = isac.Config(true_peak=False)
CHANNELS = 3
SETTLING_FRAMES, FRAMES = 12, 16


def staircase(mcs: Mcs, seed: int) -> Iterator[float]:
    """The SNR rises after each lost frame and falls after each good one. Yields the reported SINRs."""
    snr_db = max(1.2 * mcs.needed_sinr_db - 3, 4)
    # A low rho gives the lowest SINRs at an SNR where frames are still found.
    config = CONFIG.replace(rho=0.3) if mcs.needed_sinr_db < 6 else CONFIG
    channel = isac.rician_channel(config, np.random.default_rng(seed))
    noise = float(measures.noise_variance(config, snr_db))
    precoder = isac.design_precoder(config, channel, noise_variance=noise, equaliser="affine")
    framer = Framer(config, *mcs, 100, retransmit=True)
    for _ in range(100):
        framer.put(0, bytes(9000))
    read_ack = Framer(config, *mcs, 1).senders[0].buffer.acknowledge  # ours must not act on them
    air, receiver = Air(config, channel=channel, snr_db=snr_db, seed=seed), Receiver(config, 0)
    frames = synthesis.frames(config, precoder.reference, precoder, framer, np.ones(config.antennas), 0)
    for index, frame in enumerate(itertools.islice(frames, SETTLING_FRAMES + FRAMES)):
        for report in receiver.push(air.push(frame)[0]):
            _, _, missed, _, _, sinrs_db, _ = read_ack(report.link)
            lost = not report.quality["has_data"] or missed
            air.set_snr_db(snr_db := snr_db + (1 if lost else -1) * max(2 * 0.75**index, 0.1))
            if index >= SETTLING_FRAMES and report.quality["has_data"]:
                yield sinrs_db[MODULATIONS.index(mcs.modulation)]


if __name__ == "__main__":
    for code in CODES:
        needs = [
            np.mean([each for seed in range(CHANNELS) for each in staircase(Mcs(modulation, code), seed)])
            for modulation in MODULATIONS
        ]
        print(f'"{code}": ({", ".join(f"{each:.1f}" for each in needs)}),', flush=True)
