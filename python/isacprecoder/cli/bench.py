import argparse
import platform
import re
from collections.abc import Iterator
from pathlib import Path

from gnuradio import gr

from .. import checks
from ..bench import flowgraphs, latency, scaling
from ..bench.case import Case, run_in_turn
from ..bench.solvers import kernel_name, solver_cases
from ..config import Config
from ..simulation.rician import rician_channel
from ..waveform import solvers
from ..waveform.tuning import design_precoder
from . import options

_HEADROOM = 0.7  # a radio's driver needs some of the same cores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, "Table I, at oversampling 1 and 2")
    parser.add_argument(
        "--rounds", type=int, default=5, help="each figure is the median of these (default: 5)"
    )
    parser.add_argument("--seconds", type=float, default=0.4, help="of each case in a round (default: 0.4)")
    parser.add_argument(
        "--scaling", action="store_true", help="also try large arrays, and ten million symbols"
    )


def run(arguments: argparse.Namespace) -> None:
    rounds, seconds = (
        checks.integer("--rounds", arguments.rounds, 1),
        checks.positive("--seconds", arguments.seconds),
    )
    configs = [options.config(arguments)] if arguments.config else [Config(oversampling=1), Config()]
    print(f"{_cpu()}, {solvers.thread_count()} threads, solver {solvers.choose()}, GNU Radio {gr.version()}")
    for config in configs:
        precoder = design_precoder(config, rician_channel(config))
        print(
            f"\n{config.antennas} antennas, {config.users} users, {config.subcarriers} subcarriers, "
            f"oversampling {config.oversampling}: {precoder.iterations} iterations; "
            f"real time is {config.symbol_rate_hz:,.0f} symbols/s",
            flush=True,
        )
        cases = [*solver_cases(precoder), *flowgraphs.flowgraph_cases(precoder)]
        run_in_turn(cases, rounds, seconds)
        print(
            *_table(config, cases),
            *_verdicts(config, cases, latency.sidecar_latency_s(config, rounds * seconds)),
            sep="\n",
        )
    if arguments.scaling:
        print("", *scaling.scaling_lines(rounds, seconds), scaling.memory_line(precoder), sep="\n")


def _table(config: Config, cases: list[Case]) -> Iterator[str]:
    yield f"{'':44}{'symbols/s':>10}{'real time':>11}{'gap':>9}{'leakage':>10}"
    for case in cases:
        line = (
            f"{case.name:44}{case.rate:10,.{int(case.rate < 100)}f}{case.rate / config.symbol_rate_hz:10.3g}x"
        )
        if case.gap is not None and case.leakage_db is not None:
            line += f"{case.gap:9.2%}" + (
                f"{case.leakage_db:7.1f} dB" if case.leakage_db > -150 else f"{'none':>10}"
            )
        yield line


def _verdicts(config: Config, cases: list[Case], latency_s: float) -> Iterator[str]:
    rates = {case.name: case.rate for case in cases}
    one, two = (kernel_name(solvers.choose(), threads) for threads in (1, 2))
    for name, base in (
        (one, "NumPy solver"),
        (two, one),
        (flowgraphs.PRECODER, flowgraphs.YARDSTICK),
        (flowgraphs.TRANSMITTER, flowgraphs.PRECODER),
        (flowgraphs.RECEIVER, flowgraphs.TRANSMITTER),
    ):
        if name in rates:
            yield f"  {rates[name] / rates[base]:5.2f} = {name} / {base}"
    symbols = latency_s * rates[flowgraphs.PRECODER]
    yield f"  The sidecar answers in {1e3 * latency_s:.1f} ms, while {symbols:,.0f} symbols are precoded."
    sending, receiving = (
        _HEADROOM * rates[name] * config.symbol_samples / 1e6
        for name in (flowgraphs.TRANSMITTER, flowgraphs.RECEIVER)
    )
    yield (
        f"  With {1 - _HEADROOM:.0%} to spare, this machine can send {sending:.3g} MS/s an antenna "
        f"or receive {receiving:.3g} MS/s; this config needs {config.sample_rate_hz / 1e6:.3g}."
    )


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
