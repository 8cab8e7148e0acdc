"""What each radio's buffers add to the feedback delay, as `radio_device` sets them, on the virtual radio.

The delay runs from a sounding's frame to each frame made with its precoder. The slow clock leaves out most
of the time that computing takes.
"""

import gc
import statistics
import time

from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.locations import data_folder
from gnuradio.isacprecoder.flowgraph.running import Collector, connect_all, post_packet
from gnuradio.isacprecoder.virtual.process import AirProcess
from gnuradio.isacprecoder.virtual.profiles import PROFILES

FRAMES = 40
EXAMPLE = isac.Config.from_toml(data_folder("examples") / "radio.toml")


def measure(air: AirProcess, profile: str) -> str:
    config = EXAMPLE.replace(antennas=min(2, PROFILES[profile].channels))
    if profile == "n310":
        config = config.replace(subcarrier_spacing_hz=125e6 / 12 / config.fft_size)
    top, source, user = gr.top_block(), isac.transmitter(config), isac.user_receiver(config, 0)
    driver = "uhd" if profile.endswith("10") else "soapy"
    address = air.address(uhd=driver == "uhd", profile=profile)
    base = isac.radio_device(config, address, driver=driver, transmitter=source, receive_antennas=0)
    connect_all(top, source, base, config.antennas)
    top.connect(isac.radio_device(config, air.address("user0"), driver="soapy"), user)
    top.msg_connect(user, "estimates", source, "estimates")
    ages = Collector(top, source, "statistics", lambda _: source.statistics()["precoder_age_frames"][0]).items
    for _ in range(2000):  # only a frame with data carries its number
        post_packet(source, 0, bytes(1000))
    top.start()
    while sum(age > 0 for age in ages) < FRAMES:
        time.sleep(0.05)
    buffer_s = air.status()["radios"]["base"]["transmit"]["buffer_s"]
    held_s = source.min_output_buffer(0) / config.sample_rate_hz
    top.stop()
    top.wait()
    delay_s = statistics.median(ages[-FRAMES // 2 :]) * config.frame_samples / config.sample_rate_hz
    buffers = f"buffers {1e3 * held_s:.0f} + {1e3 * buffer_s:.0f} ms"
    return f"{profile}: {buffers}, feedback delay {1e3 * delay_s:.0f} ms"


for name in ("b210", "x310", "n310", "lime", "lime_mini", "hackrf", "pluto"):
    with AirProcess(slow=10) as virtual:
        print(measure(virtual, name), flush=True)
        gc.collect()  # closes the radios before the air ends
