import argparse
from pathlib import Path

from ...files.calibration import save_calibration
from ...receive.calibrating import measure_calibration
from .. import captures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    parser.add_argument(
        "--angle-deg", type=float, default=0.0, help="of the receiver; 0 for cables (default)"
    )
    parser.add_argument("--path-m", type=float, default=0.0, help="its distance, taken off the loop delay")
    parser.add_argument(
        "--out", type=Path, default="calibration.json", metavar="FILE", help="(default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    recording, config = captures.open_capture(arguments)
    found = measure_calibration(
        config, recording.chunks(), angle_deg=arguments.angle_deg, path_m=arguments.path_m
    )
    save_calibration(arguments.out, found)
    print("antenna  gain (dB)  phase (deg)  delay (ns)")
    for antenna, row in enumerate(zip(found.gain_db, found.phase_deg, found.delay_ns, strict=True)):
        print("{:7}{:11.2f}{:13.1f}{:12.1f}".format(antenna, *row))
    print(f"Loop delay {found.loop_delay_ns:.1f} ns. Wrote {arguments.out}")
