import argparse
import contextlib
from pathlib import Path

from ...sidecar import server
from ...wire import sockets
from .. import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    for flag, default, what in (
        ("--csi", sockets.DEFAULT_CSI, "where estimates come in"),
        ("--precoders", sockets.DEFAULT_PRECODERS, "where precoders go out"),
    ):
        parser.add_argument(flag, default=default, metavar="ENDPOINT", help=f"{what} (default: {default})")
    parser.add_argument(
        "--reports", default="", metavar="ENDPOINT", help="publish the users' reports here, on this host"
    )
    access = parser.add_mutually_exclusive_group()
    access.add_argument("--keys", type=Path, metavar="DIR", help="admit only clients with these keys")
    access.add_argument("--allow-insecure", action="store_true", help="bind beyond loopback without keys")


def run(arguments: argparse.Namespace) -> None:
    with contextlib.suppress(KeyboardInterrupt):  # the usual way to end it
        config = options.config(arguments)
        server.serve(
            config,
            arguments.csi,
            arguments.precoders,
            arguments.keys,
            arguments.allow_insecure,
            arguments.reports,
        )
