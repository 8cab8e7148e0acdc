"""The table of rates, and what follows from it."""

import statistics
from collections.abc import Iterator

from .. import native
from ..config import Config
from .case import Case
from .latency import Answers
from .receiving import DETECTOR, DETECTOR_ON_ONE, RECEIVER
from .sending import BASELINE, PRECODER, TRANSMITTER
from .solvers import kernel_name, peak_names

_HEADROOM = 0.7  # a radio's driver needs some of the same cores


def table(config: Config, solvers: list[Case], flowgraphs: list[Case]) -> Iterator[str]:
    width = max(len(case.name) for case in (*solvers, *flowgraphs))

    def rates(case: Case) -> str:
        decimals = int(case.rate < 100)
        return f"{case.name:{width}}{case.rate:11,.{decimals}f}{case.rate / config.symbol_rate_hz:10.3g}x"

    heading = f"{'':{width}}{'symbols/s':>11}{'real time':>11}"
    yield f"{heading}{'gap':>10}{'out of band':>12}"
    for case in solvers:
        leakage = f"{case.leakage_db:9.1f} dB" if case.leakage_db > -150 else f"{'none':>12}"
        yield f"{rates(case)}{case.gap:10.2%}{leakage}"
    yield f"{heading}{'baseline':>10}"
    baseline = next(case.rate for case in flowgraphs if case.name == BASELINE)
    for case in flowgraphs:
        yield f"{rates(case)}{case.rate / baseline:10.2f}  {case.describe()}".rstrip()


def verdicts(
    config: Config, cases: list[Case], new: Answers, slow: Answers, beam_delay_s: float
) -> Iterator[str]:
    rates = {case.name: case.rate for case in cases}
    one, two = (kernel_name(native.choose(), threads) for threads in (1, 2))
    for name, base in (
        (one, "NumPy solver"),
        (two, one),
        peak_names(config, native.choose()),
        (PRECODER, BASELINE),
        (TRANSMITTER, PRECODER),
        (RECEIVER, TRANSMITTER),
        (DETECTOR, DETECTOR_ON_ONE),
    ):
        if name in rates and base in rates:
            yield f"  {rates[name] / rates[base]:5.2f} = {name} / {base}"

    def meanwhile(seconds: float) -> str:
        return f"{1e3 * seconds:.2f} ms, while {seconds * rates[PRECODER]:,.0f} symbols are precoded"

    yield f"  The sidecar answers in {meanwhile(1 / new.rate)}."
    yield (
        f"  On a slowly changing channel it answers in {meanwhile(1 / slow.rate)}; "
        f"the mean is {1e3 * statistics.mean(slow.delays_s):.2f} ms."
    )
    yield f"  New beams are sent after {meanwhile(beam_delay_s)}."
    sending, receiving = (
        _HEADROOM * rates[name] * config.symbol_samples / 1e6 for name in (TRANSMITTER, RECEIVER)
    )
    yield (
        f"  With {1 - _HEADROOM:.0%} to spare, this machine can send {sending:.3g} MS/s per antenna "
        f"or receive {receiving:.3g} MS/s; this config needs {config.sample_rate_hz / 1e6:.3g}."
    )
