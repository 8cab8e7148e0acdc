import argparse
import functools
from pathlib import Path
from typing import Any

from ...coding.mcs import MODULATIONS
from ...evaluation.conditions import LEVELS, MEASURES
from ...evaluation.evaluate import DEFAULT_SNR_DB, DEFAULT_TRIALS, evaluate
from ...methods.built_in import BUILT_IN
from ...simulation.rician import rician_channel
from .. import channels, options

# Each column of the printed table, its heading and its format.
_SHOWN = {
    "snr_db": ("SNR dB", "g"),
    "ber": ("BER", ".1e"),
    "sinr_db": ("SINR dB", ".1f"),
    "goodput_mbps": ("Mbit/s", ".1f"),
    "true_papr_db": ("PAPR dB", ".1f"),
    "adjacent_channel_db": ("ACP dBc", ".1f"),
    "detection_probability": ("Pd", ".2f"),
    "range_rmse_m": ("Error m", ".2f"),
    "symbol_us": ("us/sym", ".1f"),
}
_PASSED_ON = (
    "snr_db equal measures trials reference modulation symbols frames amplifier_backoff_db "
    "amplifier_smoothness receive_antennas echoes seed jobs scheduler"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "methods",
        nargs="*",
        metavar="[LABEL=]METHOD",
        help=f"{', '.join(BUILT_IN)}, or your own as FILE.py:FUNCTION (default: those four)",
    )
    options.add_config(parser)
    add(
        "--snr-db", type=float, nargs="+", default=DEFAULT_SNR_DB, metavar="DB", help="(default: %(default)s)"
    )
    add("--trials", type=int, default=DEFAULT_TRIALS, help="channels to average over (default: %(default)s)")
    add("--equal", choices=LEVELS, help="what every method is scaled to share (default: true_peak)")
    add("--measures", choices=MEASURES, nargs="+", help="(default: all)")
    add(
        "--channel", type=Path, metavar="FILE", help="snapshots, which give the sizes (default: Rician draws)"
    )
    options.add_channel_layout(parser)
    add("--k-factor", type=float, help="of the Rician draws; 0 is Rayleigh fading (default: 1)")
    add("--taps", type=int, help="of the Rician draws (default: 4)")
    add("--user-angles-deg", type=float, nargs="+", metavar="DEG", help="(default: the targets' angles)")
    add("--reference", metavar="FILE.py:FUNCTION", help="your own radar reference, from the config")
    add("--modulation", choices=MODULATIONS, help="of the uncoded symbols (default: qpsk)")
    add("--symbols", type=int, help="in each trial, and in the radar's CPI (default: 64)")
    add("--frames", type=int, help="counted for goodput in each trial (default: 1, or more if short)")
    add(
        "--amplifier-backoff-db",
        type=float,
        metavar="DB",
        help="a Rapp amplifier's saturation over unit power",
    )
    add("--amplifier-smoothness", type=float, metavar="P", help="(default: 2)")
    add("--receive-antennas", type=int, metavar="N", help="the radar's (default: 4)")
    add("--echoes", type=int, help="tried in each trial (default: 8)")
    options.add_workers(parser)
    options.add_seed(parser)
    options.add_out(parser, "evaluation")


def run(arguments: argparse.Namespace) -> None:
    config, snapshots = channels.config_and_snapshots(arguments)
    model = _given(arguments, "k_factor taps user_angles_deg")
    if arguments.channel and model:
        raise ValueError("--k-factor, --taps and --user-angles-deg do not apply to a --channel file")
    if model:
        rician_channel(config, **model)  # so that a bad flag is not blamed on a channel function
    channel = functools.partial(rician_channel, **model) if snapshots is None else snapshots
    folder = options.out_folder(arguments)
    rows = evaluate(
        config, _methods(arguments.methods), channel=channel, out=folder, **_given(arguments, _PASSED_ON)
    )

    shown, width = [key for key in _SHOWN if key in rows[0]], max(len(row["method"]) for row in rows)
    print(" " * width, *(f"{_SHOWN[key][0]:>8}" for key in shown))
    for row in rows:
        print(row["method"].ljust(width), *(f"{row[key]:8{_SHOWN[key][1]}}" for key in shown))
    print(f"Wrote results.csv, with every figure's 95% interval, and summary.png and others in {folder}")


def _given(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(arguments, name)) is not None}


def _methods(words: list[str]) -> dict[str, str]:
    methods: dict[str, str] = {}
    for word in words or BUILT_IN:
        label, _, design = word.rpartition("=")
        if (label := label or design.rpartition(":")[2]) in methods:
            raise ValueError(f"two methods are called {label!r}: label each, as in LABEL={design}")
        methods[label] = design
    return methods
