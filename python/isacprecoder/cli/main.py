"""`isacprecoder COMMAND`. Only the chosen command is imported, so `doctor` runs on a broken install."""

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

from ..version import VERSION
from . import packages

_COMMANDS = {
    "demo": "run the whole loop in simulation, and write a report and a picture",
    "companion": "open an example in GNU Radio Companion",
    "air": "serve virtual radios that the stock Soapy and USRP blocks open",
    "sidecar": "turn channel estimates into precoders, over ZeroMQ",
    "keys": "make the keys that let other hosts reach a sidecar",
    "generate": "write antenna streams as SigMF recordings",
    "simulate": "write what each user would capture of those recordings",
    "analyze": "report the packets, EVM, PAPR and spectrum in a capture",
    "calibrate": "measure each antenna's gain, phase and delay from a capture",
    "replay": "run the radars and the tracker on a recording, and export, label and score it",
    "bench": "time the solvers, blocks and sidecar on this machine",
    "evaluate": "compare precoders, yours and ours, on the link, the amplifier and the radar",
    "study": "reproduce the paper's figures, and compare with other methods",
    "doctor": "check the installation, and say how to mend it",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    # Our matrices are small: BLAS threads would only spin on the solver's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(prog="isacprecoder", description="PAPR-limited ISAC for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    # A shell starts background jobs with Ctrl-C ignored, and a service manager sends SIGTERM.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        for name, summary in _COMMANDS.items():
            command = commands.add_parser(
                name, help=summary, description=summary[0].upper() + summary[1:] + "."
            )
            if argv and argv[0] == name:
                module = importlib.import_module(f".commands.{name}", __package__)
                module.add_arguments(command)
        arguments = parser.parse_args(argv)
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
        logging.getLogger("gnuradio.isacprecoder").setLevel(logging.INFO)
        return module.run(arguments) or 0
    except KeyboardInterrupt:
        return 130
    except ImportError as error:
        cause = f"{error}; {packages.advice(error.name)}"
    except MemoryError:
        cause = "out of memory: try fewer antennas, subcarriers or frames"
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:
        cause = str(error)
    print(f"isacprecoder: {cause}", file=sys.stderr)
    return 1
