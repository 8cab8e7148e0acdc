import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.bench.loop import AIR, seconds_by_part

from support.commands import isacprecoder

SMALL = isac.Config(antennas=4, users=2, subcarriers=16, cyclic_prefix=8, true_peak=False)


def bench(tmp_path, config, *flags):
    config.to_toml(tmp_path / "c.toml")
    return isacprecoder("bench", "--config", tmp_path / "c.toml", "--rounds", 1, "--seconds", 0.05, *flags)


def number(pattern, text):
    found = re.search(pattern.replace("#", r"(-?[\d.,e]+)"), text)
    assert found, f"no {pattern!r} in\n{text}"
    return float(found[1].replace(",", ""))


@pytest.mark.parametrize("frame_format", [2, pytest.param(1, marks=pytest.mark.long)])
def test_every_case_is_timed_and_does_its_work(tmp_path, frame_format):
    text = bench(tmp_path, SMALL.replace(frame_format=frame_format))
    for name in (
        "portable",
        "true peak",
        "NumPy solver",
        "dense update",
        "baseline: stock",
        "ofdm_precoder, default",
        "transmitter, packets in",
        "new precoders, default",
        "user_receiver, .* 64-QAM",
        "8 targets",
    ):
        assert number(rf"{name}.* # +[\d.e+-]+x", text) > 0
    assert abs(number(r"Clarabel.*x +#%", text)) < 1
    assert number(r"user_receiver, .* 64-QAM .* # Mbit/s", text) > 0
    assert number(r"2 targets .* # found", text) == 2
    for name in ("remove_static", "detector alone  ", "detector alone, 1 thread"):
        assert number(rf"{name} .* # found", text) == 2
    for line in (
        "The sidecar answers in #",
        "slowly changing channel it answers in #",
        "beams are sent after #",
    ):
        assert number(line, text) > 0
    assert number("# at rate 1/2", text) > 0 and number("can send # MS/s", text) > 0


@pytest.mark.parametrize(
    ("frame_format", "flags"), [(2, ()), (2, ("--leakage",)), pytest.param(1, (), marks=pytest.mark.long)]
)
def test_the_loop_closes_and_every_part_takes_time(tmp_path, frame_format, flags):
    text = bench(tmp_path, SMALL.replace(frame_format=frame_format), "--loop", "--seconds", 0.3, *flags)
    assert number("radar finds (\\d+)", text) == 2
    costs = [number(rf"\n    {part} +#", text) for part in ("transmitter", "sidecar", "users", "radar")]
    assert min(costs) > 0 and number(r"together +#", text) == pytest.approx(sum(costs), abs=0.03)
    assert number("sustains # MS/s", text) > 0 and number("Users get # Mbit/s", text) > 0
    assert "What limits it" in text
    assert number("precoder is # frames old", text) >= 1 if frame_format == 2 else "No header" in text


def test_a_helper_thread_is_charged_to_the_loop_and_not_to_the_air():
    """As is the transmitter's link to its sidecar, which GNU Radio does not name."""

    def work(seconds):
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass

    with ThreadPoolExecutor(1) as helper:
        before = seconds_by_part()
        helper.submit(work, 0.3).result()
        work(0.1)
        used = {part: total - before[part] for part, total in seconds_by_part().items()}
    assert used["transmitter"] > 0.28 and 0.08 < used[AIR] < 0.28
