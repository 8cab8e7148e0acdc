import argparse
import logging
import platform
import re
from pathlib import Path

from gnuradio import gr

from ... import native
from ...bench import latency, ldpc, loop, receiving, report, scaling, sending, signals, solvers
from ...bench.case import run_in_turn
from ...common import checks
from ...config import Config
from .. import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, "Table I, at oversampling 1 and 2; with --loop, at 2")
    parser.add_argument(
        "--rounds", type=int, default=5, help="each figure is the median of these (default: 5)"
    )
    parser.add_argument("--seconds", type=float, default=0.4, help="of each case in a round (default: 0.4)")
    parser.add_argument(
        "--scaling", action="store_true", help="also try large arrays, and ten million symbols"
    )
    parser.add_argument(
        "--loop",
        action="store_true",
        help="run transmitter, sidecar, users and radar together, in place of timing each alone",
    )
    parser.add_argument(
        "--leakage",
        action="store_true",
        help="with --loop: the radar hears its own transmitter, and removes it as the radio examples do",
    )


def run(arguments: argparse.Namespace) -> None:
    rounds = checks.integer("--rounds", arguments.rounds, 1)
    seconds = checks.positive("--seconds", arguments.seconds)
    if arguments.leakage and not arguments.loop:
        raise ValueError("--leakage needs --loop: alone, the radar is timed both with and without it")
    config = options.config(arguments)
    # Each run is cut off with packets queued, which the blocks would warn of.
    logging.getLogger("gnuradio.isacprecoder").setLevel(logging.ERROR)
    print(f"{_cpu()}, {native.thread_count()} threads, solver {native.choose()}, GNU Radio {gr.version()}")
    if arguments.loop:
        print(f"\n{_describe(config)}", flush=True)
        for line in loop.loop_lines(config, rounds, seconds, arguments.leakage):
            print(line, flush=True)
    else:
        for each in [config] if arguments.config else [config.replace(oversampling=1), config]:
            _time_the_parts(each, rounds, seconds)
        print("", *ldpc.ldpc_lines(rounds, seconds), sep="\n")
    if arguments.scaling:
        memory = scaling.memory_line(signals.table_precoder(config))
        print("", *scaling.scaling_lines(rounds, seconds), memory, sep="\n")


def _time_the_parts(config: Config, rounds: int, seconds: float) -> None:
    precoder = signals.table_precoder(config)
    print(
        f"\n{_describe(config)}: {precoder.iterations} iterations; "
        f"real time is {config.symbol_rate_hz:,.0f} symbols/s",
        flush=True,
    )
    alone = list(solvers.solver_cases(precoder))
    flowgraphs = [*sending.sending_cases(precoder), *receiving.receiving_cases(precoder)]
    with latency.sidecar_cases(config) as answers:
        run_in_turn([*alone, *flowgraphs, *answers], rounds, seconds)
    print(*report.table(config, alone, flowgraphs), sep="\n", flush=True)
    beam_delay_s = sending.beam_delay_s(config, rounds * seconds)
    print(*report.verdicts(config, alone + flowgraphs, *answers, beam_delay_s), sep="\n")


def _describe(config: Config) -> str:
    return (
        f"{config.antennas} antennas, {config.users} users, {config.subcarriers} subcarriers, "
        f"frame format {config.frame_format}{', true peak' * config.true_peak}, "
        f"oversampling {config.oversampling}"
    )


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
